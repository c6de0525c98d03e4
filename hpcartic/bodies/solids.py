"""The inside of a body: which points it holds, and the balls that fill it and seal it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hpcartic.arrays import Flags, Floats, Indices
from hpcartic.bodies.shapes.sphere import icosphere
from hpcartic.bodies.slender import Surface
from hpcartic.model import rotations
from hpcartic.model.assembly import Assembly, Shape
from hpcartic.model.lattice import Lattice

if TYPE_CHECKING:
    from scipy.spatial import Delaunay, KDTree

_FEWEST_BLOBS = 12  # that enclose anything
# A triangle of blobs is a wall unless a side is this many times the widest spacing of the blobs.
_WIDEST_WALL = 1.6
# A layer of blobs acts as a surface this share of a radius outside their centres, or a little more.
_SKIN = 0.3
# A hollow is wider than this many spacings of the blobs, and so does not bulge out between them.
_LEAST_HOLLOW, _MOST_HOLLOWS = 0.8, 32
# Balls this many radii apart cover a plane to a depth of sqrt(1 - 1.6^2 / 3) = 0.38 radii, as deep
# as a layer of blobs acts. A side that would need more than so many gets larger ones.
_PLUG_SPACING, _MOST_PLUGS = 1.6, 4
_MOST_TRIED = 256  # blobs, among which all triangles are tried
_FACES = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])  # each opposite its neighbour


class Solid:
    """The room that a shape takes: its blobs, or what they enclose if they cover a surface.

    Attributes:
        centre, reach: Those of a ball that holds it, in its own frame.
    """

    def __init__(self, shape: Shape, blob_radius: float) -> None:
        self._blobs, self._radii = shape.blobs, shape.radii_or(blob_radius)
        self.centre = 0.5 * (shape.blobs.min(axis=0) + shape.blobs.max(axis=0))
        self.reach = float(np.max(np.linalg.norm(shape.blobs - self.centre, axis=1) + self._radii))
        self._is_surface = isinstance(shape, Surface)
        is_few = len(shape.blobs) < _FEWEST_BLOBS
        self._is_flat = is_few or np.linalg.matrix_rank(shape.blobs - self.centre) < 3

    def holds(self, points: Floats, whole_blobs: bool) -> Flags:
        """Tell which points of its frame are inside, or with `whole_blobs` within any blob too."""
        distances, blobs = self._tree.query(points, k=range(1, 1 + min(4, len(self._radii))))
        share = 1.0 if whole_blobs or self._cells is None else _SKIN
        return np.any(distances < share * self._radii[blobs], axis=1) | self._encloses(points)

    def hollows(self) -> Floats:
        """Give balls that fill what it encloses, the largest first: (balls, 4), centre and radius.

        A body that is wholly inside may touch no blob, but overlaps one of these. They are centred
        on its medial axis, and reach to the nearest blob's centre.
        """
        balls = None if self._is_flat else _axial_hollows(self._blobs)
        return self._voronoi_hollows() if balls is None else balls

    def widest_hole(self) -> float:
        """Give how far from all blobs a point of its surface can be; inf if that is slow to tell.

        This tries every triangle that could be a wall, and so needs no tetrahedra, nor SciPy.
        """
        if self._is_flat or len(blobs := self._blobs - self.centre) > _MOST_TRIED:
            return np.inf
        distances = _distances(blobs, blobs)
        near = np.triu(distances <= _WIDEST_WALL * np.partition(distances, 3)[:, 3].max(), 1)
        if near.sum(axis=1) @ near.sum(axis=0) > 64 * _MOST_TRIED:  # no fewer than the triangles
            return np.inf
        i, j = np.nonzero(near)
        pairs, k = np.nonzero(near[i] & near[j])
        corners = blobs[np.column_stack([i[pairs], j[pairs], k])]
        squares = np.roll(_sides(corners), 1, axis=1) ** 2  # each opposite its corner
        # The circumcentre; of an obtuse triangle, the middle of the longest side.
        weights = squares * (squares.sum(axis=1, keepdims=True) - 2 * squares)
        is_obtuse = np.any(weights <= 0, axis=1)
        weights[is_obtuse] = np.arange(3) != squares[is_obtuse].argmax(axis=1)[:, None]
        centres = np.einsum("tc,tcx->tx", weights / weights.sum(axis=1, keepdims=True), corners)
        return float(_distances(centres, blobs).min(axis=1).max(initial=0.0))

    def plugs(self) -> tuple[Floats, Floats, Floats]:
        """Give balls that close the holes of its surface, on a lattice in each triangle of blobs.

        Returns:
            Their centres; their radii, which are the blobs' unless those are very sparse; and how
            far from its corners a point can be as it crosses their triangle.
        """
        rows = [np.empty((0, 5))]
        # The turns of a narrow coil wall some cells in, but leave no hollow.
        if (self._is_surface or len(self.hollows())) and (cells := self._cells) is not None:
            is_outer = self._is_enclosed[:-1, None] & ~self._is_enclosed[cells.neighbors]
            triangles = cells.simplices[:, _FACES][is_outer]
            corners, radii = self._blobs[triangles], self._radii[triangles].min(axis=1)
            sides = np.sort(_sides(corners), axis=1)
            radii = np.maximum(radii, sides[:, 2] / (_PLUG_SPACING * _MOST_PLUGS))
            cuts = np.ceil(sides[:, 2] / (_PLUG_SPACING * radii)).clip(2, _MOST_PLUGS)
            traits = np.column_stack([radii, _covering_radii(sides)])
            for n in range(2, _MOST_PLUGS + 1):
                lattice = [(i, j, n - i - j) for i in range(n + 1) for j in range(n + 1 - i)]
                points = np.array(lattice) / n @ corners[cuts == n]
                rows.append(np.c_[points.reshape(-1, 3), traits[cuts == n].repeat(len(lattice), 0)])
        plugs = np.concatenate(rows)
        if len(plugs):  # one at each place, for the widest hole, and none where a blob does as well
            plugs = plugs[np.argsort(-plugs[:, 4], kind="stable")]
            places = np.round(plugs[:, :3] / self._radii.min(), 6)
            plugs = plugs[np.unique(places, axis=0, return_index=True)[1]]
            distances, blobs = self._tree.query(plugs[:, :3])
            plugs = plugs[distances + plugs[:, 3] > 1.001 * self._radii[blobs]]
        return plugs[:, :3], plugs[:, 3], plugs[:, 4]

    @cached_property
    def _tree(self) -> KDTree:
        from scipy.spatial import KDTree

        return KDTree(self._blobs)

    def _voronoi_hollows(self) -> Floats:
        if (cells := self._cells) is None:
            return np.empty((0, 4))
        planes = cells.equations[self._is_enclosed[:-1]]  # of the cells, on Qhull's paraboloid
        planes = planes[planes[:, 3] < 0][:: 1 + len(planes) // 4096]
        voronoi_vertices = -planes[:, :3] / (2 * cells.paraboloid_scale * planes[:, 3:4])
        places = np.vstack([self._blobs.mean(axis=0), voronoi_vertices])
        places = places[self._encloses(places)]
        return _largest_balls(places, self._tree.query(places)[0], _LEAST_HOLLOW * self._spacing)

    def _encloses(self, points: Floats) -> Flags:
        if self._cells is None:
            return np.zeros(len(points), bool)
        return self._is_enclosed[self._cells.find_simplex(points)]

    @cached_property
    def _cells(self) -> Delaunay | None:
        """The tetrahedra that fill the blobs' hull, if walls cut some of them off from outside."""
        if self._is_flat:
            return None
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import Delaunay

        # Blobs on a sphere or on rings would give flat tetrahedra, unless they are shaken a little.
        blobs = self._blobs
        shake = np.random.default_rng(0).uniform(-0.01, 0.01, blobs.shape) * self._radii[:, None]
        cells = Delaunay(blobs + shake)
        self._spacing = self._tree.query(blobs, k=[4])[0].max()
        doors = _sides(blobs[cells.simplices[:, _FACES]]).max(axis=2) > _WIDEST_WALL * self._spacing
        count = len(doors) + 1  # the last, or -1, is the outside
        ends = np.nonzero(doors)[0], cells.neighbors[doors] % count
        graph = coo_array((np.ones(len(ends[0]), bool), ends), shape=(count, count))
        labels = connected_components(graph, directed=False)[1]
        self._is_enclosed = labels != labels[-1]
        # Slivers between neighbouring blobs, as along a helix, make no surface.
        edges = np.diff(blobs[cells.simplices[self._is_enclosed[:-1]]], axis=1)
        return cells if np.abs(np.linalg.det(edges)).sum() / 6 > np.sum(self._radii**3) else None


