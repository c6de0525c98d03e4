"""The wave-space product through the core's FFTs, with the grid cut into slabs over the ranks."""

import numpy as np

from hpcartic._core import ewald
from hpcartic.arrays import Floats
from hpcartic.mobility.ewald.grid import Grid, Modes
from hpcartic.mobility.ewald.splitting import Splitting
from hpcartic.mobility.ewald.transpose import Spectrum, Transpose, empty_spectrum
from hpcartic.mobility.ewald.window import Window
from hpcartic.parallel.communicator import Communicator


class SlabTransform:
    """Transforms fields of vectors, of which each rank holds some planes.

    A rank transforms its planes, and keeps only the lines of modes that enter the band, about 60%.
    Those lines are dealt out evenly, and transformed along the first axis by their new owners.
    """

    def __init__(self, grid: Grid, blob_radius: float, comm: Communicator) -> None:
        self._grid, self._comm = grid, comm
        self._rows, self._columns = map(np.ascontiguousarray, grid.lines)
        self._transpose = Transpose(grid.shape[0], len(self._rows), comm)
        self._modes = Modes(grid, blob_radius, self._transpose.own_lines)
        self._spectra: dict[int, Spectrum] = {}

    def forward(self, slab: Floats, field: int) -> None:
        """Transform this rank's planes of the forces (field 0) or torques (field 1)."""
        staged = self._staging(field, len(slab))
        ewald.planes_to_modes(slab, self._rows, self._columns, staged)
        self._spectra[field] = self._transpose.forward(staged)
        ewald.transform_lines(self._spectra[field], is_inverse=False)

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
        ewald.transform_lines(self._spectra[field], is_inverse=True)
        staged = self._transpose.backward(self._spectra[field])
        ewald.modes_to_planes(slab, self._rows, self._columns, staged)

    def _staging(self, field: int, planes: int) -> Spectrum:
        """Give room for all the lines of this rank's planes. On one rank that is the spectrum."""
        if self._comm.size == 1 and field in self._spectra:
            return self._spectra[field]
        self._spectra.pop(field, None)
        return empty_spectrum(planes, len(self._rows))
