"""The vector operations and the choice of instruction set."""

import os
import subprocess
import sys

import numpy as np
import pytest

from hpcartic._core import machine


@pytest.mark.parametrize(("dtype", "decades"), [(np.float32, 36), (np.float64, 300)])
def test_square_roots(instruction_set, dtype, decades):
    x = (10 ** np.random.default_rng(0).uniform(-decades, decades, 16_000)).astype(dtype)
    _, results = machine.probe_vectors(x.astype(float), single=dtype is np.float32)
    root = np.sqrt(x.astype(np.longdouble))
    assert np.array_equal(results[:, 0], np.sqrt(x))
    assert np.abs(results[:, 1] * root - 1).max() < 2 * np.finfo(dtype).eps
    assert np.abs(results[:, 2] * root - 1).max() < 4e-4


@pytest.mark.parametrize("single", [True, False])
def test_reductions_see_every_lane(instruction_set, single):
    x = 0.5 + np.eye(16).ravel()
    lanes, results = machine.probe_vectors(x, single)
    vector_bytes = {"baseline": 16, "avx2": 32, "avx512": 64}[instruction_set]
    assert lanes * (4 if single else 8) == vector_bytes
    vectors = x.reshape(-1, lanes)
    assert np.array_equal(results[::lanes, 3], vectors.sum(axis=1))
    assert np.array_equal(results[::lanes, 4], (vectors > 1).any(axis=1))


def test_environment_chooses_the_instruction_set():
    script = "from hpcartic._core import machine; print(machine.instruction_set())"
    environment = os.environ | {"HPCARTIC_ISA": "baseline"}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert output.strip() == "baseline"


def test_unknown_instruction_set_lists_the_known():
    with pytest.raises(ValueError, match="choose from baseline"):
        machine.select_instruction_set("mmx")


def test_a_bad_variable_raises_before_the_threads_start():
    script = """
from hpcartic import Mobility
try:
    mobility = Mobility(1, engine="fmm")
    mobility.set_positions([[0, 0, 0]])
    mobility.apply([[0, 0, 1]])
except ValueError as error:
    print(error)
"""
    environment = os.environ | {"HPCARTIC_ISA": "mmx"}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert "choose from baseline" in output


def test_mpiexec_starts_one_job(mpiexec):
    script = "from mpi4py import MPI; assert MPI.COMM_WORLD.allreduce(1) == 3; print('joined')"
    assert mpiexec(3, "-c", script).stdout.count("joined") == 3
