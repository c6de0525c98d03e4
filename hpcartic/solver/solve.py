"""From a right-hand side to a solution, by whichever factors a system has."""

from hpcartic.arrays import Floats
from hpcartic.solver.iterative import IterativeFactors
from hpcartic.solver.shortcuts.warm_start import History
from hpcartic.solver.solution import Solution
from hpcartic.solver.system import System


def solve(system: System, rhs: Floats, history: History = ()) -> Solution:
    """Solve a system, or raise `RunError`. Collective.

    Args:
        history: That of the last solution, if the right-hand side has changed little since.
    """
    with system.solver.timers.phase("solver"):
        while (solution := system.factors.solve(rhs, history)) is None:
            system.factors = IterativeFactors(system.solver, system.operator)  # which never decline
        return solution
