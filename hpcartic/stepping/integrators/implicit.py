"""Linearly implicit BDF2: one solve a step, second order, and stable for stiff forces.

With v the mean velocity over the step before and g the ratio of the two steps, BDF2 reads

    x(t + dt) = x(t) + dt g / (1 + 2 g) v + h U,    h = dt (1 + g) / (1 + 2 g),

where U is the velocity at the end. That is found at the predicted end x(t) + dt v, with springs,
tension and repulsions linearised about it. Without a step before, g = 0 gives backward Euler.
"""

import math

import numpy as np

from hpcartic.errors import StepTooLong
from hpcartic.model.configuration import Configuration
from hpcartic.model.fields import Field
from hpcartic.model.rotations import displacements
from hpcartic.stepping.implicit.prediction import Prediction
from hpcartic.stepping.implicit.repulsions import solve_with_repulsions
from hpcartic.stepping.implicit.tension import row_count, tension, tension_strains
from hpcartic.stepping.step import Integrator, Step

# The linearisation holds while no body ends up turned further than this from its prediction.
_LARGEST_TURN = 0.25
_MEAN_VELOCITIES, _TENSION = Field("mean_velocities", "body"), Field("tension", "body")


def implicit(step: Step) -> Configuration:
    """Cross the step with one solve, or a few while repulsions change by a large factor."""
    start, duration, layout = step.start, step.duration, step.start.layout
    last = step.recall(_MEAN_VELOCITIES)
    growth = 0.0 if last is None else duration / step.previous_duration
    last = np.zeros((layout.body_count, 6)) if last is None else last
    carried = duration * growth / (1 + 2 * growth) * last
    reach = duration * (1 + growth) / (1 + 2 * growth)

    predicted = step.move(last)
    neutral = (displacements(start.poses, predicted.poses) - carried) / reach
    prediction = Prediction(start, predicted, reach, neutral)
    terms, offers = prediction.terms(step.dynamics)
    if (last_tension := step.recall(_TENSION)) is not None:
        for strains in tension_strains(prediction, last_tension):
            terms.rows[strains.group].append(prediction.rows(strains, 0))
    solution = solve_with_repulsions(step, prediction, terms, offers.repulsions)

    deviations = np.abs(prediction.deviations(solution.velocities))
    own = [deviations[:, 3:].max(initial=0), (deviations * layout.scales).max(initial=0)]
    turn, step.error = layout.comm.max(own).tolist()
    if turn > _LARGEST_TURN:
        raise StepTooLong(f"a body turns {turn:.2g} rad away from its course. Shorten time.step")
    end = step.move((carried + reach * solution.velocities) / duration)
    step.remember(_MEAN_VELOCITIES, displacements(start.poses, end.poses) / duration)
    step.remember(_TENSION, tension(solution, offers.pulls))
    return end


IMPLICIT = Integrator(
    implicit, math.inf, row_count, halvings=24, fields=[_MEAN_VELOCITIES, _TENSION]
)
