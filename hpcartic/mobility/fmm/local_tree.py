"""The local trees: each rank's points, in a part of space that it has more or less to itself."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcartic._core import fmm as core
from hpcartic.arrays import Floats, Indices, inverse_order, unsort
from hpcartic.errors import InputError
from hpcartic.mobility.engine import Geometry
from hpcartic.parallel.bisection import bisect
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.route import Route

# Ranks keep their blobs while the other ranks' blobs that lie among them are below this share.
_MOST_INSIDE = 0.5
# Nor may a rank's box meet those of more ranks than this, which would all be its neighbours.
_MOST_OVERLAPS = 64
_GREATEST_REACH = 1e15
# Gaps among a rank's points are looked for among this many slices of a period.
_SLICES = 64
COUNT = -2  # the column of a root or a remote cell that has its number of points


@dataclass(frozen=True)
class LocalTree:
    """One rank's tree of points, and the permutation to it from the caller's order.

    Attributes:
        roots: The root cell of each rank's tree, which begins with its box's centre and half-sides.
        order: For each point of the tree, its row among the rank's own, or among those sent to it.
        repartition: If the points changed ranks, the order in which they left and their route.
        radii: Those of the tree's points, if the blobs are unequal.
    """

    tree: core.Tree
    roots: Floats
    order: Indices
    repartition: tuple[Indices, Route] | None
    radii: Floats | None

    @cached_property
    def _places(self) -> Indices:
        return inverse_order(self.order)

    def to_tree(self, rows: Floats) -> Floats:
        """Bring a row for each of the caller's points into the tree's order. Collective."""
        if self.repartition is not None:
            leaving, route = self.repartition
            rows = route.forward(rows.take(leaving, axis=0))
        return rows.take(self.order, axis=0)

    def from_tree(self, rows: Floats) -> Floats:
        """Undo `to_tree`. Collective."""
        rows = rows.take(self._places, axis=0)
        if self.repartition is not None:
            leaving, route = self.repartition
            rows = unsort(route.back(rows), leaving)
        return rows


def build_local_tree(
    points: Floats,
    radius: float | Floats,
    geometry: Geometry,
    leaf_size: int,
    comm: Communicator,
    keep: bool,
) -> LocalTree:
    """Wrap the points into the box, and sort them into a tree on each rank. Collective.

    Args:
        radius: That of all points, or of each.
        keep: Whether ranks keep their points, as long as they are not mixed with those of others.
            Mixed ranks would each need most of the others' blobs as ghosts.
    """
    points = _wrap(points, geometry, comm)
    # A leaf wider than the period would be near to a great many of its own copies.
    leaf_radius = max(min(side or math.inf for side in geometry.period), geometry.radius_range[1])

    common, radii = (0.0, radius) if isinstance(radius, np.ndarray) else (radius, None)

    def build(points: Floats, repartition: tuple[Indices, Route] | None) -> LocalTree:
        def moved(rows: Floats) -> Floats:
            return rows if repartition is None else repartition[1].forward(rows[repartition[0]])

        sizes = None if radii is None else moved(radii)
        least_radius = geometry.blob_radius / 2
        tree = core.Tree(moved(points), leaf_size, leaf_radius, least_radius, common, sizes)
        order = tree.order()
        roots = comm.stack(tree.root()[0])
        return LocalTree(tree, roots, order, repartition, None if sizes is None else sizes[order])

    if comm.size == 1:
        return build(points, None)
    if keep:
        local = build(_rejoin(points, geometry), None)
        if not _are_mixed(local, comm):
            return local
    owners = bisect(points, np.ones(len(points)), comm)
    leaving = np.argsort(owners, kind="stable")
    route = Route.agree(comm, np.bincount(owners, minlength=comm.size))
    return build(points, (leaving, route))


def _wrap(points: Floats, geometry: Geometry, comm: Communicator) -> Floats:
    wrapped = points.copy()
    reach = comm.max([np.abs(column).max(initial=0) for column in points.T])
    if reach.max() > _GREATEST_REACH * geometry.blob_radius:
        raise InputError(
            f"a position is more than {_GREATEST_REACH:g} blob radii from the origin, where double "
            "precision cannot tell blobs apart; check the units of the positions and of the radius"
        )
    for axis, side in enumerate(geometry.period):
        # A small cloud around the origin of a huge box would lose digits by being wrapped.
        if 0 < side < 4 * reach[axis]:
            wrapped[:, axis] %= side
    return wrapped


def _rejoin(points: Floats, geometry: Geometry) -> Floats:
    """Put together a rank's points that the box's faces part, or all ranks would be near them."""
    joined = points.copy()
    for column, side in zip(joined.T, geometry.period, strict=True):
        if not side or len(column) == 0 or np.ptp(column) <= side / 2:
            continue
        slices = (column * (_SLICES / side)).astype(np.int64)
        (filled,) = np.bincount(slices).nonzero()
        gaps = np.diff(filled, append=filled[0] + _SLICES)
        if gaps.max() > gaps[-1] + _SLICES // 8:
            is_below = slices <= filled[gaps.argmax()]
            column += side * (is_below - float(is_below.mean() > 0.5))  # the fewer move
    return joined


def _are_mixed(local: LocalTree, comm: Communicator) -> bool:
    """Tell whether the ranks' points lie among each other too much. Collective."""
    centres, halves, counts = local.roots[:, :3], local.roots[:, 3:6], local.roots[:, COUNT]
    meets = (np.abs(centres - centres[comm.rank]) <= halves + halves[comm.rank]).all(axis=1)
    meets &= counts * counts[comm.rank] > 0
    meets[comm.rank] = False
    if comm.size > _MOST_OVERLAPS and comm.any(meets.sum() > _MOST_OVERLAPS):
        return True
    covers = np.tile(local.tree.cover(), (meets.sum(), 1, 1))
    inside = local.tree.count_remote_inside(comm.exchange(covers, meets, meets))
    return bool(comm.sum(inside) > _MOST_INSIDE * counts.sum())
