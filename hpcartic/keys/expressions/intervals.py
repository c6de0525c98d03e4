"""Interval arithmetic: bounds on a formula over a span of time, up to round-off."""

import math
from itertools import product

from hpcartic.keys.expressions.formula import OPERATIONS, Tree

Interval = tuple[float, float]

_ANYTHING = -math.inf, math.inf
_PEAKS = {"sin": math.pi / 2, "cos": 0.0}


def enclose(tree: Tree, span: Interval) -> Interval:
    """Give bounds that hold all its values, and that close in on them as the span shrinks."""
    if not isinstance(tree, tuple):
        return span if isinstance(tree, str) else (tree, tree)
    name, *operands = tree
    try:
        low, high = _image(name, [enclose(operand, span) for operand in operands])
    except (ArithmeticError, ValueError):
        return _ANYTHING
    return (low, high) if low <= high else _ANYTHING


def _image(name: str, ranges: list[Interval]) -> Interval:
    (low, high), (least, most) = ranges[0], ranges[-1]
    if name == "+":
        return sum(each[0] for each in ranges), sum(each[1] for each in ranges)
    if name == "where":
        may_be = low != 0 or high != 0, low <= 0 <= high
        taken = [each for each, may in zip(ranges[1:], may_be, strict=True) if may]
        return min(each[0] for each in taken), max(each[1] for each in taken)
    if name in ("==", "!=") and low <= most and least <= high and not low == high == least == most:
        return 0.0, 1.0
    if name in ("%", "fmod") and not least * most > 0:
        return _ANYTHING
    if name in ("%", "fmod") and len({a // b for a, b in product(*ranges)}) > 1:
        return -max(-least, most), max(-least, most)
    if name == "tan" and math.floor(low / math.pi + 0.5) != math.floor(high / math.pi + 0.5):
        return _ANYTHING
    if name == "/" and least <= 0 <= most:
        return _ANYTHING
    if name == "arctan2" and low <= 0 <= high and least <= 0:
        return -math.pi, math.pi
    extremes = []
    if name in _PEAKS:  # it is +1 or -1 at each whole number of half turns from a peak
        first, last = ((end - _PEAKS[name]) / math.pi for end in (low, high))
        extremes = [(-1.0) ** k for k in range(math.ceil(first), math.floor(last) + 1)[:2]]
    # What is left is monotonic in each operand, on either side of 0.
    corners = [(a, 0.0, b) if a < 0 < b else (a, b) for a, b in ranges]
    values = extremes + [OPERATIONS[name].evaluate(*each) for each in product(*corners)]
    return _ANYTHING if any(map(math.isnan, values)) else (min(values), max(values))
