"""Ending a job from a rank that has failed, perhaps alone, while the others wait for it."""

import sys
import time
from collections.abc import Callable
from typing import Any

_PATIENCE_SECONDS = 2


def report_and_abort(world: Any, report: Callable[[], None], status: int) -> None:
    """Report a failure, and end all ranks of MPI's world with a status."""
    if world.Get_rank() > 0:
        # If all ranks have failed alike, the first one ends this one before it can repeat it.
        time.sleep(_PATIENCE_SECONDS)
    try:
        report()
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        world.Abort(status)
