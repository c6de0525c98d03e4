"""Noise with the covariance of a triply periodic mobility, from the two parts of its Ewald split.

Both parts are positive semidefinite, so each can have noise of its own (Fiore et al., 2017). The
wave-space part is diagonal in Fourier space, where its root is exact. Only the real-space part
needs Lanczos's method, whose iterations then do not grow with the box.
"""

import math

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.mobility.engine import Geometry, PositiveSplit, WhiteNoise
from hpcartic.mobility.ewald import tuning
from hpcartic.mobility.ewald.engine import wrap
from hpcartic.mobility.ewald.grid import Grid, even_cuts
from hpcartic.mobility.ewald.real_space import RealSpace
from hpcartic.mobility.ewald.slab_transform import SlabTransform
from hpcartic.mobility.ewald.wave_space import SlabPoints
from hpcartic.parallel.communicator import Communicator


class SplitRoot:
    """The two parts, in the units of the case. Every method is collective.

    The split decides what a given noise does. So it depends on the number of blobs alone, and not,
    as the engine's does, on a sample of positions that the ranks choose.
    """

    def __init__(
        self,
        blob_radius: float,
        viscosity: float,
        period: tuple[float, float, float],
        tolerance: float,
        blobs: int,
        comm: Communicator,
    ) -> None:
        self._radius, self._comm = blob_radius, comm
        x, y, z = (side / blob_radius for side in period)
        self._period = x, y, z
        # A velocity and a spin are these times their counterparts at unit radius and viscosity.
        self._units = np.repeat([1.0, 1.0 / blob_radius], 3) / math.sqrt(viscosity * blob_radius)
        plan = tuning.uniform_plan(Geometry(False, self._period, blob_radius=1.0), tolerance, blobs)
        accuracy = plan.accuracy(tolerance)
        self._grid = Grid.over(self._period, plan.planes)
        self._splitting, self._window = accuracy.splitting(1.0, self._grid), accuracy.window
        self._transform = SlabTransform(self._grid, 1.0, comm)

    def __call__(self, positions: Floats, normal: WhiteNoise, width: int) -> PositiveSplit:
        """Split M at this rank's blobs, with white noise whose items are the planes of the grid."""
        points, comm = wrap(positions / self._radius, self._period), self._comm
        pairs = RealSpace(points, points, self._period, self._splitting.cutoff, comm)
        units = self._units[:width]

        def real_space(loads: Floats, tolerance: float) -> Floats:
            motion = np.zeros(loads.shape)
            pairs.add(loads * units, self._splitting, 1.0, motion)
            return motion * units

        on_grid = SlabPoints(points, self._grid, self._window.width, comm)
        return PositiveSplit(real_space, self._wave_noise(on_grid, normal, width) * units)

    def _wave_noise(self, points: SlabPoints, normal: WhiteNoise, width: int) -> Floats:
        shape, comm, window = self._grid.shape, self._comm, self._window
        planes = np.arange(*even_cuts(shape[0], comm.size)[comm.rank : comm.rank + 2])
        slab = normal(planes, 3 * shape[1] * shape[2]).reshape(len(planes), *shape[1:], 3)
        self._transform.forward(slab, 0)
        self._transform.scale_by_root(self._splitting, window, torques=width == 6)
        shares = np.empty((points.count, width))
        for field in range(width // 3):
            self._transform.backward(slab, field)
            points.sorted.interpolate(window.width, window.table, shares, 3 * field, slab)
        return points.collect(shares)
