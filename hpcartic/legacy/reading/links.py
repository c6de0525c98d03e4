"""The `.const` file: the links of one assembly, in its present layout or its older one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcartic.base.messages import located
from hpcartic.errors import InputError, RunError
from hpcartic.keys.expressions.expression import Expression, Value, parse, value_at
from hpcartic.keys.text.files import (
    Lines,
    is_number,
    read_lines,
    split_fields,
    to_number,
    to_whole_number,
)
from hpcartic.keys.text.headers import skip_titles, words_of
from hpcartic.keys.text.tables import read_count

_PASSIVE, _ACTIVE = 8, 20
# Authors round the constants in the derivatives that they work out by hand.
_DERIVATIVE_TOLERANCE = 1e-3


@dataclass(frozen=True)
class LinkFile:
    """A `.const` file.

    Attributes:
        joints: The tables of a custom model's joints.
        where: The line with the number of bodies.
    """

    bodies: int
    joints: list[dict[str, Any]]
    where: str


def read_links(path: Path, times: Sequence[float]) -> LinkFile:
    """Read the links, comparing each given derivative with its expression's at some `times`."""
    lines = skip_titles(read_lines(path))
    bodies = read_count(lines, 0, "bodies")
    if bodies == 0:
        raise InputError(f"{lines.where(0)}: an assembly needs at least one body")
    is_old = _has_blob_counts(lines, bodies)
    count_line = 2 if is_old else 1
    count, rows = read_count(lines, count_line, "links"), skip_titles(lines[count_line + 1 :])
    if count != len(rows):
        where = lines.where(count_line)
        raise InputError(f"{where}: the count is {count} links, but {len(rows)} rows follow")
    joints = []
    for index, text in enumerate(rows.texts):
        with located(rows.where(index)):
            fields = split_fields(text)
            joints.append(_joint(_from_old_layout(fields) if is_old else fields, bodies, times))
    return LinkFile(bodies, joints, lines.where(0))


def _has_blob_counts(lines: Lines, bodies: int) -> bool:
    """Recognise the older layout, whose second line has a count for each body, and third one."""
    if len(lines) < 3:
        return False
    second, third = map(words_of, lines.texts[1:3])
    return len(second) == bodies and len(third) == 1


def _from_old_layout(fields: list[str]) -> list[str]:
    if len(fields) < 4 or to_number(fields[0]) != 0 or to_number(fields[3]) not in (6, 18):
        raise InputError("after a line of blob counts, expected a row '0 p q 6' and two arms")
    return [*fields[1:3], *fields[4:]]


def _joint(fields: list[str], bodies: int, times: Sequence[float]) -> dict[str, Any]:
    if len(fields) not in (_PASSIVE, _ACTIVE):
        raise InputError(
            f"expected {_PASSIVE} fields (p q and two arms), or {_ACTIVE} with six expressions "
            f"and their derivatives, each without spaces; there are {len(fields)}"
        )
    first, second = map(to_whole_number, fields[:2])
    for body in (first, second):
        if not 0 <= body < bodies:
            raise InputError(f"there is no body {body}; they are numbered 0 to {bodies - 1}")
    arms: list[Value] = [to_number(field) for field in fields[2:_PASSIVE]]
    if len(fields) == _ACTIVE:
        values = [to_number(f) if is_number(f) else parse(f) for f in fields[_PASSIVE:]]
        arms, used = values[:6], 3 if first == second else 6
        _check_derivatives(arms[:used], values[6 : 6 + used], times)
    if first == second:
        return {"type": "link", "bodies": [first, "laboratory"], "arms": [arms[:3], "start"]}
    return {"type": "link", "bodies": [first, second], "arms": [arms[:3], arms[3:]]}


def _check_derivatives(arms: list[Value], given: list[Value], times: Sequence[float]) -> None:
    exact = [arm.derivative() if isinstance(arm, Expression) else 0.0 for arm in arms]
    samples = []
    for time in times:
        try:
            rates = [value_at(rate, time) for rate in exact]
        except RunError:  # reported by the run, should it get there
            continue
        samples += [(time, k, rate, _value_or_nan(given[k], time)) for k, rate in enumerate(rates)]
    scale = max((abs(rate) for _, _, rate, _ in samples), default=0.0)
    for time, k, rate, stated in samples:
        if not abs(rate - stated) <= _DERIVATIVE_TOLERANCE * scale:
            raise InputError(
                f"field {15 + k}, {given[k]}, is not the derivative of field {9 + k}, {arms[k]}: "
                f"at t = {time:.3g} it is {stated:.6g}, not {rate:.6g}; write {exact[k]}"
            )


def _value_or_nan(value: Value, time: float) -> float:
    try:
        return value_at(value, time)
    except RunError:
        return math.nan
