"""Quantities that may depend on time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from hpcartic.arrays import Floats


class TimeFunction(Protocol):
    """A differentiable function of time."""

    def __call__(self, time: float, /) -> float:
        """Evaluate it, raising `HpcarticError` where it has no finite value."""

    def derivative(self) -> TimeFunction:
        """Differentiate it."""


Scalar = float | TimeFunction
Vector = tuple[Scalar, Scalar, Scalar]

ZERO: Vector = (0.0, 0.0, 0.0)


class TimeTable:
    """Rows of scalars, evaluated together at a cost that only the varying entries add to.

    A step asks for the same time again and again, so the latest table is kept, and is read-only.
    """

    def __init__(self, rows: Sequence[Sequence[Scalar]], width: int) -> None:
        self._rows, self._width = rows, width
        entries = [entry for row in rows for entry in row]
        constants = [0.0 if callable(entry) else entry for entry in entries]
        self._values = np.array(constants, dtype=float).reshape(len(rows), width)
        self._values.flags.writeable = False
        self._time = math.nan
        self._slots = np.flatnonzero([callable(entry) for entry in entries])
        self._functions = [entry for entry in entries if callable(entry)]

    def values(self, time: float) -> Floats:
        """Evaluate the table, as (rows, width)."""
        if self._functions and time != self._time:
            values = self._values.copy()
            values.put(self._slots, [function(time) for function in self._functions])
            values.flags.writeable = False
            self._time, self._values = time, values
        return self._values

    def rates(self, time: float) -> Floats:
        """Evaluate the table's time derivative."""
        return self._derivative.values(time)

    @cached_property
    def _derivative(self) -> TimeTable:
        rows = [
            [each.derivative() if callable(each) else 0.0 for each in row] for row in self._rows
        ]
        return TimeTable(rows, self._width)
