"""The Adams-Bashforth scheme: one solve a step, and second order after a first Euler step."""

from hpcartic.model.configuration import Configuration
from hpcartic.model.fields import Field
from hpcartic.stepping.integrators.midpoint import midpoint
from hpcartic.stepping.step import Integrator, Step

# A step that is this many times the one before would magnify the noise in their difference.
_LARGEST_GROWTH = 2.5
_PREVIOUS = Field("previous_velocities", "body")


def adams_bashforth(step: Step) -> Configuration:
    """Cross the step with the last two velocities, extrapolated to its middle."""
    velocities = step.solve(step.start).velocities
    previous = step.recall(_PREVIOUS)
    step.remember(_PREVIOUS, velocities)
    if previous is None:
        return step.move(velocities)
    if (growth := step.duration / step.previous_duration) > _LARGEST_GROWTH:
        return midpoint(step)
    return step.move(velocities + 0.5 * growth * (velocities - previous))


ADAMS_BASHFORTH = Integrator(adams_bashforth, stability_limit=1.0, fields=[_PREVIOUS])
