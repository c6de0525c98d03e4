"""Prescribed arms and angles that change in a step by more than their rates account for.

Closing the links then puts the bodies in their new places, and the fluid never sees them move.
"""

from contextlib import suppress

from hpcartic.errors import HpcarticError
from hpcartic.keys.expressions.functions import TimeFunction
from hpcartic.model.constraints import Constraints
from hpcartic.simulation.problem import Problem

_NOTICEABLE = 0.01  # of the least length of a body
# A change that is within this share of the one before is smooth, and needs no look at the rates.
_SMOOTH = 0.6
_HALVINGS = 16  # of a step that adapts, in search of the jump


class Jumps:
    """Follows the arms that depend on time. All ranks find the same, without a message."""

    def __init__(self, problem: Problem, time: float) -> None:
        self._tolerance = (problem.time.tolerance or 0.0) * problem.fluid.blob_radius
        self._halvings = _HALVINGS if self._tolerance else 0
        self._functions: list[TimeFunction] = []
        self._owners: list[tuple[str, Constraints, int]] = []
        for population, rows in zip(problem.populations, problem.constraints, strict=True):
            links: dict[TimeFunction, int] = {}
            for number, link in enumerate(population.assembly.links):
                for entry in (*link.first_arm, *(link.second_arm or ())):
                    if callable(entry):
                        links.setdefault(entry, number)
            self._functions += links
            self._owners += [(population.name, rows, number) for number in links.values()]
        self._floors = [_NOTICEABLE * float(rows.scales[:, 3].min()) for _, rows, _ in self._owners]
        self._rates = [function.derivative() for function in self._functions]
        self._time, self._values = time, [function(time) for function in self._functions]
        self._changes = [0.0] * len(self._functions)

    def advance(self, time: float) -> str | None:
        """Go on to the end of a step, and describe any link that has jumped in it."""
        found = None
        for k, function in enumerate(self._functions):
            value = function(time)
            change = value - self._values[k]
            is_abrupt = abs(change - self._changes[k]) > _SMOOTH * abs(change) + self._floors[k]
            if is_abrupt and not found and self._jumps(k, self._time, time, self._halvings):
                name, rows, link = self._owners[k]
                row = int(rows.row_links.searchsorted(link))
                found = (
                    f"population '{name}', {rows.row_name(row)}: a prescribed arm, offset or angle "
                    f"jumps, just before t = {time:.6g}. The bodies are put in their new places "
                    "without moving the fluid, so the stroke is lost. Make it a smooth function of "
                    "time that takes several steps to change, as with tanh, or shorten time.step "
                    "if it is one"
                )
            self._values[k], self._changes[k] = value, change
        self._time = time
        return found

    def _jumps(self, k: int, start: float, end: float, halvings: int) -> bool:
        """Compare a change with those that the rates at the ends and in the middle would give."""
        change, middle = self._functions[k](end) - self._functions[k](start), 0.5 * (start + end)
        expected: list[float] = []
        for moment in (start, end, middle):
            with suppress(HpcarticError):  # a step does not need the rate at each of these
                expected.append((end - start) * self._rates[k](moment))
                slack = self._floors[k] + 0.25 * max(map(abs, expected))
                if min(expected) - slack <= change <= max(expected) + slack:
                    return False
        # A step that adapts is split only if it meets rates that differ.
        if not halvings or max(expected, default=0) - min(expected, default=0) < self._tolerance:
            return True
        halves = (start, middle), (middle, end)
        return any(self._jumps(k, *half, halvings - 1) for half in halves)
