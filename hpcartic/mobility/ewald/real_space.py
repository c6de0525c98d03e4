"""The real-space part of the Ewald sum: pairs within the cutoff, from cell lists."""

import math

import numpy as np

from hpcartic._core import ewald
from hpcartic.arrays import Floats
from hpcartic.mobility.ewald.splitting import (
    Splitting,
    unequal_series,
    unequal_zero_modes,
    wave_series,
    zero_modes,
)
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.halo import plan_halo


class RealSpace:
    """The blobs within the cutoff of this rank's targets. Every method is collective.

    Args:
        blobs: This rank's blobs, wrapped.
        targets: This rank's targets, wrapped.
        cutoff: The largest that a product will use.
        radii: Those of the blobs and of the targets, for `add_unequal`.
    """

    def __init__(
        self,
        blobs: Floats,
        targets: Floats,
        period: tuple[float, float, float],
        cutoff: float,
        comm: Communicator,
        radii: tuple[Floats, Floats] | None = None,
    ) -> None:
        self._comm = comm
        self._cutoff = cutoff
        self._volume = math.prod(period)
        self._halo = plan_halo(blobs, cutoff, period, comm, targets)
        self._neighbours = ewald.Neighbours(self._halo.extend(blobs), targets, period, cutoff)
        self._radii = radii and (self._halo.extend(radii[0]), radii[1])

    def add(
        self, loads: Floats, splitting: Splitting, target_radius: float, motion: Floats
    ) -> None:
        """Add this part's share to the motion of this rank's targets."""
        torques, points = loads.shape[1] == 6, target_radius == 0
        series = wave_series(splitting, target_radius, torques)
        near = self._halo.extend(loads)
        self._neighbours.add(splitting.blob_radius, points, splitting.cutoff, series, near, motion)
        means = np.repeat(zero_modes(splitting, target_radius, torques), 3)[: loads.shape[1]]
        motion -= means / self._volume * self._comm.sum(np.einsum("ij->j", loads))

    def add_unequal(
        self, loads: Floats, splitting: Splitting, largest: float, motion: Floats
    ) -> None:
        """Do as `add`, for a splitting between points, and blobs up to the `largest` radius."""
        assert self._radii is not None
        torques, (sources, targets) = loads.shape[1] == 6, self._radii
        series = unequal_series(splitting, largest, torques)
        near = self._halo.extend(loads)
        self._neighbours.add(largest, False, splitting.cutoff, series, near, motion, *self._radii)
        means = unequal_zero_modes(splitting, largest, torques) / self._volume
        weights = np.stack([np.ones(len(loads)), sources[: len(loads)] ** 2 / 6])
        plain, faxen = self._comm.sum(weights @ loads)
        motion[:, :3] -= means[0] * plain[:3] + means[1] * faxen[:3]
        motion[:, :3] -= np.outer(targets**2 / 6, means[1] * plain[:3] + means[2] * faxen[:3])
        motion[:, 3:] -= means[3] * plain[3:]

    def work(self) -> Floats:
        """Give the number of sources that each target looks at."""
        return self._neighbours.count(self._cutoff)
