"""The direct engine: every pair of blobs, evaluated once.

The core works on tables with a column for each blob, and rows for its position, its radius if the
blobs are unequal, its load and its velocity. Over MPI each rank takes its own pairs, and its pairs
with the next half of the ring of ranks. The loads of those visitors arrive, and their velocities go
back, while it works on its own.
"""

import math

import numpy as np

from hpcartic._core import direct as core
from hpcartic.arrays import Floats, Indices, unsort
from hpcartic.mobility.engine import Geometry, Offer
from hpcartic.mobility.rounding import WIDEST_SINGLE_RADII, squared_terms
from hpcartic.parallel.communicator import Communicator

_UNIT = 1 / (8 * math.pi)

# The rounding error in single precision, relative to the norm of the terms that are summed and of
# their sum. It is typically 1e-7, and was at most 3.2e-7 over lines, lattices, sheets and clumps.
_SINGLE_ERROR = 5e-7
_TIGHTEST_SINGLE = 2 * _SINGLE_ERROR
# In blob radii: beyond this, powers of a distance leave the range of a float.
_SINGLE_REACH = 1e9


class DirectEngine:
    """Exact sums in free space and above a wall, at a cost that grows as N^2."""

    name = "direct"

    def __init__(self, geometry: Geometry, tolerance: float, comm: Communicator) -> None:
        self._geometry = geometry
        self._comm = comm

    def set_positions(self, positions: Floats, radii: Floats | None = None) -> None:
        self._order = core.tile_order(positions)
        self._blobs = _with_radii(positions, radii)[self._order]
        self._sizes = None if radii is None else self._blobs[:, 3] / self._geometry.blob_radius
        self._counts = self._comm.stack(len(positions))
        self._visitors, self._hosts = _plan_visits(self._counts, self._comm.rank)
        self._visitor_blobs = _empty_blocks(self._visitors, self._blobs.shape[1])
        self._comm.start_transfer(self._to_hosts(self._blobs), self._visitor_blobs)()
        self._column_norms = self._estimate_column_norms()

    def apply(self, loads: Floats, tolerance: float) -> Floats:
        loads = loads[self._order]
        velocities = self._try_single(loads, tolerance)
        if velocities is None:
            velocities = self._sum_pairs(loads, single=False)
        return unsort(velocities, self._order)

    def flow(self, loads: Floats, targets: Floats, target_radius: float) -> Floats:
        comm = self._comm
        kernel = self._kernel(loads, single=False)
        order = core.tile_order(targets)
        radii = np.full(len(targets), target_radius) if self._geometry.unequal else None
        table = _table(_with_radii(targets, radii)[order], extra_rows=6)
        own = sources = _table(self._blobs, loads[self._order])
        for step in range(1, comm.size):
            origin = (comm.rank + step) % comm.size
            following = np.empty((len(own), self._counts[origin]))
            wait = comm.start_transfer({(comm.rank - step) % comm.size: own}, {origin: following})
            core.add_flow(kernel, table, sources, points=target_radius == 0)
            wait()
            sources = following
        core.add_flow(kernel, table, sources, points=target_radius == 0)
        return unsort(_UNIT * table[-6:].T, order)

    def work(self) -> Floats:
        return np.full(len(self._blobs), self._counts.sum() / 2)

    def _try_single(self, loads: Floats, tolerance: float) -> Floats | None:
        """Sum in single precision, unless the terms cancel so far that it misses the tolerance."""
        if tolerance < _TIGHTEST_SINGLE or self._column_norms is None:
            return None
        velocities = self._sum_pairs(loads, single=True)
        own_mobility = _UNIT / self._geometry.blob_radius
        terms = own_mobility**2 * squared_terms(self._column_norms, loads, self._sizes)
        terms, result = self._comm.sum([terms, np.einsum("ij,ij", velocities, velocities)])
        return velocities if _SINGLE_ERROR**2 * (terms + result) <= tolerance**2 * result else None

    def _estimate_column_norms(self) -> Floats | None:
        """Give the squared norm of each blob's column of M, roughly, in units of 1/(8 pi a)^2.

        The answer is None if the cloud does not suit single precision.
        """
        radius = self._geometry.blob_radius
        own = core.tile_summaries(self._blobs[:, :3])
        padded = np.zeros((math.ceil(self._counts.max() / core.TILE_SIZE), own.shape[1]))
        padded[: len(own)] = own
        tiles = self._comm.stack(padded).reshape(-1, own.shape[1])
        tiles = tiles[tiles[:, -1] > 0]
        if not _suits_single(tiles, self._geometry):
            return None
        others = np.repeat(core.tile_column_norms(own, tiles, radius), core.TILE_SIZE)
        return (4 / 3 / (1 if self._sizes is None else self._sizes)) ** 2 + others[
            : len(self._blobs)
        ]

    def _sum_pairs(self, loads: Floats, single: bool) -> Floats:
        kernel = self._kernel(loads, single)
        width = loads.shape[1]
        own = _table(self._blobs, loads, extra_rows=width)
        if self._comm.size == 1:
            core.add_own_flow(kernel, own)
            return _UNIT * own[-width:].T

        half = _half(len(loads))
        visitor_loads = _empty_blocks(self._visitors, width)
        wait = self._comm.start_transfer(self._to_hosts(loads), visitor_loads)
        core.add_own_flow(kernel, own[:, :half])
        core.add_own_flow(kernel, own[:, half:])
        wait()
        returned = _empty_blocks(self._hosts, width)
        wait = self._comm.start_transfer(self._meet_visitors(kernel, own, visitor_loads), returned)
        core.add_mutual_flow(kernel, own[:, :half], own[:, half:])
        wait()
        velocities = own[-width:].T
        for terms in returned.values():
            velocities[: len(terms)] += terms
        return _UNIT * velocities

    def _meet_visitors(
        self, kernel: core.Kernel, own: Floats, visitor_loads: dict[int, Floats]
    ) -> dict[int, Floats]:
        """Add the visitors' flow to the own table, and give the velocities that go back."""
        velocities = {}
        for rank, loads in visitor_loads.items():
            width = loads.shape[1]
            visitors = _table(self._visitor_blobs[rank], loads, extra_rows=width)
            # A rank that is both host and visitor has already met the blobs that it was sent.
            met = self._hosts[rank] if rank in self._hosts and rank < self._comm.rank else 0
            core.add_mutual_flow(kernel, own[:, met:], visitors)
            velocities[rank] = np.ascontiguousarray(visitors[-width:].T)
        return velocities

    def _to_hosts(self, rows: Floats) -> dict[int, Floats]:
        return {rank: rows[:count] for rank, count in self._hosts.items()}

    def _kernel(self, loads: Floats, single: bool) -> core.Kernel:
        geometry = self._geometry
        return core.Kernel(
            geometry.blob_radius, geometry.wall, loads.shape[1] == 6, single, geometry.unequal
        )


