"""The Brownian midpoint scheme: one square root and one solve a step, and weakly first order."""

import math
from dataclasses import replace
from functools import partial

from hpcartic.forces.terms import Terms
from hpcartic.model.configuration import Configuration
from hpcartic.model.rotations import displacements
from hpcartic.stepping.dynamics import Dynamics
from hpcartic.stepping.implicit.prediction import Prediction
from hpcartic.stepping.implicit.tension import row_count
from hpcartic.stepping.step import Integrator, Step
from hpcartic.stepping.thermal.bath import HeatBath
from hpcartic.stepping.thermal.narrow_gaps import solve_at_start


def advance(step: Step, bath: HeatBath, implicit_springs: bool) -> Configuration:
    """Cross the step with the velocities halfway along its thermal motion."""
    forcing = bath.draw(step)

    def terms_at(dynamics: Dynamics, point: Configuration) -> Terms:
        if not implicit_springs:
            return dynamics.terms(point)
        # Backward Euler with its noise is the trapezoidal rule with a friction K dt / 2, which
        # changes no equilibrium. Parts that look for the step's error keep the step's friction.
        whole = step.stepping.whole or step.duration
        reach = (step.duration + whole) / 2
        noise = replace(forcing.noise, scale=math.sqrt(whole / step.duration))
        neutral = displacements(step.start.poses, point.poses) / reach
        prediction = Prediction(step.start, point, reach, neutral, noise)
        return prediction.terms(dynamics)[0]

    if bath.is_lubricated:
        return step.move(solve_at_start(step, forcing, terms_at).velocities)
    middle = step.move(forcing.velocities, fraction=0.5)
    return step.move(forcing.solve(step, middle, terms_at(step.dynamics, middle)).velocities)


def brownian_midpoint(bath: HeatBath) -> Integrator:
    """Take all forces at the midpoint."""
    return Integrator(partial(advance, bath=bath, implicit_springs=False), stability_limit=2.0)


def brownian_implicit(bath: HeatBath) -> Integrator:
    """Take springs at the step's end, and the other forces at the midpoint.

    The deterministic scheme also linearises tension and repulsions. Here the tension of a step is
    mostly noise, and a step that resolves a repulsion's range is short enough for its stiffness.
    """
    return Integrator(partial(advance, bath=bath, implicit_springs=True), math.inf, row_count)
