"""The wave-space product through SciPy's FFTs, with the grid cut into slabs over the ranks."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hpcartic._core import ewald, machine
from hpcartic.arrays import Floats
from hpcartic.mobility.ewald.grid import Grid, Modes
from hpcartic.mobility.ewald.splitting import Splitting
from hpcartic.mobility.ewald.transpose import Spectrum, Transpose, empty_spectrum
from hpcartic.mobility.ewald.window import Window
from hpcartic.parallel.communicator import Communicator

# Planes are transformed in blocks of about this many nodes, which stay in the cache between passes.
_BLOCK_NODES = 16384
# The three components of a mode as one item, which NumPy indexes several times faster.
_MODE = np.dtype((np.void, 48))


class SlabTransform:
    """Transforms fields of vectors, of which each rank holds some planes.

    A rank transforms its planes, and keeps only the lines of modes that enter the band, about 60%.
    Those lines are dealt out evenly, and transformed along the first axis by their new owners.
    """

    def __init__(self, grid: Grid, blob_radius: float, comm: Communicator) -> None:
        self._grid, self._comm = grid, comm
        self._rows, self._columns = grid.lines
        self._kept_columns = int(self._columns.max()) + 1
        self._places = self._rows * self._kept_columns + self._columns
        self._transpose = Transpose(grid.shape[0], len(self._places), comm)
        self._modes = Modes(grid, blob_radius, self._transpose.own_lines)
        self._spectra: dict[int, Spectrum] = {}

    def forward(self, slab: Floats, field: int) -> None:
        """Transform this rank's planes of the forces (field 0) or torques (field 1)."""
        staged = self._staging(field, len(slab))

        def transform_planes(block: slice) -> None:
            modes = fft.rfft(slab[block], axis=2)[:, :, : self._kept_columns]
            modes = fft.fft(modes, axis=1)
            np.take(_items(modes), self._places, axis=1, out=_items(staged[block]), mode="clip")

        self._for_each_block(transform_planes, len(slab))
        spectrum = self._transpose.forward(staged)
        self._spectra[field] = fft.fft(spectrum, axis=0, overwrite_x=True, workers=_workers(slab))

    def scale(self, splitting: Splitting, window: Window, torques: bool, points: bool) -> None:
        """Turn the transformed loads into the motion of blobs, or of points."""
        modes = self._modes
        ewald.scale_modes(
            modes.along,
            modes.across,
            modes.weights(splitting, window),
            modes.form_factors,
            np.ones_like(modes.form_factors) if points else modes.form_factors,
            self._spectra[0],
            self._spectra[1] if torques else None,
        )

    def scale_by_root(self, splitting: Splitting, window: Window, torques: bool) -> None:
        """Turn transformed white noise (field 0) into motion whose covariance is the product."""
        modes, noise = self._modes, self._spectra[0]
        if torques:
            self._spectra[1] = np.zeros_like(noise)
        ewald.scale_modes(
            modes.along,
            modes.across,
            np.sqrt(modes.weights(splitting, window) / self._grid.size),
            np.ones_like(modes.form_factors),
            modes.form_factors,
            noise,
            self._spectra[1] if torques else None,
        )

    def backward(self, slab: Floats, field: int) -> None:
        """Fill this rank's planes with the velocity (field 0) or spin (field 1)."""
        spectrum = self._spectra[field] = fft.ifft(
            self._spectra[field], axis=0, norm="forward", overwrite_x=True, workers=_workers(slab)
        )
        staged = self._transpose.backward(spectrum)
        _, rows, columns = self._grid.shape
        places = self._rows * (columns // 2 + 1) + self._columns

        def transform_planes(block: slice) -> None:
            modes = np.zeros((len(slab[block]), rows, columns // 2 + 1, 3), np.complex128)
            _items(modes)[:, places] = _items(staged[block])
            kept = modes[:, :, : self._kept_columns]
            kept[:] = fft.ifft(kept, axis=1, norm="forward", overwrite_x=True)
            slab[block] = fft.irfft(modes, axis=2, norm="forward")

        self._for_each_block(transform_planes, len(slab))

    def _staging(self, field: int, planes: int) -> Spectrum:
        """Give room for all the lines of this rank's planes. On one rank that is the spectrum."""
        if self._comm.size == 1 and field in self._spectra:
            return self._spectra[field]
        self._spectra.pop(field, None)
        return empty_spectrum(planes, len(self._places))

    def _for_each_block(self, function: Callable[[slice], None], planes: int) -> None:
        step = max(1, _BLOCK_NODES // (self._grid.shape[1] * self._grid.shape[2]))
        blocks = [slice(first, first + step) for first in range(0, planes, step)]
        threads = machine.thread_count()
        run = _pool(threads).map if threads > 1 and len(blocks) > 1 else map
        list(run(function, blocks))


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="hpcartic-fft")


def _workers(slab: Floats) -> int:
    return machine.thread_count() if slab.size > 3 * _BLOCK_NODES else 1


def _items(modes: Spectrum) -> NDArray[np.void]:
    return modes.reshape(len(modes), -1).view(_MODE)
