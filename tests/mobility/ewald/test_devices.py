"""Transforms on an OpenCL device. Planning is slow on PoCL, so these tests share two grids."""

import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

from hpcartic import Mobility
from hpcartic.mobility.ewald.devices import Device, choose_device
from tests.mobility import radii
from tests.mobility.ewald.cases import check_references
from tests.mobility.samples import error, placed, read_reference

needs_opencl = pytest.mark.skipif(not find_spec("pyvkfft"), reason="needs the extra gpu")

PROCESSOR = Device("0:0", "pthread-haswell", "PoCL", "cpu", double_precision=True)
BUILT_IN = Device("1:0", "Iris Xe", "Intel OpenCL", "gpu", double_precision=False)
CARD = Device("2:0", "A100", "NVIDIA CUDA", "gpu", double_precision=True)


@needs_opencl
def test_references_and_one_blob():
    check_references(device="opencl")


@needs_opencl
def test_device_takes_unequal_radii():
    positions, sizes, loads = radii.cloud("spread", 40)
    settings = {"period": (36, 24, 12), "tolerance": 1e-8}
    host, device = (
        radii.placed(positions, sizes, device=name, **settings) for name in (None, "opencl")
    )
    assert error(device.apply(loads), host.apply(loads)) < 1e-13


@needs_opencl
def test_device_agrees_with_the_cpu_and_with_itself():
    case = read_reference("xyz_oblong")
    host, device = (
        placed(case.positions, tolerance=1e-13, device=name, **case.settings)
        for name in (None, "opencl")
    )
    first, targets = device.apply(case.loads), case.positions[:7] + 0.5
    assert error(first, host.apply(case.loads)) < 1e-14
    assert error(device.apply(case.loads, 1e-4), host.apply(case.loads, 1e-4)) < 1e-14
    assert error(device.flow(case.loads, targets), host.flow(case.loads, targets)) < 1e-14
    assert np.array_equal(device.apply(case.loads), first)


@pytest.mark.parametrize(
    ("name", "chosen"),
    [("opencl", CARD), ("GPU", CARD), ("cpu", PROCESSOR), ("0:0", PROCESSOR), ("pocl", PROCESSOR)],
)
def test_choice(name, chosen):
    assert choose_device(name, [PROCESSOR, BUILT_IN, CARD]) == chosen


@pytest.mark.parametrize(
    ("name", "devices", "message"),
    [
        ("gpu", [PROCESSOR, BUILT_IN], "single precision only, and double is needed"),
        ("a100", [PROCESSOR], r"not found[\s\S]*0:0 pthread-haswell"),
        ("", [PROCESSOR], "not found"),
        ("gpu", [], "no OpenCL device"),
    ],
)
def test_refusals(name, devices, message):
    with pytest.raises(ValueError, match=message):
        choose_device(name, devices)


def test_a_device_that_would_go_unused_is_refused():
    with pytest.raises(ValueError, match="three periods"):
        Mobility(1.0, device="gpu")
    with pytest.raises(ValueError, match="must be a name"):
        Mobility(1.0, period=(9, 9, 9), device=0)


@needs_opencl
def test_a_missing_device_is_refused_at_once():
    with pytest.raises(ValueError, match="was not found"):
        Mobility(1.0, period=(9, 9, 9), device="abacus")


def test_without_the_extra_only_a_device_is_refused():
    script = """
import sys
sys.modules["pyopencl"] = None
from hpcartic import Mobility
Mobility(1.0, period=(9, 9, 9)).set_positions([[0, 0, 0]])
try:
    Mobility(1.0, period=(9, 9, 9), device="gpu")
except ValueError as error:
    print(error)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "pip install" in run.stdout
