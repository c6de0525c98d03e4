"""Forces along the line between two points, from an energy that a case gives as an expression."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import PlainValidator

from hpcartic.arrays import Floats
from hpcartic.base.messages import shown
from hpcartic.errors import InputError, StepTooLong
from hpcartic.forces.laws import ALL, Chosen, Mask, Potential
from hpcartic.keys.expressions import formula
from hpcartic.keys.expressions.arrays import evaluate
from hpcartic.keys.expressions.expression import Expression, parse
from hpcartic.keys.expressions.jumps import first_jump
from hpcartic.model.contacts import Contacts

_ON_THE_WAY = 3.0 ** -np.arange(8)
_GRID_POINTS = 20_000
_LATER = (0.0, 1e-3 * np.pi, np.e / 4)  # after the start: times at which no factor should vanish


def energy_in(*variables: str) -> PlainValidator:
    """Require the text of an expression in these variables, which depends on the distance `r`."""

    def check(text: Any) -> str:
        if not isinstance(text, str):
            raise InputError(f'expected an expression in r, such as "exp(-r)", not {shown(text)}')
        if _derivatives(text, variables)[1] == 0.0:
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
    tree = _derivatives(energy, ("r", "t", "d"))[0]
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
    trees = _derivatives(energy, ("r", *others))[:2]
    energies, slopes = (evaluate(tree, {"r": distances, **others}) for tree in trees)
    # Beyond a bond's full length, its logarithm has no value but still has a slope.
    lacking = ~np.isfinite(energies) | (~np.isfinite(slopes) & (distances > 0))
    if lacking.any():
        raise _no_value(key, energy, distances[lacking][0], others["t"])
    scales = np.divide(-slopes, distances, out=np.zeros(len(distances)), where=distances > 0)
    return scales[:, None] * separations


def formulas_of(energy: str | None) -> list[formula.Tree]:
    """Give `Interaction.formulas` for an energy."""
    return [] if energy is None else [_derivatives(energy, ("r", "t", "d"))[0]]


def _no_value(key: str, energy: str, distance: float, time: Floats | float) -> StepTooLong:
    return StepTooLong(
        f"{key}: {shown(energy)} has no finite value or slope at r = {distance:.6g} (t = "
        f"{time:.6g}). Check the expression and where the bodies start, or shorten time.step"
    )


@dataclass(frozen=True, eq=False)
class Formula(Potential):
    """The law of an energy, which is constant beyond a cutoff and even in r.

    Attributes:
        others: As for `central_forces`.
    """

    text: str
    others: Mapping[str, Floats | float]
    cutoff: float = math.inf

    def energy(self, distances: Floats, chosen: Chosen = ALL) -> Floats:
        return self._derivative(0, distances, chosen)

    def tangent(self, distances: Floats, chosen: Chosen = ALL) -> tuple[Floats, Floats]:
        energies, slopes, stiffness = (self._derivative(n, distances, chosen) for n in range(3))
        with np.errstate(invalid="ignore"):
            forces = np.where(distances == 0, 0.0, -np.sign(distances) * slopes)
        is_within = np.abs(distances) < self.cutoff
        forces = np.where(np.isfinite(energies), np.where(is_within, forces, 0.0), np.nan)
        return forces, np.where(is_within & np.isfinite(stiffness), stiffness, 0.0)

    def leaps(self, contacts: Contacts, moves: Floats, gives: Floats, is_stiff: Mask) -> Mask:
        """Also find pairs that leave a well which could have held them: the step has two ends."""
        found, first = super().leaps(contacts, moves, gives, is_stiff), contacts.first
        ways = np.linalg.norm(contacts.separations + moves, axis=1) - first
        forces, stiffness = self.tangent(first)
        held = np.flatnonzero((ways > 0) & (gives * (np.abs(stiffness) * ways - forces) > ways))
        places = first[held] + np.outer(_ON_THE_WAY, ways[held])
        last, *earlier = self.tangent(places, held)[0]
        found[held] |= (
            gives[held] * (last - np.min(earlier, axis=0)) > ways[held] + 1e-6 * first[held]
        )
        return found

    def require_values(self, key: str, distances: Floats) -> None:
        """Raise `StepTooLong` if it has no force at one of these, as `central_forces` does."""
        if len(lacking := distances[~np.isfinite(self.tangent(distances)[0])]):
            raise _no_value(key, self.text, lacking[0], self.others["t"])

    def _derivative(self, order: int, distances: Floats, chosen: Chosen) -> Floats:
        values = {k: v[chosen] if isinstance(v, np.ndarray) else v for k, v in self.others.items()}
        tree = _derivatives(self.text, ("r", *values))[order]
        return evaluate(tree, {"r": np.minimum(np.abs(distances), self.cutoff), **values})


@lru_cache(maxsize=64)
def _derivatives(text: str, variables: tuple[str, ...]) -> tuple[formula.Tree, ...]:
    """Give U, dU/dr and the second derivative."""
    value = parse(text, variables)
    tree = value.tree if isinstance(value, Expression) else value
    try:
        slope = formula.differentiate(tree, "r")
        return tree, slope, formula.differentiate(slope, "r")
    except (ArithmeticError, ValueError):
        raise InputError(f"{shown(text)} has no derivative") from None
