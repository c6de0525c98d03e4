"""The solve by GMRES: the plain method, or that with its shortcuts."""

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.solver import plain
from hpcartic.solver.conflicts import refuse_conflicts
from hpcartic.solver.iteration import Iteration
from hpcartic.solver.operator import Operator
from hpcartic.solver.preconditioned import PreconditionedSystem
from hpcartic.solver.shortcuts import accelerated, warm_start
from hpcartic.solver.solution import Solution, SolveReport
from hpcartic.solver.solver import Solver


class IterativeFactors:
    """The factors of a system's diagonal blocks, which leave the rest to GMRES."""

    def __init__(self, solver: Solver, operator: Operator) -> None:
        self._system = PreconditionedSystem(solver, operator)

    def solve(self, rhs: Floats, history: warm_start.History) -> Solution:
        """Solve, or raise `NotConverged`. Collective."""
        system, iteration = self._system, Iteration(self._system, rhs)
        operator, is_preconditioned = system.operator, system.preconditioner is not None
        if iteration.rhs_norm == 0.0:
            if system.solver.comm.any(bool(rhs.any())):  # only rows that were left out ask for any
                refuse_conflicts(operator, rhs, iteration.rhs)
            return Solution(operator, rhs, np.zeros_like(rhs), (), SolveReport(0, 0, (0.0,)))

        if system.solver.settings.accelerate:
            guess = warm_start.guess(iteration, history)
            if is_preconditioned:
                refuse_conflicts(operator, rhs, guess.vector)
            estimate = accelerated.solve(iteration, guess)
            history = warm_start.remember(history, iteration, estimate.vector)
            # A cold guess is the preconditioner's answer, which is as good as a first iteration.
            first = (1.0,) * (is_preconditioned and not guess.is_warm)
        else:
            if is_preconditioned:
                refuse_conflicts(operator, rhs, system.precondition(iteration.rhs))
            estimate, history, first = plain.solve(iteration), (), ()

        residuals = first + tuple(norm / estimate.scale for norm in iteration.residuals)
        report = SolveReport(len(residuals) - 1, iteration.products, residuals)
        return Solution(operator, rhs, estimate.vector, history, report)
