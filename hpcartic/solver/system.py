"""The linear system at one configuration: its matrix and its factors, made once."""

from typing import Protocol

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import StepTooLong
from hpcartic.forces.terms import Terms
from hpcartic.model.configuration import Configuration
from hpcartic.solver.dense import DenseFactors
from hpcartic.solver.iterative import IterativeFactors
from hpcartic.solver.operator import Operator
from hpcartic.solver.shortcuts.warm_start import History
from hpcartic.solver.solution import Solution
from hpcartic.solver.solver import Solver


class Factors(Protocol):
    """All of a solve that does not depend on the right-hand side."""

    def solve(self, rhs: Floats, history: History) -> Solution | None:
        """Meet the solver's tolerance, or give None to leave the system to GMRES. Collective."""


class System:
    """The matrix of `operator.py`, factored for any number of right-hand sides. Collective.

    Attributes:
        rhs: The right-hand side of the terms that it was made from.
    """

    def __init__(self, solver: Solver, configuration: Configuration, terms: Terms) -> None:
        self.solver, self.configuration = solver, configuration
        with solver.timers.phase("solver"), solver.comm.together():
            self.unknowns = solver.plan(configuration.layout).unknowns
            self.operator = Operator(self.unknowns, configuration, terms)
            self.rhs = self.operator.right_hand_side(terms)
            if not np.isfinite(self.rhs).all():
                raise StepTooLong(
                    f"a force or a prescribed velocity is not finite at t = "
                    f"{configuration.time:.6g}: check the loads, and look for tracking points that "
                    "coincide"
                )
            kind = DenseFactors if solver.is_dense else IterativeFactors
            self._factors: Factors = kind(solver, self.operator)

    def solve(self, rhs: Floats, history: History = ()) -> Solution:
        """Solve for a right-hand side, or raise `RunError`. Collective.

        Args:
            history: That of the last solution, if the right-hand side has changed little since.
        """
        with self.solver.timers.phase("solver"):
            while (solution := self._factors.solve(rhs, history)) is None:
                with self.solver.comm.together():
                    self._factors = IterativeFactors(self.solver, self.operator)  # never declines
            return solution
