"""Where a formula jumps, which its derivative does not show."""

from collections.abc import Iterator, Mapping

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.keys.expressions.arrays import evaluate
from hpcartic.keys.expressions.formula import Tree

_STEPPED = ("sign", "floor", "ceil", "trunc", "<", "<=", ">", ">=")
_BISECTIONS = 40
_BESIDE = 1e-9  # of x: where the two sides of a switch are read
# A jump counts beyond this share of the formula's range between 0.9 x and 1.1 x. A smaller one
# comes from rounded constants, as where a potential is cut at 1.122 for 2^(1/6).
_NOTICEABLE = 0.01


def first_jump(
    tree: Tree, variable: str, grid: Floats, others: Mapping[str, float]
) -> tuple[float, float] | None:
    """Give the least x at which a formula jumps, and by how much, over a fine grid of x > 0."""

    def at(part: Tree, places: Floats) -> Floats:
        return evaluate(part, {**others, variable: places})

    jumps = []
    for switch in dict.fromkeys(_switches(tree)):
        sides = at(switch, grid)
        changes = np.flatnonzero(np.abs(np.diff(sides)) > 0)
        if not len(changes):
            continue
        low, high = grid[changes], grid[changes + 1]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_before = at(switch, middle) == sides[changes]
            low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
        values = at(tree, np.outer([1 - _BESIDE, 1 + _BESIDE, 0.9, 0.95, 1.05, 1.1], high))
        values = np.where(np.isfinite(values), values, np.nan)  # those are refused when they arise
        sizes, ranges = values[1] - values[0], np.fmax.reduce(values) - np.fmin.reduce(values)
        counts = np.abs(sizes) > np.maximum(_NOTICEABLE * ranges, 1e-12 * np.abs(values[0]))
        jumps += list(zip(high[counts].tolist(), sizes[counts].tolist(), strict=True))
    return min(jumps, default=None)


def _switches(tree: Tree) -> Iterator[Tree]:
    """Give piecewise constant formulas, of which one changes wherever this one can jump."""
    if not isinstance(tree, tuple):
        return
    name, *operands = tree
    if name in _STEPPED:
        yield tree
    elif name in ("%", "fmod"):
        yield "floor", ("/", *operands)
    elif name in ("abs", "arctan2", "where"):
        yield "sign", operands[0]
    for operand in operands:
        yield from _switches(operand)
