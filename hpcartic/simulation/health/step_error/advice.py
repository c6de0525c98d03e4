"""The warning of a step that is too long, with one that would do."""

from contextlib import suppress

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import HpcarticError
from hpcartic.simulation.health.step_error.doubling import MOTIONS, Doubling, over_copies, split
from hpcartic.simulation.health.step_error.verdict import Verdict
from hpcartic.stepping.settings import TimeSettings

_ADVISED = 0.01  # the error of a step that would do
# A step that errs by this share of its move is unstable, and the force may yet grow stiffer.
_UNSTABLE, _SAFETY = 0.3, 0.25
# The step before may have left the bodies where shorter ones would never have led.
_LEAST_SHARE = 0.005


def describe(doubling: Doubling, verdict: Verdict, time: TimeSettings, tries: int) -> str:
    """Give the warning's text. Collective."""
    step, share = doubling.step, _share_that_would_do(doubling, verdict, tries)
    if time.tolerance:
        advised = time.tolerance * max(share, _LEAST_SHARE) ** 2
        mend = f"Set time.tolerance to {_rounded_down(advised)} or less"
    else:
        advised = max(step.duration * share, _LEAST_SHARE * (time.step or 0.0))
        mend = f"Set time.step to {_rounded_down(advised)} or less"
        mend += "" if step.start.layout.fluid.kT else ", or set time.tolerance"
        if step.stepping.integrator.stability_limit < np.inf:
            mend += '; if a force is stiff, time.scheme = "implicit" allows longer steps'
    size = f"about {verdict.estimate:.0%}" if verdict.estimate < 1 else "100% or more"
    return (
        f"at step {step.number + 1}, the time step {time.step:g} is too long: taking it in halves "
        f"shows an error of {size} in the {MOTIONS[verdict.motion]} of {verdict.bodies}. {mend}"
    )


def _share_that_would_do(doubling: Doubling, verdict: Verdict, tries: int) -> float:
    """Halve the step until the error has fallen far enough; beyond that it is of first order."""
    share, estimate, layout = 1.0, verdict.estimate, doubling.step.start.layout
    if verdict.is_noisy:  # paths converge more slowly than averages, whose order is known
        return _ADVISED / estimate

    def total(squares: Floats) -> float:
        return float(layout.comm.sum(np.sqrt(over_copies(layout, squares))[verdict.chosen].sum()))

    def size(moves: Floats) -> float:
        return total(
            np.sum(split(layout, moves.sum(axis=0)[:, None])[:, verdict.motion, 0] ** 2, axis=1)
        )

    coarse, fine = doubling.moves(0), doubling.moves(1)
    # A body that is thrown moves much further than it should.
    length = min(size(fine), total(layout.scales[:, 3] ** 2))
    first = size(np.vstack([coarse, -fine])) / (size(fine) or np.inf)
    with suppress(HpcarticError):
        for halvings in range(2, tries + 2 if first else 0):
            coarse, fine = fine, doubling.moves(halvings)
            error = size(np.vstack([coarse, -fine])) / max(size(fine), length)
            share, estimate = share / 2, min(verdict.estimate / first * error, 1.0)
            if estimate <= _ADVISED:
                break
    share *= min(_ADVISED / (estimate or _ADVISED), 1.0) * (_SAFETY if first > _UNSTABLE else 1.0)
    return share


def _rounded_down(step: float) -> str:
    unit = 10.0 ** (np.floor(np.log10(step)) - 1)
    return f"{np.floor(step / unit + 1e-6) * unit:.2g}"
