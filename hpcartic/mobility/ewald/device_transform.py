"""The wave-space product on an OpenCL device, through pyvkfft."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

import numpy as np
import pyopencl as cl
from numpy.typing import NDArray
from pyopencl import array as device_array
from pyvkfft.opencl import VkFFTApp

from hpcartic.arrays import Floats
from hpcartic.errors import RunError
from hpcartic.mobility.ewald.devices import Device
from hpcartic.mobility.ewald.grid import KEPT_WEIGHTS, Grid, Modes
from hpcartic.mobility.ewald.splitting import Splitting
from hpcartic.mobility.ewald.window import Window


class DeviceTransform:
    """Transforms whole fields. They stay on the device from `forward` to `backward`."""

    def __init__(self, grid: Grid, blob_radius: float, device: Device) -> None:
        self._grid, self._device = grid, device
        self._modes = Modes(grid, blob_radius, slice(None))
        planes, rows, columns = grid.shape
        self._padded_shape = (3, planes, rows, columns + 2)
        line_of = np.full((rows, columns // 2 + 1), -1, np.int64)
        line_of[grid.lines] = np.arange(len(self._modes.across))
        with self._explaining_failures():
            self._queue, self._kernels = _open(device)
            self._plan = _plan(device, self._padded_shape)
            self._line_of = self._upload(line_of)
            self._along = self._upload(self._modes.along)
            self._across = self._upload(self._modes.across)
            self._form_factors = self._upload(self._modes.form_factors)
            self._vectors = device_array.empty(self._queue, (*grid.shape, 3), np.float64)
        self._fields: dict[int, Any] = {}
        self._weights: dict[tuple[Splitting, Window], Any] = {}

    def forward(self, slab: Floats, field: int) -> None:
        """Transform the forces (field 0) or torques (field 1)."""
        with self._explaining_failures():
            if field not in self._fields:
                self._fields[field] = device_array.empty(
                    self._queue, self._padded_shape, np.float64
                )
            cl.enqueue_copy(self._queue, self._vectors.data, slab)
            self._rearrange("split_components", field)
            self._plan.fft(self._fields[field])

    def scale(self, splitting: Splitting, window: Window, torques: bool, points: bool) -> None:
        """Turn the transformed loads into the motion of blobs, or of points."""
        with self._explaining_failures():
            if (splitting, window) not in self._weights:
                if len(self._weights) == KEPT_WEIGHTS:
                    self._weights.clear()
                weights = self._modes.weights(splitting, window)
                self._weights[splitting, window] = self._upload(weights)
            self._kernels["scale_modes"](
                self._queue,
                (self._line_of.size, self._grid.shape[0]),
                None,
                self._line_of.data,
                np.uint64(len(self._modes.across)),
                self._along.data,
                self._across.data,
                self._weights[splitting, window].data,
                self._form_factors.data,
                np.int32(torques),
                np.int32(points),
                self._fields[0].data,
                self._fields[1 if torques else 0].data,
            )

    def backward(self, slab: Floats, field: int) -> None:
        """Fill the grid with the velocity (field 0) or spin (field 1)."""
        with self._explaining_failures():
            self._plan.ifft(self._fields[field].view(np.complex128))
            self._rearrange("join_components", field)
            cl.enqueue_copy(self._queue, slab, self._vectors.data)

    def _rearrange(self, kernel: str, field: int) -> None:
        arguments = (self._vectors.data, self._fields[field].data, np.uint64(self._grid.shape[2]))
        self._kernels[kernel](self._queue, (self._grid.size,), None, *arguments)

    def _upload(self, values: NDArray[Any]) -> Any:
        return device_array.to_device(self._queue, np.ascontiguousarray(values))

    @contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except (cl.Error, RuntimeError) as error:
            nodes = " x ".join(map(str, self._grid.shape))
            raise RunError(
                f"the device {self._device} failed on a grid of {nodes} nodes ({error}); if it is "
                "short of memory, loosen the tolerance or leave the device out"
            ) from error


@cache
def _open(device: Device) -> tuple[Any, dict[str, Any]]:
    """Give a queue on the device, and our kernels compiled for it."""
    context = cl.Context([device.handle])
    source = files(__package__).joinpath("modes.cl").read_text()
    kernels = cl.Program(context, source).build().all_kernels()
    return cl.CommandQueue(context), {kernel.function_name: kernel for kernel in kernels}


# Planning takes seconds, so plans outlive their grids, which a run may come back to.
@lru_cache(maxsize=8)
def _plan(device: Device, padded_shape: tuple[int, ...]) -> Any:
    queue, _ = _open(device)
    # Twiddle factors from a table are exact to rounding, which a device's own sines need not be.
    return VkFFTApp(padded_shape, np.float64, queue, ndim=3, norm=0, r2c=True, useLUT=1)
