"""The periodic grid, and the Fourier modes that are kept on it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len

from hpcartic._core.ewald import MAX_WIDTH
from hpcartic.arrays import Floats, Indices
from hpcartic.mobility.ewald.splitting import Splitting, form_factors
from hpcartic.mobility.ewald.window import Window

# Nodes for each half wavelength of the highest mode kept. The screen already damps the modes that
# alias most, so little is needed.
_OVERSAMPLING = 1.2
_MIN_NODES = (4, 4, MAX_WIDTH)

# A solve needs a table of weights for each decade of its tolerances.
KEPT_WEIGHTS = 16


@dataclass(frozen=True)
class Grid:
    """A grid over the box, fine enough for the wavenumbers up to a bandwidth.

    Attributes:
        axes: The box's axis for each of the grid's. Slabs are cut across the first, so that is the
            longest; the last has a least number of nodes, so that is the next longest.
        sides: The periods along the grid's axes.
    """

    axes: tuple[int, int, int]
    sides: tuple[float, float, float]
    shape: tuple[int, int, int]
    bandwidth: float

    @classmethod
    def over(cls, period: tuple[float, float, float], planes: int) -> Grid:
        """Make the grid that has about this many planes across the box's longest side."""
        first, last, middle = sorted(range(3), key=lambda axis: -period[axis])
        sides = (period[first], period[middle], period[last])
        n0, n1, n2 = (
            2 * next_fast_len(math.ceil(max(planes * (side / sides[0]), least) / 2), real=True)
            for side, least in zip(sides, _MIN_NODES, strict=True)
        )
        bandwidth = math.pi * planes / (_OVERSAMPLING * sides[0])
        return cls((first, middle, last), sides, (n0, n1, n2), bandwidth)

    @property
    def size(self) -> int:
        """The number of nodes."""
        return math.prod(self.shape)

    def coordinates(self, positions: Floats) -> Floats:
        """Give positions in spacings along the grid's axes."""
        return np.ascontiguousarray(positions[:, self.axes] * np.divide(self.shape, self.sides))

    def wavenumbers(self, axis: int) -> Floats:
        """Give the wavenumbers along one of the grid's axes, in the order of a full transform."""
        count = self.shape[axis]
        return 2 * np.pi / self.sides[axis] * ((np.arange(count) + count // 2) % count - count // 2)

    @cached_property
    def lines(self) -> tuple[Indices, Indices]:
        """The indices along the last two axes of the lines of modes that enter the band."""
        middle, last = self.wavenumbers(1), self.wavenumbers(2)[: self.shape[2] // 2]
        rows, columns = np.nonzero(np.hypot(middle[:, None], last) < self.bandwidth)
        return rows, columns


class Modes:
    """The wave vectors and form factors on some of a grid's lines: see cpp/ewald/modes.hpp."""

    def __init__(self, grid: Grid, blob_radius: float, lines: slice) -> None:
        self._grid = grid
        self._indices = (
            np.arange(grid.shape[0] // 2 + 1)[:, None],
            *(i[lines] for i in grid.lines),
        )
        self.along = np.zeros((grid.shape[0], 3))
        self.along[:, grid.axes[0]] = grid.wavenumbers(0)
        self.across = np.zeros((len(self._indices[1]), 3))
        for axis in (1, 2):
            self.across[:, grid.axes[axis]] = grid.wavenumbers(axis)[self._indices[axis]]
        self._lengths = np.hypot(
            grid.wavenumbers(0)[self._indices[0]], np.linalg.norm(self.across, axis=1)
        )
        self.form_factors = form_factors(self._lengths, blob_radius)
        self._weights: dict[tuple[Splitting, Window], Floats] = {}

    def weights(self, splitting: Splitting, window: Window) -> Floats:
        """Give the influence function H(k) / (volume k^2 W(k)^2), with W the window's transform.

        The mode k = 0 is dropped: a mean pressure gradient balances the net force.
        """
        if (splitting, window) not in self._weights:
            if len(self._weights) == KEPT_WEIGHTS:
                self._weights.clear()
            grid = self._grid
            weights = splitting.screen(self._lengths) / math.prod(grid.sides)
            weights /= np.where(self._lengths > 0, self._lengths**2, np.inf)
            for axis, indices in enumerate(self._indices):
                phases = grid.wavenumbers(axis) * (grid.sides[axis] / grid.shape[axis])
                weights /= window.transform(phases)[indices] ** 2
            self._weights[splitting, window] = weights
        return self._weights[splitting, window]


def even_cuts(count: int, parts: int) -> Indices:
    """Give the parts + 1 ends that cut a range into nearly equal pieces, some perhaps empty."""
    return np.arange(parts + 1) * count // parts
