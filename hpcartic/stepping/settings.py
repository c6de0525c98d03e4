"""The keys of `[time]`."""

from typing import Annotated, Self

from pydantic import model_validator

from hpcartic.errors import InputError
from hpcartic.keys.values import Flag, Keys, Positive, Whole, one_of
from hpcartic.stepping.integrators import INTEGRATORS


class TimeSettings(Keys):
    """How a run advances.

    Attributes:
        scheme: The time integrator.
        step: The length of a step. A case without one can only be solved.
        steps: The number of the last step.
        first_step: The number of the step at which the initial poses hold.
        tolerance: The error that a step may make, in blob radii. With it, each step is crossed in
            as many parts as that needs.
        seed: That of the thermal noise. Give each independent run its own.
        estimate_error: Whether a few steps are also taken in halves, to estimate their error.
    """

    scheme: Annotated[str, one_of(INTEGRATORS)] = "midpoint"
    step: Positive | None = None
    steps: Whole = 0
    first_step: Whole = 0
    tolerance: Positive | None = None
    seed: Whole = 0
    estimate_error: Flag = True

    @property
    def start_time(self) -> float:
        """When the initial poses hold."""
        return self.first_step * (self.step or 0.0)

    @model_validator(mode="after")
    def _can_advance(self) -> Self:
        if self.steps < self.first_step:
            raise InputError(
                f"the run would end at step {self.steps}, before it starts at {self.first_step}; "
                "steps are counted from t = 0"
            )
        if self.steps > 0 and self.step is None:
            raise InputError("the key 'step' is missing: the length of a time step")
        return self
