"""The Brownian midpoint scheme: one square root and one solve a step, and weakly first order."""

import math
from functools import partial

import numpy as np

from hpcartic.model.configuration import Configuration
from hpcartic.model.rotations import displacements
from hpcartic.stepping.implicit.newton import settle
from hpcartic.stepping.implicit.prediction import Prediction
from hpcartic.stepping.implicit.tension import MEAN_TENSION, TENSION, row_count, tension_above_noise
from hpcartic.stepping.step import Integrator, Step
from hpcartic.stepping.thermal.bath import HeatBath
from hpcartic.stepping.thermal.narrow_gaps import Drift


def explicit(step: Step, bath: HeatBath) -> Configuration:
    """Cross the step with the velocities halfway along its thermal motion."""
    forcing = bath.draw(step)
    if bath.is_lubricated:
        drift = Drift(step, forcing, step.dynamics.aside().terms)
        return step.move(drift.solve(step.dynamics.terms(step.start)).velocities)
    middle = step.move(forcing.velocities, fraction=0.5)
    return step.move(forcing.solve(step, middle, step.dynamics.terms(middle)).velocities)


def implicit(step: Step, bath: HeatBath) -> Configuration:
    """Do the same, with the stiffness that the forces offer, and the tension of the step before."""
    forcing, tension = bath.draw(step), step.recall(TENSION)

    whole = step.stepping.whole or step.duration

    def about(point: Configuration) -> Prediction:
        neutral = displacements(step.start.poses, point.poses) / step.duration
        return Prediction(step.start, point, step.duration, neutral, forcing.noise, whole)

    if bath.is_lubricated:
        aside = step.dynamics.aside()
        drift = Drift(step, forcing, lambda point: about(point).terms(aside, tension)[0])
        prediction, guess = about(step.start), np.zeros_like(forcing.velocities)
        terms, offers = prediction.terms(step.dynamics, tension)
        solve = drift.solver(terms) if offers.central or offers.hessians else drift.solve
    else:
        prediction = about(step.move(forcing.velocities, fraction=0.5))
        terms, offers = prediction.terms(step.dynamics, tension)
        guess, solve = forcing.velocities, partial(forcing.solve, step, prediction.end)
    terms.drags.extend(map(prediction.drag, offers.hessians))
    solution = settle(prediction, terms, offers, solve, guess)
    tension, means = tension_above_noise(solution, whole, step.state[MEAN_TENSION])
    step.remember(TENSION, tension)
    step.remember(MEAN_TENSION, means)
    return step.move(solution.velocities)


def brownian_midpoint(bath: HeatBath) -> Integrator:
    """Take all forces at the midpoint."""
    return Integrator(partial(explicit, bath=bath), stability_limit=2.0)


def brownian_implicit(bath: HeatBath) -> Integrator:
    """Take the forces that offer a stiffness implicitly, and the others at the midpoint."""
    return Integrator(
        partial(implicit, bath=bath), math.inf, row_count, fields=[TENSION, MEAN_TENSION]
    )