def _largest_balls(centres: Floats, radii: Floats, least: float) -> Floats:
    """Pick balls (n, 4), the largest first, of which none is centred within an earlier one."""
    balls: list[list[float]] = []
    while len(balls) < _MOST_HOLLOWS and np.any(radii > least):
        best = radii.argmax()
        balls.append([*centres[best], radii[best]])
        radii = radii * (np.linalg.norm(centres - centres[best], axis=1) >= radii[best])
    return np.array(balls).reshape(-1, 4)


def _axial_hollows(blobs: Floats) -> Floats | None:
    """Give the hollows of a shape that is round about its long axis, and else None.

    Spheres, spheroids, rods and helices thus need no tetrahedra, nor the 0.2 s to import SciPy.
    """
    centroid = blobs.mean(axis=0)
    axes = np.linalg.svd(blobs - centroid, full_matrices=False)[2]
    points = (blobs - centroid) @ axes.T
    spacing = np.partition(_distances(points[:: 1 + len(points) // 64], points), 3)[:, 3].max()
    places = np.outer([0, *np.linspace(points[:, 0].min(), points[:, 0].max(), 64)], [1, 0, 0])
    distances, least = _distances(places, points), _LEAST_HOLLOW * spacing
    clearances = distances.min(axis=1)
    if not (distances < clearances[:, None] + spacing).any(axis=0).all():
        return None
    balls = _largest_balls(places, clearances, least)
    rays = icosphere(162)[0]  # two of which run along the axis

    def is_enclosed(centre: Floats) -> bool:
        """Tell whether every ray from it passes within `least` of a blob."""
        tangents = np.sqrt(np.sum((points - centre) ** 2, axis=1) - least**2)
        return bool((rays @ (points - centre).T > tangents).any(axis=1).all())

    balls = balls[[is_enclosed(ball[:3]) for ball in balls]]
    return np.column_stack([centroid + balls[:, :3] @ axes, balls[:, 3]])


def _distances(places: Floats, points: Floats) -> Floats:
    squares = np.sum(places**2, axis=1)[:, None] - 2 * places @ points.T + np.sum(points**2, axis=1)
    return np.sqrt(np.maximum(squares, 0.0))


def _sides(triangles: Floats) -> Floats:
    return np.linalg.norm(triangles - np.roll(triangles, 1, axis=-2), axis=-1)


def _covering_radii(sides: Floats) -> Floats:
    """Give the radius of the least circle about each triangle, from its sides a <= b <= c."""
    a, b, c = sides.T
    cosines = np.maximum(a**2 + b**2 - c**2, 0.0) / np.maximum(2 * a * b, 1e-300)
    return c / (2 * np.sqrt(1 - cosines**2))


class Solids:
    """Those of all the shapes of some assemblies.

    Attributes:
        kinds: For each assembly, the number of each body's solid.
        reach: The furthest that any extends from its tracking point.
    """

    def __init__(self, assemblies: Sequence[Assembly], blob_radius: float) -> None:
        shapes = dict.fromkeys(shape for assembly in assemblies for shape in assembly.shapes)
        numbers = {shape: number for number, shape in enumerate(shapes)}
        self._solids = [Solid(shape, blob_radius) for shape in shapes]
        self.kinds = [np.array([numbers[shape] for shape in a.shapes]) for a in assemblies]
        self.reach = max(float(np.linalg.norm(s.centre)) + s.reach for s in self._solids)

    def hold(
        self,
        points: Floats,
        poses: Floats,
        kinds: Indices,
        box: Lattice,
        whole_blobs: bool = False,
    ) -> Flags:
        """Tell which points are inside the nearest image of any of some bodies, (bodies, 7)."""
        inside, tree = np.zeros(len(points), bool), box.tree(points)
        for kind in np.unique(kinds):
            solid, own = self._solids[kind], poses[kinds == kind]
            centres = own[:, :3] + rotations.rotate(own[:, 3:], solid.centre)
            others = box.tree(centres)
            pairs = tree.sparse_distance_matrix(others, solid.reach, output_type="ndarray")
            near, bodies = pairs["i"], pairs["j"]
            offsets = box.nearest_images(points[near] - centres[bodies])
            local = solid.centre + rotations.rotate(rotations.inverse(own[bodies, 3:]), offsets)
            inside[near[solid.holds(local, whole_blobs)]] = True
        return inside
