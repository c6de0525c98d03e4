"""A dense direct solve of the whole system, in one call of the core, where that beats GMRES.

It ends on the true residual. Whatever it cannot solve to the tolerance, such as blobs of two bodies
that coincide, is left to GMRES, which either solves it or says why not.
"""

import numpy as np

from hpcartic._core import dense as core
from hpcartic.arrays import Floats
from hpcartic.solver.conflicts import refuse_conflicts
from hpcartic.solver.links import noise_level
from hpcartic.solver.solution import Solution, SolveReport
from hpcartic.solver.system import System


def solve(system: System, rhs: Floats) -> Solution | None:
    """Solve a system on one rank to round-off, or give None."""
    operator, unknowns, configuration = system.operator, system.unknowns, system.configuration
    layout, tolerance = unknowns.layout, system.solver.settings.tolerance
    if operator.drag.has_pairs:
        return None
    unit, radii = layout.fluid.blob_radius, layout.unequal_radii
    violation = max(
        float(np.abs(state.gaps).max(initial=0.0)) / group.constraints.length(configuration.time)
        for group, state in zip(layout.groups, configuration.linearisations, strict=True)
    )
    vector = np.empty_like(rhs)
    residual, passes, is_redundant = core.solve(
        configuration.blob_positions[None] / unit,
        layout.domain.green.kernel,
        None if radii is None else radii / unit,
        unknowns.slots,
        unknowns.unit_softness,
        *operator.rigid,
        layout.body_count,
        operator.drag.diagonal(),
        *operator.links,
        operator.compliance,
        float(noise_level(violation)),
        rhs,
        tolerance,
        vector,
    )
    if not residual <= tolerance:
        return None
    if is_redundant:
        refuse_conflicts(system, rhs, vector)
    report = SolveReport(1, passes, (1.0, residual)) if passes else SolveReport(0, 0, (0.0,))
    return Solution(operator, rhs, vector, (), report)
