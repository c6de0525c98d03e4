"""One time step, crossed in halves if it fails whole."""

from dataclasses import dataclass

from hpcartic.errors import RunError, StepTooLong
from hpcartic.stepping import adaptive
from hpcartic.stepping.state import State
from hpcartic.stepping.step import Step, StepLog, Stepping

_MOST_RETRIES = 10_000


@dataclass(frozen=True)
class StepReport:
    """What a step took, over all its solves.

    Attributes:
        link_error: The widest gap left in any link, in blob radii.
        link_error_before_correction: The same after the reconstruction alone.
        corrections: The most Gauss-Newton iterations that any assembly needed.
        retries: How often a step, or a part of it, had to be tried again shorter.
    """

    iterations: int
    products: int
    link_error: float
    link_error_before_correction: float
    corrections: int
    retries: int


def take_step(
    stepping: Stepping, state: State, end_time: float, log: StepLog
) -> tuple[State, StepReport]:
    """Advance to the next step number, or raise `RunError`. Collective."""
    cross = in_halves if stepping.tolerance is None else adaptive.cross
    end = cross(stepping, state, end_time, log)
    return State(state.step_number + 1, end.configuration, end.fields), StepReport(
        iterations=log.iterations,
        products=log.products,
        link_error=log.closure.gap,
        link_error_before_correction=log.closure.gap_before_correction,
        corrections=log.closure.corrections,
        retries=log.retries,
    )


def in_halves(
    stepping: Stepping, state: State, end_time: float, log: StepLog, part: int = 1
) -> State:
    """Cross a step, or a part of one: whole if that succeeds, and else each half likewise."""
    step, halvings = Step(stepping, state, end_time, log, part), part.bit_length() - 1
    halfway = step.start.time + 0.5 * step.duration
    try:
        return step.take()
    except StepTooLong as failure:
        is_shortest = (
            halvings >= stepping.integrator.halvings or not step.start.time < halfway < end_time
        )
        if is_shortest or log.retries >= _MOST_RETRIES:
            raise RunError(
                f"the step from t = {step.start.time:.6g} fails even at "
                f"1/{2**halvings:,} of its size: {failure}{failure.advice}"
            ) from None
    log.retries += 1
    middle = in_halves(stepping, state, halfway, log, 2 * part)
    return in_halves(stepping, middle, end_time, log, 2 * part + 1)
