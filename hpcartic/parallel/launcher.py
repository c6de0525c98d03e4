"""What can be known of the job without starting MPI. It imports nothing heavy."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
# SLURM_NTASKS will not do, for a batch script has it too.
_STEP_SIZE = "SLURM_STEP_NUM_TASKS"
# Some launchers tell a process its rank, but not how many there are.
_RANK_VARIABLES = (
    "OMPI_COMM_WORLD_RANK",
    "PMI_ID",  # from MPICH's mpiexec with -pmi-port
    "PMIX_RANK",
    "PMI_RANK",
    "MV2_COMM_WORLD_RANK",
    "PALS_RANKID",
    "ALPS_APP_PE",
)
# The marks of launchers other than srun: Open MPI's, MPICH's and MVAPICH's.
_MPIEXEC_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "PRTE_LAUNCHED",
    "MPI_LOCALNRANKS",
    "PMI_ID",
    "MV2_COMM_WORLD_SIZE",
)


def launched_size() -> int | None:
    """Give the number of ranks that the launcher started, or None if only MPI can tell."""
    if _has_inherited_step():
        return 1
    if (size := _first_number(*_SIZE_VARIABLES)) is not None:
        return size
    if _has_other_launcher():
        return None  # if it runs in a step, the tasks of that are its helpers, one on each node
    return _first_number(_STEP_SIZE) or (None if _any_set(*_RANK_VARIABLES) else 1)


def least_launched_size() -> int:
    """Give a number of ranks that the launcher has certainly started."""
    if (size := launched_size()) is not None:
        return size
    on_this_node = _first_number("MPI_LOCALNRANKS", "PALS_LOCAL_SIZE") or 1
    return max(on_this_node, (_first_number(*_RANK_VARIABLES) or 0) + 1)


def own_rank() -> int:
    """Give this process's rank in the job: MPI's if that is running, and else the launcher's."""
    if (world := running_world()) is not None:
        return int(world.Get_rank())
    return 0 if launched_size() == 1 else _first_number(*_RANK_VARIABLES, "SLURM_PROCID") or 0


def running_world() -> Any:
    """Give MPI's world if MPI is running, and else None."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.Is_finalized():
        return None
    return mpi.COMM_WORLD


def misleading_variables() -> list[str]:
    """Name the variables that would send a lone process's MPI to look for other ranks.

    With those of a step that it is no task of, it would wait for tasks that have long ended. In a
    step that offers no process manager, Open MPI would abort.
    """
    is_unmanaged = launched_size() == 1 and not _any_set(*_RANK_VARIABLES)
    if not (is_unmanaged or _has_inherited_step()):
        return []
    return [
        name
        for name in os.environ
        if name.startswith(("SLURM_", "PMI_", "PMIX_", "PALS_"))
        and not name.startswith("PMIX_MCA_")
    ]


@contextmanager
def starting_alone() -> Iterator[None]:
    """Hide the `misleading_variables` from a block that starts MPI for this process alone."""
    hidden = {name: os.environ.pop(name) for name in misleading_variables()}
    # A lone process needs no Open MPI daemon, which is slow to start.
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
    try:
        yield
    finally:
        os.environ.update(hidden)


def _has_other_launcher() -> bool:
    """Tell whether a launcher other than srun has left its mark.

    SLURM's plugins for Cray set the variables of Cray's launchers too, but with JOB.STEP for the
    application's name, where Cray's own mpiexec has a UUID.
    """
    is_of_a_step = re.fullmatch(r"\d+\.\d+", os.environ.get("PALS_APID", ""))
    return _any_set(*_MPIEXEC_VARIABLES) or (_any_set("PALS_RANKID") and not is_of_a_step)


def _has_inherited_step() -> bool:
    """Tell whether the variables of a SLURM step have come down to a process that is no task of it.

    This takes proof: a task that mistook itself for alone would run the whole case.
    """
    if not _any_set(_STEP_SIZE) or _has_other_launcher():
        return False
    return _contradicts_step() or _in_batch_script() or _typed_at_srun_shell()


def _contradicts_step() -> bool:
    """Tell whether the variables that SLURM sets anew for every task do not fit the step's."""
    if not _any_set("SLURM_PROCID", *_RANK_VARIABLES):
        return True
    on_this_node = os.environ.get("SLURM_GTIDS")
    if on_this_node is None or _first_number("SLURM_STEP_NUM_NODES") != 1:
        return False
    return len(on_this_node.split(",")) != _first_number(_STEP_SIZE)


def _in_batch_script() -> bool:
    """Tell whether SLURM's task here is the script of sbatch, or the shell of salloc.

    Both get all the variables of a step from which they were submitted. The daemon that has started
    a task names the true step in its title.
    """
    try:
        status = Path(f"/proc/{_first_number('SLURM_TASK_PID')}/stat").read_bytes()
        parent = int(status.rpartition(b")")[2].split()[1])
        title = Path(f"/proc/{parent}/cmdline").read_bytes()
    except OSError:
        return False
    return re.match(rb"slurmstepd: \[\w+\.(batch|interactive)", title) is not None


def _typed_at_srun_shell() -> bool:
    """Tell whether this is a command in a shell from `srun --pty`, and so no task of that step.

    The variables cannot tell: they are inherited, even by the tasks of an srun within the shell.
    But only the first task has the terminal, and it leads the session, whereas an interactive shell
    gives each command a process group of its own.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return os.getpgrp() != os.getsid(0)


def _any_set(*variables: str) -> bool:
    return any(name in os.environ for name in variables)


def _first_number(*variables: str) -> int | None:
    values = (os.environ.get(name, "") for name in variables)
    return next((int(value) for value in values if value.isdecimal()), None)
