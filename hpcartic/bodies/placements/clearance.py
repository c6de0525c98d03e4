"""Whether trial copies touch others, or lie inside them. Copies are arrays (copies, blobs, 3)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hpcartic.arrays import Flags, Floats, Indices
from hpcartic.model import rotations
from hpcartic.model.lattice import Lattice

_GOLDEN = (5**0.5 - 1) / 2
_ALIKE = 0.9


class Crowd:
    """The blobs that are in place, to which more can be added at a cost that stays in proportion.

    They are kept by radius, in trees of falling sizes, and a tree is rebuilt only to grow by half
    or more. Radii that differ by less than a tenth may count as the larger.
    """

    def __init__(self, lattice: Lattice) -> None:
        self._lattice = lattice
        self._trees: dict[float, tuple[Any, ...]] = {}

    def add(self, blobs: Floats, radii: Floats) -> None:
        """Take in more copies, whose blobs have these radii."""
        while len(blobs) and len(radii):
            radius = float(radii.max())
            alike = radii > _ALIKE * radius
            points, kept = blobs[:, alike].reshape(-1, 3), list(self._trees.get(radius, ()))
            while kept and kept[-1].n <= 2 * len(points):
                points = np.concatenate([kept.pop().data, points])
            # A new dictionary, since copies of a crowd share the old one.
            self._trees = self._trees | {radius: (*kept, self._lattice.tree(points))}
            blobs, radii = blobs[:, ~alike], radii[~alike]

    def clear_of(self, template: Floats, radii: Floats, frames: Floats, gap: float) -> Indices:
        """List the frames in which no blob of a template is within `gap` of the crowd's surfaces.

        In a crowd most trials fail at their first few blobs, if those are spread over the copy.
        """
        order = np.argsort(np.arange(len(template)) * _GOLDEN % 1)
        trees = [(radius, tree) for radius, each in self._trees.items() for tree in each]
        clear, tested = np.arange(len(frames)), 0
        while tested < len(order) and len(clear):
            chosen = order[tested : 2 * tested + 1]
            blobs = blobs_in(frames[clear], template[chosen])
            tested += len(chosen)
            for radius, tree in trees:
                reach = radii[chosen] + radius + gap
                distances, _ = tree.query(blobs, distance_upper_bound=reach.max())
                misses = (distances >= reach).all(axis=1)
                clear, blobs = clear[misses], blobs[misses]
        return clear


def blobs_in(frames: Floats, template: Floats) -> Floats:
    """Put a template's blobs in each of some frames."""
    return frames[:, None, :3] + template @ rotations.matrices(frames[:, 3:]).swapaxes(1, 2)


def clear_of_earlier(copies: Floats, radii: Floats, gap: float, lattice: Lattice) -> Flags:
    """Tell which copies touch neither their own periodic images nor one that is kept before."""
    points = copies.reshape(-1, 3)
    pairs = lattice.tree(points).query_pairs(2 * radii.max() + gap, output_type="ndarray")
    reach = radii[pairs % len(radii)].sum(axis=1) + gap
    if np.ptp(radii):
        offsets = lattice.nearest_images(points[pairs[:, 0]] - points[pairs[:, 1]])
        touching = np.linalg.norm(offsets, axis=1) <= reach
        pairs, reach = pairs[touching], reach[touching]
    owners = pairs // copies.shape[1]
    same = owners[:, 0] == owners[:, 1]
    across = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1) > reach * (1 + 1e-9)
    clear = np.ones(len(copies), dtype=bool)
    clear[owners[same & across, 0]] = False
    for pair in np.unique(owners[~same] @ (len(copies), 1)).tolist():
        earlier, later = divmod(pair, len(copies))
        clear[later] &= not clear[earlier]
    return clear


def nested(trials: Floats, present: Iterable[Floats], lattice: Lattice) -> Flags:
    """Tell which trials lie inside a copy that is present, or around one.

    Bodies are hollow, so that a small one can sit in a large one without any blobs touching.
    A copy's inside is here the exact convex hull of all its blobs, because the trials that are
    refused are part of what a seed means. A `Solid` is of one rigid body, leaves out what is
    concave, and shakes the blobs, so it would refuse others.
    """
    found = np.zeros(len(trials), dtype=bool)
    for others in present if len(trials) else ():
        found[_enclosures(others, trials, lattice)[1]] = True
        found[_enclosures(trials, others, lattice)[0]] = True
    return found


def _enclosures(outer: Floats, inner: Floats, lattice: Lattice) -> tuple[list[int], list[int]]:
    """Pair the copies of `outer` with those of `inner` that lie within their convex hulls."""
    from scipy.spatial import ConvexHull, QhullError

    around: list[int] = []
    within: list[int] = []
    if outer.shape[1] < 4:
        return around, within
    centres = outer.mean(axis=1)
    radii = np.linalg.norm(outer - centres[:, None], axis=-1).max(axis=1)
    nearby = lattice.tree(inner[:, 0]).query_ball_point(centres, radii)
    for copy in np.flatnonzero(nearby.astype(bool)).tolist():
        offsets = inner[nearby[copy]] - centres[copy]
        offsets -= lattice.shifts(lattice.images(offsets[:, :1]))
        if np.linalg.norm(offsets, axis=-1).max(axis=1).min() > radii[copy]:
            continue
        try:
            faces = ConvexHull(outer[copy] - centres[copy]).equations
        except QhullError:  # a line or a plane has no inside
            continue
        inside = (offsets @ faces[:, :3].T + faces[:, 3] < 0).all(axis=(1, 2))
        within += np.array(nearby[copy])[inside].tolist()
        around += [copy] * int(inside.sum())
    return around, within
