"""Linearly implicit BDF2: one solve a step, second order, and stable for stiff forces.

With v the mean velocity over the step before and g the ratio of the two steps, BDF2 reads

    x(t + dt) = x(t) + dt g / (1 + 2 g) v + h U,    h = dt (1 + g) / (1 + 2 g),

where U is the velocity at the end. That is found at the predicted end x(t) + dt v, with the
stiff forces linearised about it. Without a step before, g = 0 gives backward Euler.
"""

import math

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import StepTooLong
from hpcartic.forces.terms import Terms
from hpcartic.model.configuration import Configuration
from hpcartic.model.fields import Field
from hpcartic.model.rotations import displacements
from hpcartic.solver.solution import Solution
from hpcartic.solver.system import System
from hpcartic.stepping.implicit.newton import settle
from hpcartic.stepping.implicit.prediction import Prediction
from hpcartic.stepping.implicit.tension import TENSION, row_count, tension
from hpcartic.stepping.step import Integrator, Step

# The linearisation holds while no body ends up turned further than this from its prediction.
_LARGEST_TURN = 0.25
# Under a circulatory force, each end is the next prediction until it is off by this share of the
# first. Taken at an extrapolation, such a force would feed the oscillation that it drives.
_CORRECTED, _MOST_PASSES = 0.05, 4
_MEAN_VELOCITIES = Field("mean_velocities", "body")


def implicit(step: Step) -> Configuration:
    """Cross the step with one solve, or a few while stiff forces change by a large factor."""
    start, duration, layout = step.start, step.duration, step.start.layout
    last = step.recall(_MEAN_VELOCITIES)
    growth = 0.0 if last is None else duration / step.previous_duration
    last = np.zeros((layout.body_count, 6)) if last is None else last
    carried = duration * growth / (1 + 2 * growth) * last
    reach = duration * (1 + growth) / (1 + 2 * growth)

    def correct(
        predicted: Configuration, taut: Floats | None
    ) -> tuple[Configuration, Floats, bool]:
        """Give the end, its tension, and whether the prediction was good enough."""

        def solve(terms: Terms) -> Solution:
            system = System(step.dynamics.solver, predicted, terms)
            return step.solve_system(system, system.rhs)

        neutral = (displacements(start.poses, predicted.poses) - carried) / reach
        prediction = Prediction(start, predicted, reach, neutral)
        terms, offers = prediction.terms(step.dynamics, taut)
        terms.drags.extend(map(prediction.drag, offers.hessians))
        solution = settle(prediction, terms, offers, solve, neutral)

        deviations = np.abs(prediction.deviations(solution.velocities))
        own = [deviations[:, 3:].max(initial=0), (deviations * layout.scales).max(initial=0)]
        turn, error = layout.comm.max(own).tolist()
        if turn > _LARGEST_TURN:
            raise StepTooLong(
                f"a body turns {turn:.2g} rad away from its course. Shorten time.step"
            )
        end = step.move((carried + reach * solution.velocities) / duration)
        if step.log.closure.is_pushed:  # what a limit has taken back is no error
            deviations = np.abs(displacements(predicted.poses, end.poses))
            error = float(layout.comm.max((deviations * layout.scales).max(initial=0)))
        step.error = max(error, step.error or 0.0)
        is_final = not offers.is_circulatory or error <= _CORRECTED * step.error
        return end, tension(solution, offers.pulls), is_final

    end, taut = step.move(last), step.recall(TENSION)
    for _ in range(_MOST_PASSES):
        end, taut, is_final = correct(end, taut)
        if is_final:
            break
    step.remember(_MEAN_VELOCITIES, displacements(start.poses, end.poses) / duration)
    step.remember(TENSION, taut)
    return end


IMPLICIT = Integrator(
    implicit, math.inf, row_count, halvings=24, fields=[_MEAN_VELOCITIES, TENSION]
)
