"""The Ewald engine: a real-space sum over pairs, and a wave-space sum on a grid."""

import math

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import InputError
from hpcartic.mobility.engine import Geometry
from hpcartic.mobility.ewald import tuning
from hpcartic.mobility.ewald.devices import Device, choose_device, opencl_devices
from hpcartic.mobility.ewald.grid import Grid
from hpcartic.mobility.ewald.real_space import RealSpace
from hpcartic.mobility.ewald.root_transform import RootTransform
from hpcartic.mobility.ewald.slab_transform import SlabTransform
from hpcartic.mobility.ewald.wave_space import SlabPoints, Transform, WaveSpace
from hpcartic.parallel.communicator import Communicator

# A target has no mobility of its own to dwarf the error, which is relatively larger for that.
FLOW_MARGIN = 20


class EwaldEngine:
    """Sums over a lattice with three periods, at a cost that grows as N log N.

    Args:
        device: The OpenCL device for the transforms (see `choose_device`), or None for the CPU.
        planes: Fixes the grid, and with it the splitting, in place of the cost model.
    """

    name = "ewald"

    def __init__(
        self,
        geometry: Geometry,
        tolerance: float,
        comm: Communicator,
        device: str | None = None,
        planes: int | None = None,
    ) -> None:
        check_box(geometry.period, geometry.blob_radius)
        self._geometry, self._tolerance, self._comm = geometry, tolerance, comm
        self._fixed_planes = planes
        self._transforms = Transforms(device, comm)
        self._wave: WaveSpace | None = None

    @property
    def grid(self) -> Grid:
        """The grid for the present positions."""
        return self._wave_space().grid

    def set_positions(self, positions: Floats, radii: Floats | None = None) -> None:
        assert radii is None
        geometry, comm = self._geometry, self._comm
        self._positions = wrap(positions, geometry.period)
        self._plan = tuning.choose_plan(
            geometry, self._tolerance, self._positions, comm, self._fixed_planes
        )
        accuracy = self._plan.accuracy(self._tolerance)
        grid = Grid.over(geometry.period, self._plan.planes)
        if self._wave is None or self._wave.grid != grid:
            self._wave = None  # frees the old grid before the new one is made
            self._wave = WaveSpace(grid, self._transforms.make(grid, geometry.blob_radius), comm)
        self._blobs = SlabPoints(self._positions, grid, accuracy.window.width, comm)
        self._pairs = self._real_space(self._positions, accuracy)

    def apply(self, loads: Floats, tolerance: float) -> Floats:
        accuracy = self._plan.accuracy(relaxed(self._tolerance, tolerance))
        radius = self._geometry.blob_radius
        return self._sum(loads, self._blobs, self._blobs, self._pairs, accuracy, radius)

    def flow(self, loads: Floats, targets: Floats, target_radius: float) -> Floats:
        accuracy = self._plan.accuracy(self._tolerance / FLOW_MARGIN)
        targets = wrap(targets, self._geometry.period)
        blobs, probes = (
            SlabPoints(points, self.grid, accuracy.window.width, self._comm)
            for points in (self._positions, targets)
        )
        loads = np.pad(loads, ((0, 0), (0, 6 - loads.shape[1])))
        pairs = self._real_space(targets, accuracy)
        return self._sum(loads, blobs, probes, pairs, accuracy, target_radius)

    def work(self) -> Floats:
        window = self._plan.accuracy(self._tolerance).window
        return self._pairs.work() + tuning.window_work(window)

    def _sum(
        self,
        loads: Floats,
        sources: SlabPoints,
        targets: SlabPoints,
        pairs: RealSpace,
        accuracy: tuning.Accuracy,
        target_radius: float,
    ) -> Floats:
        splitting = accuracy.splitting(self._geometry.blob_radius, self.grid)
        motion = self._wave_space().apply(
            loads, sources, targets, splitting, accuracy.window, points=target_radius == 0
        )
        pairs.add(loads, splitting, target_radius, motion)
        return motion

    def _real_space(self, targets: Floats, accuracy: tuning.Accuracy) -> RealSpace:
        cutoff = accuracy.splitting(self._geometry.blob_radius, self.grid).cutoff
        return RealSpace(self._positions, targets, self._geometry.period, cutoff, self._comm)

    def _wave_space(self) -> WaveSpace:
        assert self._wave is not None, "the positions have not been set"
        return self._wave


class Transforms:
    """Makes the transforms of grids, on a device or in the core. Collective."""

    def __init__(self, device: str | None, comm: Communicator) -> None:
        self._comm, self._on_device = comm, device is not None
        self._device: Device | None = None
        with comm.together():
            if device is not None and comm.is_root:
                self._device = choose_device(device, opencl_devices())

    def make(self, grid: Grid, radius: float) -> Transform:
        """Give a grid's transform, for blobs of one radius or for points."""
        if not self._on_device:
            return SlabTransform(grid, radius, self._comm)

        def on_device() -> Transform:
            from hpcartic.mobility.ewald.device_transform import DeviceTransform

            assert self._device is not None
            return DeviceTransform(grid, radius, self._device)

        return on_device() if self._comm.size == 1 else RootTransform(grid, on_device, self._comm)


def relaxed(own: float, wanted: float) -> float:
    """Give the tolerance of a product that may be looser than the engine's own.

    It keeps the grid, and saves on the cutoff and the window. Going by whole decades bounds the
    number of tables that are kept.
    """
    decades = math.floor(math.log10(min(wanted, 1) / own) + 1e-9)
    return own * 10.0 ** max(decades, 0)


def check_box(period: tuple[float, float, float], blob_radius: float) -> None:
    """Refuse a box in which the real-space part would reach over a vast number of images."""
    if min(period) < blob_radius:
        raise InputError(
            f"the shortest period is {min(period) / blob_radius:.3g} blob radii, and must be at "
            "least 1; give the period and the blob radius in the same unit"
        )
    aspect = max(period) / min(period)
    if aspect > 1e6:
        raise InputError(
            f"the longest period is {aspect:.3g} times the shortest, and may be at most a million "
            "times; shorten it"
        )


def wrap(positions: Floats, period: tuple[float, float, float]) -> Floats:
    """Move positions into the box centred on the origin. Both steps are free of rounding."""
    sides = np.array(period)
    wrapped = np.fmod(positions, sides)
    wrapped -= np.where(np.abs(wrapped) > sides / 2, np.copysign(sides, wrapped), 0.0)
    return wrapped
