"""The Brownian step of lubricated spheres, whose mobility changes within the width of a gap.

The usual step solves at a midpoint to which the thermal flow has led the blobs, as if they had no
lubrication. That can be many gaps away, and the mobility there is not that of the start. So this
step solves at the start, and finds the drift that the midpoint would have given from a difference.
With V(x) the velocities that the thermal flow alone causes, and d the way to the midpoint, it adds

    (V(x + e d) - V(x)) / e

for a small e. The drift of the lubrication is part of that, since V feels it. It takes two solves.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.random import Purpose
from hpcartic.forces.terms import Terms
from hpcartic.model.configuration import Configuration
from hpcartic.solver.drag import DragMatrix
from hpcartic.solver.solution import Solution
from hpcartic.solver.system import System
from hpcartic.stepping.step import Step
from hpcartic.stepping.thermal.bath import ThermalForcing

# The first solve's error grows by 1 / e, so e is this many times the root of the tolerance.
_SHARE_PER_ROOT, _LEAST_SHARE = 5.0, 1e-3
_ROUND_OFF = 1e-12


class Drift:
    """That difference, for one step. All is collective.

    Args:
        terms_at: Adds up the forces as the scheme does, and leaves no trace in them.
    """

    def __init__(
        self, step: Step, forcing: ThermalForcing, terms_at: Callable[[Configuration], Terms]
    ) -> None:
        self._step, self._forcing, solver = step, forcing, step.dynamics.solver
        share = _SHARE_PER_ROOT * np.sqrt(solver.settings.tolerance)
        self._share = float(np.clip(share, _LEAST_SHARE, 1))
        nearby = step.move(forcing.velocities, fraction=0.5 * self._share)
        system = System(solver, nearby, terms := terms_at(nearby))
        self._probe = system.solve(_thermal_flow(step, forcing, system, terms))
        step.log.products += self._probe.report.products + 1
        step.log.iterations += self._probe.report.iterations

    def solve(self, terms: Terms, difference: Floats | None = None) -> Solution:
        """Find the step's velocities under the terms at its start."""
        system, rhs = self._forcing.system(self._step, self._step.start, terms)
        rhs += self._difference(system, terms) if difference is None else difference
        return self._step.solve_afresh(system, rhs)

    def solver(self, terms: Terms) -> Callable[[Terms], Solution]:
        """Give `solve` for these terms with further drags, which the difference does not feel."""
        system = System(self._step.dynamics.solver, self._step.start, terms)
        return partial(self.solve, difference=self._difference(system, terms))

    def _difference(self, system: System, terms: Terms) -> Floats:
        """Give the right-hand side that it solves, so that one solve finds the sum."""
        thermal = _thermal_flow(self._step, self._forcing, system, terms)
        return (_image(system, self._probe.vector) - thermal) / self._share


def _thermal_flow(step: Step, forcing: ThermalForcing, system: System, terms: Terms) -> Floats:
    """Give the right-hand side of the noise that leads to the midpoint, with all else at rest."""
    axial = [drag for drag in terms.drags if drag.noise and drag.noise[0] is Purpose.AXIAL_DRAG]
    noisy = [
        forcing.with_noise(step, replace(drag, rates=np.zeros_like(drag.rates))) for drag in axial
    ]
    rhs = np.zeros_like(system.rhs)
    slip, negated_loads, _ = system.unknowns.split(rhs)
    slip -= forcing.thermal_flow
    negated_loads -= DragMatrix(noisy, system.unknowns).loads_at_rest()
    return rhs


def _image(system: System, vector: Floats) -> Floats:
    """Multiply by the matrix, with its redundant rows as a right-hand side has them."""
    operator, unknowns = system.operator, system.unknowns
    flow = system.solver.mobility.multiply(
        unknowns, system.configuration, unknowns.split(vector)[0]
    )
    image = operator.image(vector, flow, 1.0, operator.compliance)
    rates = unknowns.split(image)[2]
    # Round-off must not ask a body that is held for a motion, which would count as a conflict.
    floor = _ROUND_OFF * system.solver.comm.max(np.abs(vector).max(initial=0.0))
    rates[np.abs(rates) <= floor] = 0.0
    return image
