"""How a case's results change when it is refined."""

from numbers import Integral, Real
from typing import Any

from hpcartic.analysis.convergence import studies
from hpcartic.analysis.convergence.results import Convergence
from hpcartic.api.cases import CaseSource, load_case
from hpcartic.api.ranks import joined
from hpcartic.base.messages import shown
from hpcartic.errors import InputError


def converge(
    case: CaseSource, *, steps: int | None = None, minutes: float = 5.0, comm: Any = None
) -> Convergence:
    """Run a short stretch with shorter steps, a tighter tolerance and finer bodies, and compare.

    It writes no files, and is silent.

    Args:
        case: Anything that `load_case` takes.
        steps: How many of the case's steps to take; by default its first 20.
        minutes: A refined run that is expected to take longer is skipped.
        comm: An mpi4py communicator; by default, all ranks of the job.

    Returns:
        What prints as the tables of `hpcartic converge`. Its `studies["step"].trends["power"]`, and
        the like, have the `values`, `changes`, `order`, `extrapolated` and `error`.
    """
    if steps is not None and (not isinstance(steps, Integral) or steps < 0):
        raise InputError(f"steps must be a number of steps, not {shown(steps)}")
    if not isinstance(minutes, Real) or not minutes >= 0:
        raise InputError(f"minutes must be a number, 0 or more, not {shown(minutes)}")
    with joined(comm) as ranks:
        with ranks.together():
            loaded = load_case(case)
        return studies.converge(loaded, steps and int(steps), minutes, ranks, lambda line: None)
