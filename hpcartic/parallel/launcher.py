"""What can be known of the job without starting MPI. It imports nothing heavy."""

import os
import sys
from typing import Any

# In order of trust: mpiexec may itself run inside a SLURM step. SLURM_NTASKS will not do, for a
# batch script has it too.
_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
# Some launchers tell a process its rank, but not how many there are.
_RANK_VARIABLES = (
    "OMPI_COMM_WORLD_RANK",
    "PMIX_RANK",
    "PMI_RANK",
    "MV2_COMM_WORLD_RANK",
    "PALS_RANKID",
    "ALPS_APP_PE",
)


def launched_size() -> int | None:
    """Give the number of ranks that the launcher started, or None if only MPI can tell."""
    if (size := _first_number(*_SIZE_VARIABLES)) is not None:
        return size
    return None if any(name in os.environ for name in _RANK_VARIABLES) else 1


def own_rank() -> int:
    """Give this process's rank in the job: MPI's if that is running, and else the launcher's."""
    if (world := running_world()) is not None:
        return int(world.Get_rank())
    return _first_number(*_RANK_VARIABLES, "SLURM_PROCID") or 0


def running_world() -> Any:
    """Give MPI's world if MPI is running, and else None."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.Is_finalized():
        return None
    return mpi.COMM_WORLD


def _first_number(*variables: str) -> int | None:
    values = (os.environ.get(name, "") for name in variables)
    return next((int(value) for value in values if value.isdecimal()), None)
