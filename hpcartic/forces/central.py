"""Forces along the line between two points, from an energy that a case gives as an expression."""

import itertools
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import PlainValidator

from hpcartic.arrays import Floats
from hpcartic.base.messages import shown
from hpcartic.errors import InputError, StepTooLong
from hpcartic.keys.expressions import formula
from hpcartic.keys.expressions.arrays import evaluate
from hpcartic.keys.expressions.expression import Expression, parse
from hpcartic.keys.expressions.jumps import first_jump

_GRID_POINTS = 20_000
_LATER = (0.0, 1e-3 * np.pi, np.e / 4)  # after the start: times at which no factor should vanish


def energy_in(*variables: str) -> PlainValidator:
    """Require the text of an expression in these variables, which depends on the distance `r`."""

    def check(text: Any) -> str:
        if not isinstance(text, str):
            raise InputError(f'expected an expression in r, such as "exp(-r)", not {shown(text)}')
        if _energy_and_slope(text, variables)[1] == 0.0:
            raise InputError(f"{shown(text)} has no slope in r, so it would exert no force")
        return text

    return PlainValidator(check)


def refuse_jumps(
    energy: str, span: tuple[float, float], start: float, contacts: Iterable[float] = (0.0,)
) -> None:
    """Raise `InputError` if an energy jumps within a span of r: its slope would miss that.

    Args:
        start: The time at which the run begins.
        contacts: The values of `d` to try.
    """
    tree = _energy_and_slope(energy, ("r", "t", "d"))[0]
    grid = np.geomspace(*span, _GRID_POINTS)
    for later, contact in itertools.product(_LATER, contacts):
        if jump := first_jump(tree, "r", grid, {"t": start + later, "d": contact}):
            raise InputError(
                f"energy: {shown(energy)} jumps by {jump[1]:.3g} at r = {jump[0]:.6g}, and a jump "
                "exerts no force. Smooth it, as with tanh; if none is meant there, shift one side "
                "so that the two meet"
            )


def central_forces(
    key: str, energy: str, separations: Floats, others: Mapping[str, Floats | float]
) -> Floats:
    """Give -dU/dr along the separations, (pairs, 3). Points that coincide exert no force.

    Args:
        key: What a message calls the energy.
        others: The values of its variables besides `r`, among them the time `t`.
    """
    distances = np.linalg.norm(separations, axis=1)
    trees = _energy_and_slope(energy, ("r", *others))
    energies, slopes = (evaluate(tree, {"r": distances, **others}) for tree in trees)
    # Beyond a bond's full length, its logarithm has no value but still has a slope.
    lacking = ~np.isfinite(energies) | (~np.isfinite(slopes) & (distances > 0))
    if lacking.any():
        raise StepTooLong(
            f"{key}: {shown(energy)} has no finite value or slope at r = "
            f"{distances[lacking][0]:.6g} (t = {others['t']:.6g}). Check the expression and where "
            "the bodies start, or shorten time.step"
        )
    scales = np.divide(-slopes, distances, out=np.zeros(len(distances)), where=distances > 0)
    return scales[:, None] * separations


@lru_cache(maxsize=64)
def _energy_and_slope(text: str, variables: tuple[str, ...]) -> tuple[formula.Tree, formula.Tree]:
    value = parse(text, variables)
    tree = value.tree if isinstance(value, Expression) else value
    try:
        return tree, formula.differentiate(tree, "r")
    except (ArithmeticError, ValueError):
        raise InputError(f"{shown(text)} has no derivative") from None
