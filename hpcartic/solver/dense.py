"""The factors of a whole system on one rank, made and used in the core, where that beats GMRES.

A solve ends on the true residual. Whatever it cannot solve to the tolerance, such as blobs of two
bodies that coincide, is left to GMRES, which either solves it or says why not.
"""

import numpy as np

from hpcartic._core import dense as core
from hpcartic.arrays import Floats
from hpcartic.solver.conflicts import refuse_conflicts
from hpcartic.solver.links import noise_level
from hpcartic.solver.operator import Operator
from hpcartic.solver.shortcuts.warm_start import History
from hpcartic.solver.solution import Solution, SolveReport
from hpcartic.solver.solver import Solver


class DenseFactors:
    """Those of M, of K^T M^-1 K + D and of the links' rows. D must not couple bodies."""

    def __init__(self, solver: Solver, operator: Operator) -> None:
        self._operator, self._tolerance = operator, solver.settings.tolerance
        unknowns, configuration = operator.unknowns, operator.configuration
        layout, time = configuration.layout, configuration.time
        unit, radii = layout.fluid.blob_radius, layout.unequal_radii
        violation = 0.0
        for group, state in zip(layout.groups, configuration.linearisations, strict=True):
            gap = np.abs(state.gaps).max(initial=0.0)
            violation = max(violation, gap / group.constraints.length(time))
        self._factors = core.Factors(
            configuration.blob_positions[None] / unit,
            layout.domain.green.kernel,
            None if radii is None else radii / unit,
            unknowns.slots,
            unknowns.unit_spin_slip,
            *operator.rigid,
            layout.body_count,
            operator.drag.diagonal(),
            *operator.links,
            operator.compliance,
            float(noise_level(violation)),
        )

    def solve(self, rhs: Floats, history: History) -> Solution | None:
        """Solve to round-off, which needs no warm start, or give None."""
        vector = np.empty_like(rhs)
        residual, passes, is_redundant = self._factors.solve(rhs, self._tolerance, vector)
        if not residual <= self._tolerance:
            return None
        if is_redundant:
            refuse_conflicts(self._operator, rhs, vector)
        report = SolveReport(1, passes, (1.0, residual)) if passes else SolveReport(0, 0, (0.0,))
        return Solution(self._operator, rhs, vector, (), report)
