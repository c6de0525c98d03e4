"""The parts of a closed surface that lie within others, where no fluid reaches them."""

import numpy as np
from scipy.spatial import KDTree

from hpcartic.arrays import Floats, Indices
from hpcartic.bodies.meshes.covering import samples

# A part's vertices may all be buried while its faces are not, as with the rung of a ladder.
_SAMPLES = 1000
_TRIANGLES_AT_ONCE = 1000
# Rays along a direction of no symmetry meet no edge of a drawn mesh.
_ASKEW = np.linalg.qr(np.sqrt([[2.0, 3.0, 5.0], [7.0, 19.0, 11.0], [13.0, 23.0, 37.0]]))[0]


def nesting_depths(corners: Floats, parts: Indices) -> Indices:
    """Count, for each triangle, the parts that wholly enclose its own. A cavity's count is odd.

    Args:
        corners: (triangles, 3, 3).
        parts: The number of each triangle's connected part.
    """
    _, parts, sizes = np.unique(parts, return_inverse=True, return_counts=True)
    shells = np.split(corners[np.argsort(parts, kind="stable")], np.cumsum(sizes)[:-1])
    lows = np.array([shell.min(axis=(0, 1)) for shell in shells])
    highs = np.array([shell.max(axis=(0, 1)) for shell in shells])
    depths = np.zeros(len(shells), np.int64)
    for shell, low, high in zip(shells, lows, highs, strict=True):
        boxed = np.flatnonzero(((lows > low) & (highs < high)).all(axis=1))
        if len(boxed):
            probes = [_probes(shells[number]) for number in boxed]
            is_inside = _crossings(np.concatenate(probes), shell) % 2 == 1
            starts = np.cumsum([0, *map(len, probes[:-1])])
            depths[boxed] += np.logical_and.reduceat(is_inside, starts)
    return depths[parts]


def _probes(corners: Floats) -> Floats:
    with np.errstate(invalid="ignore"):  # the normals of a part with no area
        on_faces, _ = samples(corners, _SAMPLES)
    return np.concatenate([np.unique(corners.reshape(-1, 3), axis=0), on_faces])


def _crossings(points: Floats, corners: Floats) -> Indices:
    """Count the triangles that a ray from each point goes through."""
    points, corners = points @ _ASKEW, corners @ _ASKEW
    tree, counts = KDTree(points[:, :2]), np.zeros(len(points), np.int64)
    for first in range(0, len(corners), _TRIANGLES_AT_ONCE):
        some = corners[first : first + _TRIANGLES_AT_ONCE]
        centres = some[..., :2].mean(axis=1)
        reaches = np.linalg.norm(some[..., :2] - centres[:, None], axis=2).max(axis=1)
        near = tree.query_ball_point(centres, reaches)
        rays = np.concatenate(near).astype(np.int64)
        spokes = np.repeat(some, list(map(len, near)), axis=0) - points[rays, None]
        # Twice the projected areas opposite each corner: barycentric weights, but for their sum.
        weights = np.cross(spokes[..., 0], spokes[..., 1])
        is_within = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
        is_ahead = (weights * spokes[..., 2]).sum(axis=1) * weights[:, 0] > 0
        counts += np.bincount(rays[is_within & is_ahead], minlength=len(points))
    return counts
