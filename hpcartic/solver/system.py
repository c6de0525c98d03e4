"""The linear system at one configuration: its matrix and its preconditioner, made once."""

import math
from typing import TYPE_CHECKING

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import StepTooLong
from hpcartic.forces.terms import Terms
from hpcartic.model.configuration import Configuration
from hpcartic.solver.blob_mobility import BlobMobility
from hpcartic.solver.operator import Operator
from hpcartic.solver.preconditioner import Preconditioner
from hpcartic.solver.solver import Solver

if TYPE_CHECKING:
    from hpcartic.solver.near_field import NearField

# The share of the tolerance to which a near field is solved.
NEAR_FIELD_SHARE = 0.1


class System:
    """The matrix of `operator.py`, ready for any right-hand side. Making it is collective.

    Redundant links would make the matrix singular. So its last rows are those of the
    preconditioner, `kept * (C U) + compliance * phi = kept * B`, which have the same velocities.

    Attributes:
        rhs: The right-hand side of the terms that it was made from.
        preconditioner: None if the settings ask for none, or as long as solves are dense.
        near_field: What corrects it for lubrication, if there is any.
    """

    def __init__(self, solver: Solver, configuration: Configuration, terms: Terms) -> None:
        self.solver, self.configuration = solver, configuration
        self.preconditioner: Preconditioner | None = None
        self.near_field: NearField | None = None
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
            self.kept: Floats | float = 1.0
            self._compliance = self.operator.compliance
            if not solver.is_dense:
                self.factor()

    def factor(self) -> None:
        """Make the preconditioner, unless there is one, or is to be none."""
        solver, operator = self.solver, self.operator
        if self.preconditioner is not None or solver.settings.preconditioner == "none":
            return
        with solver.timers.phase("preconditioner set-up"):
            factors = Preconditioner(operator, solver.plan(self.configuration.layout))
            if operator.drag.is_lubricated:
                from hpcartic.solver import near_field

                self.near_field = near_field.NearField(operator, factors)
        self.preconditioner, self.kept, self._compliance = factors, factors.kept, factors.compliance

    def mobility(
        self,
        loads: Floats,
        tolerance: float = 0.0,
        engine: BlobMobility | None = None,
        norm: float = math.inf,
    ) -> Floats:
        """Multiply blob loads (triples, 3) by M alone; by default at full accuracy. Collective."""
        engine = engine or self.solver.mobility
        return engine.multiply(self.unknowns, self.configuration, loads, tolerance, norm)

    def image(self, vector: Floats, flow: Floats) -> Floats:
        """Multiply a vector by the matrix, given its part M lambda. Collective."""
        operator = self.operator
        loads, velocities, multipliers = self.unknowns.split(vector)
        image = np.empty_like(vector)
        slip, balance, rates = self.unknowns.split(image)
        np.subtract(flow, operator.rigid_motion(velocities), out=slip)
        np.subtract(operator.link_forces(multipliers), operator.resultants(loads), out=balance)
        if operator.drag:
            balance -= operator.drag.multiply(velocities)
        rates[:] = self.kept * operator.link_rates(velocities) + self._compliance * multipliers
        return image

    def precondition(self, rhs: Floats) -> Floats:
        """Solve with M cut down to its diagonal blocks. Collective, if there is a near field."""
        if self.preconditioner is None:
            return rhs.copy()
        with self.solver.timers.phase("preconditioner"):
            if self.near_field is None:
                return self.preconditioner.apply(rhs)
            return self.near_field.apply(rhs, NEAR_FIELD_SHARE * self.solver.settings.tolerance)

    def norms(self, *vectors: Floats) -> list[float]:
        """Give the 2-norms of some arrays over all ranks. Collective."""
        squares = self.solver.comm.sum([np.vdot(vector, vector) for vector in vectors])
        return np.sqrt(squares).tolist()
