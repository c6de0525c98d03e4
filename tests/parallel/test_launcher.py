"""Telling a lone process from a task, given the variables and the terminal that srun gives."""

import os
import shlex
import subprocess
import sys

import pytest

from hpcartic.parallel.launcher import launched_size, least_launched_size, own_rank
from tests.conftest import ENVIRONMENT, ROOT

STEP = {"SLURM_JOBID": "5", "SLURM_STEP_ID": "0", "SLURM_NODELIST": "localhost"}
PTY_STEP = STEP | {
    "SLURM_STEP_NUM_TASKS": "4",
    "SLURM_PTY_PORT": "1",
    "PMIX_RANK": "0",
    "PMIX_NAMESPACE": "slurm.pmix.5.0",
}
SIZE = "from hpcartic.parallel.launcher import *; print(launched_size())"
START_PETSC = """
import os
from hpcartic.parallel.runtime import world
from hpcartic.solver.krylov import make_krylov
make_krylov("petsc", world())
print(world().size, os.environ["SLURM_STEP_ID"])
"""
# As SLURM starts the first task of a step with --pty. The output stays where it was.
FIRST_TASK = """
import os, sys
output, (controller, terminal) = os.dup(1), os.openpty()
os.set_inheritable(controller, True)
os.login_tty(terminal)
os.dup2(output, 1)
os.execvp(sys.argv[1], sys.argv[1:])
"""
LEAVE_TERMINAL = """
import os
for leave in (os.setsid, os.setpgrp):
    if os.fork():
        os._exit(os.wait()[1])
    leave()
"""


def python(script):
    return [sys.executable, "-c", script]


def shell(command, job_control):
    return ["bash", "-mc" if job_control else "-c", f"{shlex.join(command)}; exit"]


def printed(command, variables):
    inherited = {k: v for k, v in ENVIRONMENT.items() if not k.startswith("SLURM_")}
    result = subprocess.run(
        command, cwd=ROOT, env=inherited | variables, capture_output=True, text=True, timeout=60
    )
    return result.stdout.split()


@pytest.mark.parametrize(
    ("command", "variables", "size"),
    [
        pytest.param(python(SIZE), {}, "4", id="the task itself"),
        pytest.param(shell(python(SIZE), False), {}, "4", id="in the task's script"),
        pytest.param(shell(python(SIZE), True), {}, "1", id="typed"),
        pytest.param(shell(python(SIZE), True), {"PMI_SIZE": "4"}, "1", id="typed, with pmi2"),
        pytest.param(shell(python(SIZE), True), {"OMPI_COMM_WORLD_SIZE": "2"}, "2", id="mpiexec"),
        pytest.param(shell(python(LEAVE_TERMINAL + SIZE), True), {}, "4", id="an inner srun"),
    ],
)
def test_only_a_command_at_the_shell_of_a_step_is_alone(command, variables, size):
    assert printed([*python(FIRST_TASK), *command], PTY_STEP | variables) == [size]


def test_petsc_starts_at_the_shell_of_a_step():
    pytest.importorskip("petsc4py")
    command = [*python(FIRST_TASK), *shell(python(START_PETSC), True)]
    assert printed(command, PTY_STEP) == ["1", "0"]


def test_petsc_starts_in_a_step_of_one_task_with_no_process_manager():
    pytest.importorskip("petsc4py")
    assert printed(python(START_PETSC), STEP | {"SLURM_STEP_NUM_TASKS": "1"}) == ["1", "0"]


def test_petsc_starts_with_the_size_of_a_step_that_is_not_ours():
    pytest.importorskip("petsc4py")
    assert printed(python(START_PETSC), STEP | {"SLURM_STEP_NUM_TASKS": "4"}) == ["1", "0"]


# As SLURM 22.05 and MPICH 4.0 set them.
TASK = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_STEP_NUM_NODES": "1", "SLURM_PROCID": "1"}
HELPER = {"SLURM_STEP_NUM_TASKS": "1", "SLURM_PROCID": "0", "SLURM_GTIDS": "0"}
CRAY_PLUGIN = {"PALS_RANKID": "1", "PALS_APID": "5.0"}
PMI_PORT = {"PMI_PORT": "127.0.0.1:1", "PMI_ID": "2", "MPI_LOCALNRANKS": "4"}


@pytest.mark.parametrize(
    ("variables", "size", "least", "rank"),
    [
        pytest.param(TASK | {"SLURM_GTIDS": "0,1"}, 2, 2, 1, id="a task"),
        pytest.param(TASK | {"SLURM_TASK_PID": "0"}, 2, 2, 1, id="a task in a container"),
        pytest.param(
            TASK | {"SLURM_GTIDS": "1", "SLURM_STEP_NUM_NODES": "2"}, 2, 2, 1, id="a task a node"
        ),
        pytest.param(
            TASK | {"SLURM_GTIDS": "0", "SLURM_PROCID": "0", "PMIX_RANK": "1"},
            *(1, 1, 0),
            id="a batch script that a task has submitted",
        ),
        pytest.param({"SLURM_STEP_NUM_TASKS": "4"}, 1, 1, 0, id="the size alone"),
        pytest.param(PMI_PORT, None, 4, 2, id="MPICH with -pmi-port"),
        pytest.param(PMI_PORT | HELPER, None, 4, 2, id="the same, with a helper from srun"),
        pytest.param({"PALS_RANKID": "5"} | HELPER, None, 6, 5, id="Cray's, likewise"),
        pytest.param(TASK | CRAY_PLUGIN, 2, 2, 1, id="a task under SLURM's plugin for Cray"),
        pytest.param(
            TASK | CRAY_PLUGIN | {"SLURM_GTIDS": "0", "SLURM_PROCID": "0"},
            *(1, 1, 0),
            id="a batch script that such a task has submitted",
        ),
        pytest.param(TASK | {"ALPS_APP_PE": "1"}, 2, 2, 1, id="a task under its older plugin"),
    ],
)
def test_what_the_variables_tell(monkeypatch, variables, size, least, rank):
    monkeypatch.setattr(os, "environ", variables)
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", None)
    assert (launched_size(), least_launched_size(), own_rank()) == (size, least, rank)
