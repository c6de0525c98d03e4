"""The OpenCL devices of this machine, and the choice of one by name."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from hpcartic.errors import InputError

_WITHOUT = "or leave the device out, to transform on the CPU"


@dataclass(frozen=True)
class Device:
    """An OpenCL device.

    Attributes:
        address: "PLATFORM:DEVICE", both counted from 0.
        kind: "gpu", "cpu" or "other".
        handle: The pyopencl device.
    """

    address: str
    name: str
    platform: str
    kind: str
    double_precision: bool
    handle: Any = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        precision = "" if self.double_precision else ", single precision only"
        return f"{self.address} {self.name} ({self.kind}, {self.platform}{precision})"


def opencl_devices() -> list[Device]:
    """List the devices, perhaps none.

    Raises:
        InputError: If pyopencl or pyvkfft cannot be loaded; the message says how to get them.
    """
    try:
        cl = import_module("pyopencl")
        import_module("pyvkfft.opencl")
    except (ImportError, OSError) as error:
        raise InputError(
            f"transforms on a device need pyopencl and pyvkfft ({error}); install them with "
            f"`VKFFT_BACKEND=opencl pip install '.[gpu]'` in hpcartic's folder, {_WITHOUT}"
        ) from None

    def found(query: Any) -> list[Any]:
        try:
            return list(query())
        except cl.Error:  # OpenCL reports an empty list as an error
            return []

    def kind(device: Any) -> str:
        if device.type & cl.device_type.GPU:
            return "gpu"
        return "cpu" if device.type & cl.device_type.CPU else "other"

    return [
        Device(
            address=f"{i}:{j}",
            name=device.name.strip(),
            platform=platform.name.strip().replace("Portable Computing Language", "PoCL"),
            kind=kind(device),
            double_precision="cl_khr_fp64" in device.extensions,
            handle=device,
        )
        for i, platform in enumerate(found(cl.get_platforms))
        for j, device in enumerate(found(platform.get_devices))
    ]


def choose_device(request: str, devices: Sequence[Device]) -> Device:
    """Pick the first device with double precision that fits a request, GPUs first.

    A request is "opencl" for any, "gpu", "cpu", an address, or part of the name of a device or of
    its platform.
    """
    if not devices:
        raise InputError(
            f"device {request!r}: this machine has no OpenCL device; install its GPU's driver "
            f"or PoCL (pocl-opencl-icd on Debian), {_WITHOUT}"
        )
    fitting = [device for device in devices if _fits(request.strip().lower(), device)]
    usable = [device for device in fitting if device.double_precision]
    if usable:
        return min(usable, key=lambda device: device.kind != "gpu")
    problem = "has single precision only, and double is needed" if fitting else "was not found"
    listed = "".join(f"\n  {device}" for device in devices)
    raise InputError(
        f"device {request!r} {problem}; give another's address or name, {_WITHOUT}. "
        f"The OpenCL devices are:{listed}"
    )


def _fits(request: str, device: Device) -> bool:
    if request in ("gpu", "cpu"):
        return request == device.kind
    if request in ("opencl", device.address):
        return True
    return request != "" and request in f"{device.name} {device.platform}".lower()
