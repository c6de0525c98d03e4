"""The command `hpcartic`: finds the verb, and turns a failure into one message and a status."""

import importlib
import io
import os
import sys
import time
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from hpcartic.base.messages import printable
from hpcartic.base.version import package_version
from hpcartic.errors import HpcarticError, InputWarning, OneRankError
from hpcartic.parallel.abort import report_and_abort
from hpcartic.parallel.launcher import own_rank, running_world

# Each is a module of this package with a click command called `command`, imported when it is used.
VERBS: list[str] = [
    "init",
    "run",
    "solve",
    "restart",
    "info",
    "plot",
    "flow",
    "export",
    "scaling",
    "check",
    "converge",
    "schema",
    "convert",
    "doctor",
]

_INTERRUPTED = 130


class _Verbs(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return VERBS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in VERBS:
            return None
        return importlib.import_module(f"hpcartic.cli.{cmd_name}").command


@click.group(cls=_Verbs, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_version(), message="hpcartic %(version)s")
def cli() -> None:
    """Simulate suspensions of articulated bodies in Stokes flow.

    The exit status is 0 when finished, 2 for bad input, 1 for a failed run, and 75 for a run that
    stopped early and can be resumed.
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command line and exit with its status."""
    # Or pydantic would read the entry points of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    with warnings.catch_warnings():
        _show_input_warnings_once()
        sys.exit(_status_of(arguments))


def _status_of(arguments: Sequence[str] | None) -> int:
    try:
        return int(cli.main(arguments, prog_name="hpcartic", standalone_mode=False) or 0)
    except HpcarticError as error:
        if _speaks_for_all():
            _complain(f"error: {error}")
        return error.exit_status
    except click.ClickException as error:
        if _speaks_for_all():
            error.show(usage := io.StringIO())
            _complain(usage.getvalue().rstrip())
        return error.exit_code
    except OneRankError as error:
        return _fail_alone(f"error: {error}", error.exit_status)
    except click.Abort:
        return _fail_alone("interrupted", _INTERRUPTED)
    except MemoryError:
        return _fail_alone("error: out of memory; use more nodes, or fewer ranks on each", 1)
    except Exception:
        import traceback

        return _fail_alone(traceback.format_exc().rstrip(), 1)


def _complain(message: str) -> None:
    click.echo(printable(message), err=True)


def _speaks_for_all() -> bool:
    """Tell whether this process reports a failure that every rank has met."""
    rank = own_rank()
    if rank > 0 and running_world() is None:
        # A launcher ends the job when one rank fails, and no MPI_Finalize holds this one back.
        time.sleep(1)
    return rank == 0


def _fail_alone(message: str, status: int) -> int:
    """Report a failure that the other ranks know nothing of, and end them, or they would hang."""
    world = running_world()
    if world is None or world.Get_size() == 1:
        _complain(message)
    else:
        line = f"rank {world.Get_rank()}: {message}"
        report_and_abort(world, lambda: _complain(line), status)
    return status


def _show_input_warnings_once() -> None:
    shown: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
        if not issubclass(category, InputWarning):
            show_other(printable(str(message)), category, *args, **kwargs)
        elif own_rank() == 0 and str(message) not in shown:
            shown.add(str(message))
            _complain(f"warning: {message}")

    warnings.simplefilter("always", InputWarning)
    warnings.showwarning = show
