"""The Brownian midpoint scheme: one square root and one solve a step, and weakly first order."""

import math
from functools import partial

from hpcartic.forces.terms import Terms
from hpcartic.model.configuration import Configuration
from hpcartic.stepping.implicit.elasticity import row_count
from hpcartic.stepping.step import Integrator, Step
from hpcartic.stepping.thermal.bath import HeatBath
from hpcartic.stepping.thermal.narrow_gaps import solve_at_start
from hpcartic.stepping.thermal.springs import add_springs


def advance(step: Step, bath: HeatBath, implicit_springs: bool) -> Configuration:
    """Cross the step with the velocities halfway along its thermal motion."""
    forcing = bath.draw(step)

    def add_rows(configuration: Configuration, terms: Terms) -> None:
        if implicit_springs:
            add_springs(step, configuration, forcing.noise, terms)

    if bath.is_lubricated:
        return step.move(solve_at_start(step, forcing, add_rows).velocities)
    middle = step.move(forcing.velocities, fraction=0.5)
    terms = step.dynamics.terms(middle)
    add_rows(middle, terms)
    return step.move(forcing.solve(step, middle, terms).velocities)


def brownian_midpoint(bath: HeatBath) -> Integrator:
    """Take all forces at the midpoint."""
    return Integrator(partial(advance, bath=bath, implicit_springs=False), stability_limit=2.0)


def brownian_implicit(bath: HeatBath) -> Integrator:
    """Take springs at the step's end, and the other forces at the midpoint.

    The deterministic scheme also linearises tension and repulsions. Here the tension of a step is
    mostly noise, and a step that resolves a repulsion's range is short enough for its stiffness.
    """
    return Integrator(partial(advance, bath=bath, implicit_springs=True), math.inf, row_count)