def _suits_single(tiles: Floats, geometry: Geometry) -> bool:
    least, largest = geometry.radius_range
    if len(tiles) == 0 or largest > WIDEST_SINGLE_RADII * least:
        return False
    centres, spreads, counts = tiles[:, :3], np.sqrt(tiles[:, 3]), tiles[:, 4]
    reach = np.ptp(centres, axis=0).max() + spreads.max() + geometry.wall * centres[:, 2].max()
    # Blobs piled on one spot give equal terms, whose rounding errors add up rather than cancel.
    piled = (counts > 8) & (spreads < geometry.blob_radius)
    return bool(reach < _SINGLE_REACH * geometry.blob_radius and not piled.any())


def _plan_visits(counts: Indices, rank: int) -> tuple[dict[int, int], dict[int, int]]:
    """Say how many blobs visit this rank from each other one, and how many go to each host.

    Opposite ranks of an even ring share their pairs: the higher sends only its first half.
    """
    size = len(counts)

    def visiting(guest: int, host: int) -> int:
        halved = 2 * (guest - host) == size
        return _half(int(counts[guest])) if halved else int(counts[guest])

    steps = range(1, size // 2 + 1)
    guests = [(rank + step) % size for step in steps]
    hosts = [(rank - step) % size for step in steps]
    return {g: visiting(g, rank) for g in guests}, {h: visiting(rank, h) for h in hosts}


def _half(count: int) -> int:
    return round(count / (2 * core.TILE_SIZE)) * core.TILE_SIZE


def _empty_blocks(counts: dict[int, int], width: int) -> dict[int, Floats]:
    return {rank: np.empty((count, width)) for rank, count in counts.items()}


def _with_radii(positions: Floats, radii: Floats | None) -> Floats:
    return positions if radii is None else np.column_stack([positions, radii])


def _table(*columns: Floats, extra_rows: int = 0) -> Floats:
    """Stack arrays (n, k) as the rows of a table, with rows of zeros below."""
    filled = sum(array.shape[1] for array in columns)
    table = np.zeros((filled + extra_rows, len(columns[0])))
    np.concatenate([array.T for array in columns], out=table[:filled])
    return table


def _seconds(geometry: Geometry, tolerance: float, blobs: int, targets: int) -> float:
    pair = 5e-9 if geometry.wall else 3e-9
    if targets:
        return 1.4 * pair * blobs * targets
    return pair * blobs**2 / 2 * (0.5 if tolerance >= _TIGHTEST_SINGLE else 1)


DIRECT = Offer(
    name="direct",
    geometries="free space, or a wall, with no period",
    supports=lambda geometry: not any(geometry.period),
    tightest_tolerance=0.0,
    seconds=_seconds,
    create=DirectEngine,
    torque_cost=2.3,
)
