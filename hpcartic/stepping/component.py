"""What joins a run besides the forces and the integrator: tracers, the watch, legacy functions."""

from collections.abc import Sequence

from hpcartic.forces.terms import Force
from hpcartic.model.fields import Field
from hpcartic.stepping.state import State
from hpcartic.stepping.step import Step, Stepping


class Component:
    """A part of a run that is called about each step. It overrides only what it needs.

    Each call is collective, and gives the state to go on with. All that a result depends on belongs
    in `fields`. If any call of a step raises, the state stays that before the step.

    Attributes:
        fields: Those that it keeps in the state.
        forces: Those that it adds to the system.
    """

    fields: Sequence[Field] = ()
    forces: Sequence[Force] = ()

    def start(self, state: State, stepping: Stepping) -> State:
        """Take up a run, new or resumed."""
        return state

    def before_step(self, state: State) -> State:
        """Prepare a step. This is called once for it, before any solve at its start."""
        return state

    def after_part(self, step: Step, end: State) -> State:
        """Follow a step, or a part of one. The part may yet be rejected."""
        return end

    def after_step(self, start: State, end: State) -> State:
        """Follow a step that has been accepted."""
        return end

    def after_failure(self, state: State) -> State:
        """Look for the cause, when the step from a state has failed."""
        return state

    def rehearse(self, state: State) -> None:
        """Show, without a solve, any fault that the first step would meet."""

    def findings(self, state: State) -> dict[str, object]:
        """Give entries for the run's summary. Not collective."""
        return {}
