"""Making a script behave on many ranks as it does on one."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import TracebackType
from typing import Any

from hpcartic.errors import InputWarning
from hpcartic.mobility import arguments
from hpcartic.parallel import runtime
from hpcartic.parallel.abort import report_and_abort
from hpcartic.parallel.communicator import Communicator


@contextmanager
def joined(mpi: Any) -> Iterator[Communicator]:
    """Give the ranks of an mpi4py communicator, or of the whole job. Only the first one warns."""
    comm = runtime.world() if mpi is None else arguments.communicator(mpi)
    runtime.configure_threads(comm)
    if comm.size > 1:
        _end_the_job_on_uncaught_exceptions()
    if comm.is_root:
        yield comm
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        yield comm


@cache
def _end_the_job_on_uncaught_exceptions() -> None:
    """Without this, a rank that fails alone waits in MPI_Finalize for ranks that wait for it."""
    from mpi4py import MPI

    report = sys.excepthook

    def abort(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        status = getattr(error, "exit_status", 1)
        report_and_abort(MPI.COMM_WORLD, lambda: report(kind, error, trace), status)

    sys.excepthook = abort
