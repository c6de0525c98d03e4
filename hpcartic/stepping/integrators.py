"""Explicit integrators. Each gives the mean velocity with which the bodies cross a step."""

from collections.abc import Callable
from dataclasses import dataclass

from hpcartic.arrays import Floats


@dataclass(frozen=True)
class Step:
    """What an integrator may draw on.

    Attributes:
        velocities: (bodies, 6) at the start of the step.
        previous: Those one step earlier, if known.
        probe: Moves the bodies with some velocities for a fraction of the step, closes the links,
            and gives the velocities there.
    """

    velocities: Floats
    previous: Floats | None
    probe: Callable[[Floats, float], Floats]


@dataclass(frozen=True)
class Integrator:
    """A scheme.

    Attributes:
        substitute: For a scheme that needs the previous step, one of the same order that does
            not, and so can cross a step in pieces.
    """

    mean_velocity: Callable[[Step], Floats]
    substitute: str | None = None


def _euler(step: Step) -> Floats:
    return step.velocities


def _midpoint(step: Step) -> Floats:
    return step.probe(step.velocities, 0.5)


def _adams_bashforth(step: Step) -> Floats:
    if step.previous is None:
        return step.velocities
    return 1.5 * step.velocities - 0.5 * step.previous


INTEGRATORS = {
    "euler": Integrator(_euler),
    "midpoint": Integrator(_midpoint),
    "adams-bashforth": Integrator(_adams_bashforth, substitute="midpoint"),
}
