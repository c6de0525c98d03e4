"""A system as GMRES sees it: products with its matrix, and its preconditioner."""

from typing import TYPE_CHECKING

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.solver.operator import Operator
from hpcartic.solver.preconditioner import Preconditioner
from hpcartic.solver.solver import Solver

if TYPE_CHECKING:
    from hpcartic.solver.near_field import NearField

# The share of the tolerance to which a near field is solved.
NEAR_FIELD_SHARE = 0.1


class PreconditionedSystem:
    """The matrix of `operator.py`, with its diagonal blocks factored.

    Redundant links would make the matrix singular. So its last rows are those of the
    preconditioner, `kept * (C U) + compliance * phi = kept * B`, which have the same velocities.

    Attributes:
        preconditioner: None if the settings ask for none.
        near_field: What corrects it for lubrication or stiff bonds, if there are any.
    """

    def __init__(self, solver: Solver, operator: Operator) -> None:
        self.solver, self.operator = solver, operator
        self.unknowns, self.configuration = operator.unknowns, operator.configuration
        self.preconditioner: Preconditioner | None = None
        self.near_field: NearField | None = None
        self.kept: Floats | float = 1.0
        self._compliance = operator.compliance
        if solver.settings.preconditioner == "none":
            return
        with solver.timers.phase("preconditioner set-up"):
            blocks = Preconditioner(operator, solver.plan(self.configuration.layout))
            if operator.drag.has_near_field:
                from hpcartic.solver import near_field

                self.near_field = near_field.NearField(operator, blocks)
        self.preconditioner, self.kept, self._compliance = blocks, blocks.kept, blocks.compliance

    def image(self, vector: Floats, flow: Floats) -> Floats:
        """Multiply a vector by the matrix, given its part M lambda. Collective."""
        return self.operator.image(vector, flow, self.kept, self._compliance)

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
