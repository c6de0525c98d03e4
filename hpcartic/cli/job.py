"""What a command does about the ranks that it may have been started on."""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcartic.run.signals import catching_signals

if TYPE_CHECKING:
    from hpcartic.io.case import Case
    from hpcartic.parallel.communicator import Communicator

STOPPED = 75  # EX_TEMPFAIL of sysexits.h


@contextmanager
def importing() -> Iterator[None]:
    """Keep the garbage collector off what a block imports, then and at the exit.

    Modules are never garbage, and searching them takes a fifth of a small case's time.
    """
    was_enabled, modules = gc.isenabled(), len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        if was_enabled:
            gc.enable()


def join_job(threads: int | None) -> Communicator:
    """Start MPI if there are several ranks, and set up this rank's threads."""
    from hpcartic.parallel import runtime

    comm = runtime.world()
    runtime.configure_threads(comm, threads)
    return comm


def is_idle_rank() -> bool:
    """Tell whether another rank does the work of a command that one process is enough for."""
    from hpcartic.parallel import runtime

    return not runtime.world().is_root


def load_on_all_ranks(comm: Communicator, path: Path, overrides: Sequence[str]) -> Case:
    """Read a case on the root alone, which spares a shared file system, and hand it round."""
    from hpcartic.io.case import load_case
    from hpcartic.run.provenance import traced

    with comm.together():
        own = traced(lambda: load_case(path, overrides)) if comm.is_root else None
    shared = comm.broadcast(own)
    assert shared is not None
    return shared if own is None else own  # only that has its provenance


def catch_signals_from_now() -> None:
    """Keep a stop signal for the run to act on, even one that comes while modules still load."""
    click.get_current_context().with_resource(catching_signals())


def run_and_show(case: Case, folder: Path, **arguments: Any) -> int:
    """Show a run as it goes, and give its exit status. The arguments are those of `driver.run`."""
    with importing():
        from hpcartic.cli.progress import display
        from hpcartic.run.driver import run

    with display() as reporter:
        summary = run(case, folder, reporter=reporter, **arguments)
    return STOPPED if summary["status"] == "stopped" else 0
