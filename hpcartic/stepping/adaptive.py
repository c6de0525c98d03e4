"""One time step, crossed in as many parts as `time.tolerance` needs."""

import math

import numpy as np

from hpcartic.errors import RunError, StepTooLong
from hpcartic.stepping.state import NEXT_DURATION, WARM_START, State
from hpcartic.stepping.step import Step, StepLog, Stepping

_SAFETY = 0.85
_LEAST_FACTOR, _GREATEST_FACTOR = 0.2, 2.0  # from one part to the next
_SHORTEST_PART = 1e-10  # of the step
_MOST_TRIES = 1_000_000
# However short, a part may take this share of the step's error, or none would get past a jump.
_LEAST_SHARE = 0.01


def cross(stepping: Stepping, state: State, end_time: float, log: StepLog) -> State:
    """Advance to `end_time`, with an estimated error below the tolerance. Collective."""
    assert stepping.tolerance is not None
    tolerance = stepping.tolerance * state.configuration.layout.fluid.blob_radius
    whole = end_time - state.configuration.time
    duration = min(state[NEXT_DURATION] or whole, whole)
    shortest = max(_SHORTEST_PART * whole, 1e-13 * abs(end_time))
    for _ in range(_MOST_TRIES):
        now = state.configuration.time
        parts = math.ceil((end_time - now) / duration - 1e-6)
        until = end_time if parts <= 1 else now + (end_time - now) / parts
        until = stepping.forcing.resolved_until(now, until, 100 * shortest)
        step = Step(stepping, state, until, log)
        try:
            end = step.take()
            excess = _error(step, end, log, whole) / tolerance
            cause = (
                "its error stays above time.tolerance. Look for a force that grows without bound"
            )
        except StepTooLong as failure:
            excess, cause = 4.0, f"{failure}{failure.advice}"
        factor = _SAFETY / math.sqrt(max(excess, 1e-6))
        duration = step.duration * min(max(factor, _LEAST_FACTOR), _GREATEST_FACTOR)
        if excess <= 1 and until == end_time:
            return end.updated({NEXT_DURATION: duration})
        if excess <= 1:
            state = end
        else:
            log.retries += 1
        if duration < shortest:
            raise RunError(
                f"the step from t = {now:.6g} fails even at {step.duration / whole:.0e} of its "
                f"size: {cause}"
            )
    raise RunError(
        f"the step to t = {end_time:.6g} needs over {_MOST_TRIES:,} parts. Loosen time.tolerance, "
        'or take time.scheme = "implicit" if the forces are stiff'
    )


def _error(step: Step, end: State, log: StepLog, whole: float) -> float:
    """Estimate the error that a whole step of such parts would make.

    Unless the integrator has an estimate, its velocities are compared with the trapezoidal rule's.
    That takes a solve at the end, which the next part starts from.
    """
    if step.error is not None:
        return step.error
    first, system = step.solve(step.start), step.dynamics.system(end.configuration)
    log.known.append(system.solve(system.rhs, end[WARM_START]))  # as a resumed run would
    ends = first.velocities + log.known[-1].velocities
    layout = step.start.layout
    defects = np.abs((step.mean_velocities - 0.5 * ends) * layout.scales)
    error = step.duration * float(layout.comm.max(defects.max(initial=0.0)))
    return error / max(step.duration / whole, _LEAST_SHARE)
