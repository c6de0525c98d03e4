"""The functions of time that a case declares, and how long a part may be before it misses one.

An estimate of a part's error sees the forcing at the part's ends, and perhaps in its middle. So
each function must stay between its values at the ends, and near the parabola through all three.
Interval arithmetic finds where it does not, however narrow a pulse is.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from hpcartic.keys.expressions.formula import Tree, evaluator
from hpcartic.keys.expressions.intervals import enclose

_UNSEEN = 0.01  # of its size at the ends, by which a function may stray
_ROUND_OFF = 1e-12
_MOST_SPANS = 400  # that one search looks at
_GOLDEN = (3 - math.sqrt(5)) / 2  # a share of a part that is in step with no period


class Forcing:
    """Some formulas, of which only the parts in `t` alone count. All ranks find the same."""

    def __init__(self, formulas: Iterable[Tree] = ()) -> None:
        terms = dict.fromkeys(term for formula in formulas for term in _terms(formula))
        self._terms = [(term, evaluator(term)) for term in terms]

    def resolved_until(self, start: float, end: float, shortest: float) -> float:
        """Give `end`, or an earlier time up to which a part from `start` misses nothing."""
        has_shrunk = True
        while has_shrunk:
            has_shrunk = False
            for term, function in self._terms:
                with suppress(ArithmeticError, ValueError):  # the step reports a missing value
                    if end - start > shortest and (cut := _unseen(term, function, start, end)):
                        end, has_shrunk = start + max(cut, 0.5 * shortest), True
        return end


def _unseen(term: Tree, function: Callable[[float], float], start: float, end: float) -> float:
    """Give how long after the start a function does what the samples do not show; or else 0."""
    first, last, length = function(start), function(end), end - start
    low, high = enclose(term, (start, end))
    slack = _UNSEEN * max(abs(first), abs(last))
    if high - low <= slack:
        return 0.0
    slack += _ROUND_OFF * (high - low) if math.isfinite(high - low) else 0.0
    floor, ceiling = min(first, last) - slack, max(first, last) + slack
    spans = deque([(start, end, low, high)])
    for _ in range(_MOST_SPANS):
        if not spans:
            break
        before, after, low, high = spans.popleft()
        if (low < floor or high > ceiling) and before < (middle := (before + after) / 2) < after:
            if not floor <= function(middle) <= ceiling:
                return middle - start
            spans.extend((*s, *enclose(term, s)) for s in ((before, middle), (middle, after)))
    bulge = function(start + length / 2) - (first + last) / 2
    for share in (_GOLDEN, 1 - _GOLDEN**2):
        parabola = first + share * (last - first) + 4 * share * (1 - share) * bulge
        if abs(function(start + share * length) - parabola) > slack + 2 * abs(bulge):
            return _GOLDEN * length
    return 0.0


def _terms(tree: Tree) -> Iterator[Tree]:
    """Give it and its terms and conditions, less constants, so that no large one hides another."""
    if not isinstance(tree, tuple):
        return
    name, *operands = tree
    varying = [operand for operand in operands if not isinstance(operand, float)]
    if not _is_in_time(tree) or (name in ("+", "*") and len(varying) == 1):
        inner = varying
    else:
        yield (name, *varying) if name == "+" else tree
        inner = varying if name == "+" else operands[:1] if name == "where" else []
    for operand in inner:
        yield from _terms(operand)


def _is_in_time(tree: Tree) -> bool:
    if isinstance(tree, tuple):
        return all(map(_is_in_time, tree[1:]))
    return isinstance(tree, float) or tree == "t"
