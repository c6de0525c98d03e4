"""The job that this process belongs to: its ranks, its threads and its instruction set."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.util import find_spec
from typing import Any

from hpcartic._core import machine
from hpcartic.errors import InputError
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.cores import available_cores
from hpcartic.parallel.launcher import launched_size, least_launched_size, running_world
from hpcartic.parallel.places import restore_places

_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")

_threads_configured = False


@cache
def world() -> Communicator:
    """Give all the ranks of the job. MPI is not started for a process that runs alone."""
    size = launched_size()
    if size == 1 and running_world() is None:
        return Communicator()
    missing = [name for name in ("mpi4py", "petsc4py") if find_spec(name) is None]
    if missing and size != 1:
        raise InputError(
            f"this job was started on several ranks, but {' and '.join(missing)} cannot be "
            "imported, so each rank would run the whole case. Run `make setup` or install the "
            "extra `mpi`, or start a single process."
        )
    try:
        import mpi4py

        # Only this thread calls MPI. For mpi4py's default, "multiple", Open MPI would drop a UCX
        # that was built without threads. A level that the user has chosen stands.
        vars(mpi4py.rc).setdefault("thread_level", "funneled")
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(f"mpi4py cannot load its MPI library: {error}") from None
    if MPI.COMM_WORLD.Get_size() == 1 and (least := least_launched_size()) > 1:
        raise InputError(
            f"this job was started on {least}{'' if size else ' or more'} ranks, but MPI sees each "
            "of them alone. Use the mpiexec of the MPI that mpi4py was built with, or "
            "`srun --mpi=pmix`."
        )
    return Communicator(MPI.COMM_WORLD.Dup())


def configure_threads(comm: Communicator, threads: int | None = None) -> int:
    """Set and return this rank's number of threads, for the rest of the process. Collective.

    The default is OMP_NUM_THREADS, or else the rank's share of its node. BLAS gets one thread,
    because the core calls it from threads of its own.
    """
    from threadpoolctl import threadpool_limits

    global _threads_configured
    if not _threads_configured:
        restore_places()
    cores = available_cores(comm)
    with comm.together():
        instruction_set()
        count = threads or _requested_threads() or cores
    threadpool_limits(1, user_api="blas")
    os.environ.update(dict.fromkeys(_BLAS_VARIABLES, "1"))  # for a BLAS that is loaded later
    machine.set_thread_count(count)
    _threads_configured = True
    return count


def avoid_oversubscription(comm: Communicator) -> None:
    """Use no more threads than this rank has cores, unless the user chose a number. Collective."""
    cores = available_cores(comm)
    if not _threads_configured and not os.environ.get("OMP_NUM_THREADS"):
        machine.set_thread_count(min(cores, machine.thread_count()))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread within a block, where `configure_threads` has not done so for good.

    Its other threads spin for a while after each call, on the cores that the core's threads need.
    """
    with ExitStack() as undo:
        if not _threads_configured:
            undo.enter_context(keeping_thread_count())
            with keeping_thread_count():
                undo.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        yield


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def keeping_thread_count() -> Iterator[None]:
    """Undo what a block does to the core's threads.

    An OpenBLAS that was built with OpenMP has no count of its own: to set its count sets ours.
    """
    count = machine.thread_count()
    try:
        yield
    finally:
        machine.set_thread_count(count)


def thread_count() -> int:
    """Give the number of threads that the core uses on this rank."""
    return machine.thread_count()


def instruction_set() -> str:
    """Name the kernels in use: "avx512", "avx2" or "baseline"."""
    try:
        return machine.instruction_set()
    except ValueError as error:
        raise InputError(str(error)) from None


def _requested_threads() -> int | None:
    text = os.environ.get("OMP_NUM_THREADS", "").strip()
    outermost = text.split(",")[0].strip()
    if text and not (outermost.isdecimal() and 0 < int(outermost) < 2**16):
        raise InputError(f"OMP_NUM_THREADS must be a number of threads, not {text!r}")
    return int(outermost) if text else None
