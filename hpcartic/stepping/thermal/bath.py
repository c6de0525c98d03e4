"""All that the fluid's thermal motion adds to one step.

With N the mobility of the bodies under their links, they obey

    dx = N F dt + kT div(N) dt + sqrt(2 kT) N^(1/2) dW.

A thermal flow in the right-hand side of the usual solve gives the last term. The drift kT div(N)
comes in three parts: from solving at a midpoint that the same flow has led to, from a random
difference of M, and from a geometric force.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.random import Purpose
from hpcartic.forces.terms import Drag, Terms
from hpcartic.mobility.lanczos import apply_root
from hpcartic.model.configuration import Configuration, Layout
from hpcartic.model.rotations import displace
from hpcartic.solver.block_plan import Choice
from hpcartic.solver.solution import Solution
from hpcartic.solver.solver import Solver
from hpcartic.solver.system import System
from hpcartic.stepping.step import Step
from hpcartic.stepping.thermal.factors import FactorPlan
from hpcartic.stepping.thermal.fit import Fit, Metric
from hpcartic.stepping.thermal.noise import Noise

_LONGEST_DIFFERENCE = 1e-2  # in radii of the smallest blob


@dataclass(frozen=True, eq=False)
class ThermalForcing:
    """The thermal terms of one step, found at its start.

    Attributes:
        velocities: (bodies, 6), which lead to the midpoint.
        flow: (triples, 3), scaled: the thermal flow and the random difference.
        thermal_flow: The first of those alone.
        loads: (bodies, 6), the geometric force.
    """

    velocities: Floats
    flow: Floats
    thermal_flow: Floats
    loads: Floats
    noise: Noise

    def solve(self, step: Step, middle: Configuration, terms: Terms) -> Solution:
        """Find the step's velocities, under the forces at its midpoint and these. Collective."""
        return step.solve_afresh(*self.system(step, middle, terms))

    def system(self, step: Step, middle: Configuration, terms: Terms) -> tuple[System, Floats]:
        """Give the system and the right-hand side of that solve. Collective."""
        drags = [self.with_noise(step, drag) if drag.is_viscous else drag for drag in terms.drags]
        terms = replace(terms, body_loads=terms.body_loads + self.loads, drags=drags)
        system = System(step.dynamics.solver, middle, terms)
        rhs = system.rhs.copy()
        system.unknowns.split(rhs)[0][:] -= self.flow
        return system, rhs

    def with_noise(self, step: Step, drag: Drag) -> Drag:
        """Give a drag the noise that balances its dissipation."""
        layout = step.start.layout
        if drag.noise_of_flow is not None:
            is_force = step.dynamics.solver.plan(layout).unknowns.spin_scales == 0
            return replace(drag, rates=drag.rates + drag.noise_of_flow(self.thermal_flow[is_force]))
        amplitude = np.sqrt(2.0 * layout.fluid.kT / step.duration)
        assert drag.noise is not None, "every drag needs a stream of noise"
        white = self.noise.normal(*drag.noise, drag.rates.shape[1])
        return replace(drag, rates=drag.rates + amplitude * white)


class HeatBath:
    """The source of thermal forcing. It keeps nothing that a result depends on.

    Args:
        choices: The blocks that precondition the square root of M.
        is_lubricated: Whether steps must be right in gaps that are narrower than they are long.
    """

    def __init__(
        self, solver: Solver, choices: Sequence[Choice], seed: int, is_lubricated: bool = False
    ) -> None:
        self._solver, self._seed, self.is_lubricated = solver, seed, is_lubricated
        self._factors = FactorPlan(choices, solver.settings.tolerance)
        self._metric: Metric | None = None

    def draw(self, step: Step) -> ThermalForcing:
        """Draw the thermal terms of a step. Collective."""
        start, layout, solver = step.start, step.start.layout, self._solver
        unknowns, noise = solver.plan(layout).unknowns, Noise(self._seed, step.number, step.part)
        diffusivity = layout.fluid.kT / unknowns.force_unit  # that of a lone blob
        amplitude = float(np.sqrt(2.0 * diffusivity / step.duration))
        with solver.timers.phase("square root"):
            flow, products = self.thermal_flow(start, noise)
            flow *= amplitude
        with solver.timers.phase("thermal drift"):
            if self._metric is None or self._metric.unknowns is not unknowns:
                self._metric = Metric(unknowns)
            fit = Fit(self._metric, start)
            thermal = fit.unlinked(flow, noise, Purpose.AXIAL_DRAG, amplitude)
            velocities = fit.linked(thermal, driven=True) / layout.scales

            white = noise.on_blobs(Purpose.THERMAL_DRIFT, unknowns)
            probe = fit.unlinked(white, noise, Purpose.AXIAL_DRIFT, 1.0)
            drift = np.zeros_like(flow)
            if not _is_divergence_free(layout):
                drift = diffusivity * self._random_difference(start, fit.linked(probe), white)
                products += 2
            loads = layout.fluid.kT * fit.geometric_force(probe)
        step.log.products += products
        return ThermalForcing(velocities, flow + drift, flow, loads, noise)

    def thermal_flow(self, configuration: Configuration, noise: Noise) -> tuple[Floats, int]:
        """Give M^(1/2) W, (triples, 3), the same on any ranks, and its products. Collective."""
        solver, settings = self._solver, self._solver.settings
        unknowns = solver.plan(configuration.layout).unknowns
        white = noise.on_blobs(Purpose.THERMAL_FLOW, unknowns)
        has_term = solver.mobility.term is not None
        flow = None if has_term else self._factors.exact_root(configuration, unknowns, white)
        if flow is not None:
            return flow, 0
        with solver.comm.together():
            factors = self._factors.at(configuration, unknowns)
        start = factors.colour(white)
        waves = partial(noise.normal, Purpose.THERMAL_WAVES)
        split = solver.mobility.positive_split(unknowns, configuration, settings.tolerance, waves)
        multiply = partial(solver.mobility.multiply, unknowns, configuration)
        limits = settings.tolerance, settings.max_iterations
        return apply_root(multiply, start, *limits, solver.comm, factors.solve, split)

    def _random_difference(self, start: Configuration, motion: Floats, white: Floats) -> Floats:
        """Give the derivative of M along a motion, times the noise that the motion was fitted to.

        The difference is one-sided, but its first error is odd in the noise, and so has no mean.
        """
        layout, mobility = start.layout, self._solver.mobility
        unknowns = self._solver.plan(layout).unknowns
        radius = min(g.assembly.radii_or(layout.fluid.blob_radius).min() for g in layout.groups)
        length = radius * min(mobility.tolerance ** (1 / 3), _LONGEST_DIFFERENCE)
        while True:
            poses = displace(start.poses, length * motion / layout.scales)
            moved = Configuration(layout, start.time, poses)
            heights = (each.distances(moved.blob_positions) for each in layout.domain.surfaces)
            if not any(layout.comm.any(each.min(initial=1) <= 0) for each in heights):
                break
            length /= 2
        here = mobility.multiply(unknowns, start, white)
        return (mobility.multiply(unknowns, moved, white) - here) / length


def _is_divergence_free(layout: Layout) -> bool:
    """Tell whether the random difference has no mean: for free beads, with no wall, div M = 0."""
    if layout.fluid.in_plane or not layout.domain.green.is_invariant:
        return False
    return all(
        all(shape.bead for shape in group.assembly.shapes) and not len(group.constraints)
        for group in layout.groups
    )
