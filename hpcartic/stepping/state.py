"""What one step hands to the next."""

from dataclasses import dataclass, field, replace
from typing import Any

from hpcartic.model.configuration import Configuration
from hpcartic.model.fields import Field, Fields

# The solver's `History`.
WARM_START = Field("disturbances", "load", (), age_axis=1)
# The length of the last step, or of its last part; and of the next part of an adaptive step.
PREVIOUS_DURATION = Field("previous_duration", "run", 0.0)
NEXT_DURATION = Field("next_duration", "run", 0.0)
STEPPER_FIELDS = WARM_START, PREVIOUS_DURATION, NEXT_DURATION


@dataclass(frozen=True, eq=False)
class State:
    """One rank's state at the start of a step. No result depends on anything else."""

    step_number: int
    configuration: Configuration
    fields: Fields = field(default_factory=dict)

    def __getitem__(self, key: Field) -> Any:
        """Give a field's value; None if it has none yet."""
        return self.fields.get(key)

    def updated(self, values: Fields) -> "State":
        """Give the state with new values in some fields."""
        configuration = self.configuration
        if acting := {key: value for key, value in values.items() if key.acts}:
            configuration = replace(configuration, fields={**configuration.fields, **acting})
        return State(self.step_number, configuration, {**self.fields, **values})

    def at(self, configuration: Configuration) -> "State":
        """Give the state with its bodies in a configuration that they have `moved` to."""
        return State(self.step_number, configuration, self.fields)
