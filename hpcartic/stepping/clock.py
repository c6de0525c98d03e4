"""The time of each step."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hpcartic.model.fields import Field, Fields

_ORIGIN = Field("origin_step", "run", 0), Field("origin_time", "run", 0.0)


@dataclass(frozen=True)
class Clock:
    """Steps of one length, counted from where they took that length, so no round-off adds up."""

    step: float
    origin_step: int
    origin_time: float

    @classmethod
    def through(
        cls, step: float, step_number: int, time: float | None, stored: Mapping[str, Any]
    ) -> "Clock":
        """Give a clock that shows `time` at `step_number`: the stored one, if it does."""
        clock = cls(step, *(stored.get(key.name, key.initial) for key in _ORIGIN))
        return (
            clock
            if time in (None, clock.time(step_number))
            else cls(step, step_number, time or 0.0)
        )

    @property
    def fields(self) -> Fields:
        """What a state holds of it."""
        return dict(zip(_ORIGIN, (self.origin_step, self.origin_time), strict=True))

    def time(self, step_number: int) -> float:
        """Give the time at which a step number is reached."""
        return self.origin_time + (step_number - self.origin_step) * self.step
