"""The wave-space part of the Ewald sum: spread, transform, scale, transform back, interpolate."""

from typing import Protocol

import numpy as np

from hpcartic._core import ewald
from hpcartic.arrays import Floats
from hpcartic.mobility.ewald.grid import Grid, even_cuts
from hpcartic.mobility.ewald.splitting import Splitting
from hpcartic.mobility.ewald.window import Window
from hpcartic.parallel.communicator import Communicator


class Transform(Protocol):
    """The steps between spreading and interpolation. Every method is collective.

    A slab is this rank's even share of the grid's planes, (planes, rows, columns, 3). Field 0 holds
    forces and then velocities, field 1 torques and then spins.
    """

    def forward(self, slab: Floats, field: int) -> None: ...

    def scale(self, splitting: Splitting, window: Window, torques: bool, points: bool) -> None: ...

    def backward(self, slab: Floats, field: int) -> None: ...


class SlabPoints:
    """Points that have been sent to every rank whose planes their windows touch.

    Each rank handles its own planes of a window, so the grid needs no ghost planes, however thin
    the slabs are. Every method is collective.

    Args:
        positions: This rank's points, wrapped.
        width: That of the widest window that will be used.
        radii: If given, a point's window applies the Faxén term of a blob of this radius.
    """

    def __init__(
        self,
        positions: Floats,
        grid: Grid,
        width: int,
        comm: Communicator,
        radii: Floats | None = None,
    ) -> None:
        self._comm = comm
        self._own_count = len(positions)
        coordinates = grid.coordinates(positions)
        cuts = even_cuts(grid.shape[0], comm.size)
        if comm.size > 1:
            first = np.floor(coordinates[:, 0]).astype(np.int64) - width // 2
            planes = (first[:, None] + np.arange(min(width // 2 * 2 + 2, cuts[-1]))) % cuts[-1]
            owners = np.sort(np.repeat(np.arange(comm.size), np.diff(cuts))[planes], axis=1)
            rows, columns = np.nonzero(np.diff(owners, axis=1, prepend=-1))
            ranks = owners[rows, columns]
            self._rows = rows[np.argsort(ranks, kind="stable")]
            self._sent = np.bincount(ranks, minlength=comm.size)
            self._received = comm.exchange_counts(self._sent)
            coordinates = self.send(coordinates)
        self.count = len(coordinates)
        first_plane, end = cuts[comm.rank : comm.rank + 2].tolist()
        self._has_radii = radii is not None
        per_area = np.divide(grid.shape, grid.sides) ** 2 / 6
        faxen = None if radii is None else np.outer(self.send(radii**2), per_area)
        self.sorted = ewald.GridPoints(
            coordinates, grid.shape, first_plane, end - first_plane, faxen
        )

    def curvature(self, window: Window, field: int) -> Floats | None:
        """Give the table for a field's Faxén terms, if it has any. Torques and spins have none."""
        return window.curvature if self._has_radii and field == 0 else None

    def send(self, values: Floats) -> Floats:
        """Turn a row for each of this rank's points into a row for each point of its slab."""
        if self._comm.size == 1:
            return values
        return self._comm.exchange(values[self._rows], self._sent, self._received)

    def collect(self, shares: Floats) -> Floats:
        """Add up the slabs' shares for each of this rank's points: the transpose of `send`."""
        if self._comm.size == 1:
            return shares
        shares = self._comm.exchange(shares, self._received, self._sent)
        totals = np.empty((self._own_count, shares.shape[1]))
        for column, share in enumerate(shares.T):
            totals[:, column] = np.bincount(self._rows, share, self._own_count)
        return totals


class WaveSpace:
    """One grid, with the transform's plans and this rank's slab, all kept between products."""

    def __init__(self, grid: Grid, transform: Transform, comm: Communicator) -> None:
        self.grid = grid
        self._transform = transform
        planes = np.diff(even_cuts(grid.shape[0], comm.size))[comm.rank]
        self._slab = np.empty((planes, *grid.shape[1:], 3))

    def apply(
        self,
        loads: Floats,
        sources: SlabPoints,
        targets: SlabPoints,
        splitting: Splitting,
        window: Window,
        points: bool,
    ) -> Floats:
        """Give the wave-space part of the motion of this rank's targets, blobs or points."""
        loads = sources.send(loads)
        fields = loads.shape[1] // 3
        for field in range(fields):
            curvature = sources.curvature(window, field)
            sources.sorted.spread(
                window.width, window.table, loads, 3 * field, self._slab, curvature
            )
            self._transform.forward(self._slab, field)
        self._transform.scale(splitting, window, torques=fields == 2, points=points)
        shares = np.empty((targets.count, 3 * fields))
        for field in range(fields):
            self._transform.backward(self._slab, field)
            curvature = targets.curvature(window, field)
            targets.sorted.interpolate(
                window.width, window.table, shares, 3 * field, self._slab, curvature
            )
        return targets.collect(shares)
