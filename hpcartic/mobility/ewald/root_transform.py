"""A transform of the whole grid on one rank, on behalf of all."""

from collections.abc import Callable

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.mobility.ewald.grid import Grid, even_cuts
from hpcartic.mobility.ewald.splitting import Splitting
from hpcartic.mobility.ewald.wave_space import Transform
from hpcartic.mobility.ewald.window import Window
from hpcartic.parallel.communicator import Communicator


class RootTransform:
    """Gathers the slabs on the root, which alone makes and runs the transform, and deals them back.

    VkFFT does not spread a transform over several devices.
    """

    def __init__(self, grid: Grid, make: Callable[[], Transform], comm: Communicator) -> None:
        self._comm = comm
        self._planes = np.diff(even_cuts(grid.shape[0], comm.size))
        with comm.together():
            self._whole = make() if comm.is_root else None

    def forward(self, slab: Floats, field: int) -> None:
        grid = self._comm.gather(slab)
        with self._comm.together():
            if self._whole:
                self._whole.forward(grid, field)

    def scale(self, splitting: Splitting, window: Window, torques: bool, points: bool) -> None:
        with self._comm.together():
            if self._whole:
                self._whole.scale(splitting, window, torques, points)

    def backward(self, slab: Floats, field: int) -> None:
        sent = self._planes * self._comm.is_root
        grid = np.empty((sent.sum(), *slab.shape[1:]))
        with self._comm.together():
            if self._whole:
                self._whole.backward(grid, field)
        slab[:] = self._comm.exchange(grid, sent)
