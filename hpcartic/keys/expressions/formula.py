"""Formulas in time as trees, and the algebra on them: simplifying, differentiating, evaluating.

A tree is a number, the name of a variable such as "t", or a tuple of an operation's name and its
operands. Plain tuples compare, hash and pickle by value. Sums are flat, so a long series is still a
shallow tree.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

Tree: TypeAlias = float | str | tuple[Any, ...]
TIME: Tree = "t"


def apply(name: str, *operands: Tree) -> Tree:
    """Build a tree, folding constants and dropping zeros and ones.

    Raises:
        ArithmeticError, ValueError: If constant operands give no value.
    """
    if name == "+":
        return _sum(operands)
    if all(isinstance(operand, float) for operand in operands):
        return float(OPERATIONS[name].evaluate(*operands))
    first, last = operands[0], operands[-1]
    if name == "*":
        return _product(first, last)
    if name in ("/", "**") and last == 1.0:
        return first
    if name == "/" and first == 0.0:
        return 0.0
    if name == "**" and last == 0.0:
        return 1.0
    if name == "where" and isinstance(first, float):
        return operands[1] if first else last
    return (name, *operands)


def _sum(terms: tuple[Tree, ...]) -> Tree:
    flat: list[Tree] = []
    for term in terms:
        flat.extend(term[1:] if isinstance(term, tuple) and term[0] == "+" else [term])
    constant = sum((term for term in flat if isinstance(term, float)), 0.0)
    kept: list[Tree] = [term for term in flat if not isinstance(term, float)]
    if constant or not kept:
        kept.append(constant)
    return kept[0] if len(kept) == 1 else ("+", *kept)


def _product(a: Tree, b: Tree) -> Tree:
    if isinstance(b, float):
        a, b = b, a
    if a == 0.0:
        return 0.0
    if a == 1.0:
        return b
    if isinstance(a, float) and isinstance(b, tuple) and b[0] == "*" and isinstance(b[1], float):
        return _product(a * b[1], b[2])
    return ("*", a, b)


def negate(x: Tree) -> Tree:
    """Give -x."""
    return apply("*", -1.0, x)


def _over(a: Tree, b: Tree) -> Tree:
    return apply("/", a, b)


def _squared(x: Tree) -> Tree:
    return apply("**", x, 2.0)


def _root(x: Tree) -> Tree:
    return apply("sqrt", x)


def _one_minus_square(x: Tree) -> Tree:
    return apply("+", 1.0, negate(_squared(x)))


def _sum_of_squares(x: Tree, y: Tree) -> Tree:
    return apply("+", _squared(x), _squared(y))


def _power_by_base(x: Tree, y: Tree) -> Tree:
    return apply("*", y, apply("**", x, apply("+", y, -1.0)))


def _sign(x: float) -> float:
    return float(x > 0) - float(x < 0)


class Operation(NamedTuple):
    """A function of numbers, and its partial derivative by each operand, as a function of trees."""

    evaluate: Callable[..., float]
    partials: tuple[Callable[..., Tree], ...]


def _smooth(evaluate: Callable[..., float], *partials: Callable[..., Tree]) -> Operation:
    return Operation(evaluate, partials)


def _stepped(evaluate: Callable[..., Any], arity: int) -> Operation:
    return Operation(lambda *values: float(evaluate(*values)), (lambda *_: 0.0,) * arity)


OPERATIONS: dict[str, Operation] = {
    "*": _smooth(operator.mul, lambda _, y: y, lambda x, _: x),
    "/": _smooth(
        operator.truediv, lambda _, y: _over(1.0, y), lambda x, y: negate(_over(x, _squared(y)))
    ),
    "**": _smooth(
        math.pow, _power_by_base, lambda x, y: apply("*", apply("log", x), apply("**", x, y))
    ),
    "%": _smooth(operator.mod, lambda *_: 1.0, lambda x, y: negate(apply("floor", _over(x, y)))),
    "fmod": _smooth(math.fmod, lambda *_: 1.0, lambda x, y: negate(apply("trunc", _over(x, y)))),
    "sin": _smooth(math.sin, lambda x: apply("cos", x)),
    "cos": _smooth(math.cos, lambda x: negate(apply("sin", x))),
    "tan": _smooth(math.tan, lambda x: _sum_of_squares(1.0, apply("tan", x))),
    "arcsin": _smooth(math.asin, lambda x: _over(1.0, _root(_one_minus_square(x)))),
    "arccos": _smooth(math.acos, lambda x: _over(-1.0, _root(_one_minus_square(x)))),
    "arctan": _smooth(math.atan, lambda x: _over(1.0, _sum_of_squares(1.0, x))),
    "arctan2": _smooth(
        math.atan2,
        lambda y, x: _over(x, _sum_of_squares(x, y)),
        lambda y, x: _over(negate(y), _sum_of_squares(x, y)),
    ),
    "sinh": _smooth(math.sinh, lambda x: apply("cosh", x)),
    "cosh": _smooth(math.cosh, lambda x: apply("sinh", x)),
    "tanh": _smooth(math.tanh, lambda x: _one_minus_square(apply("tanh", x))),
    "arcsinh": _smooth(math.asinh, lambda x: _over(1.0, _root(_sum_of_squares(1.0, x)))),
    "arccosh": _smooth(math.acosh, lambda x: _over(1.0, _root(negate(_one_minus_square(x))))),
    "arctanh": _smooth(math.atanh, lambda x: _over(1.0, _one_minus_square(x))),
    "exp": _smooth(math.exp, lambda x: apply("exp", x)),
    "expm1": _smooth(math.expm1, lambda x: apply("exp", x)),
    "log": _smooth(math.log, lambda x: _over(1.0, x)),
    "log1p": _smooth(math.log1p, lambda x: _over(1.0, apply("+", 1.0, x))),
    "log2": _smooth(math.log2, lambda x: _over(1 / math.log(2), x)),
    "log10": _smooth(math.log10, lambda x: _over(1 / math.log(10), x)),
    "sqrt": _smooth(math.sqrt, lambda x: _over(0.5, _root(x))),
    "abs": _smooth(abs, lambda x: apply("sign", x)),
    "minimum": _smooth(min, lambda x, y: apply("<", x, y), lambda x, y: apply(">=", x, y)),
    "maximum": _smooth(max, lambda x, y: apply(">=", x, y), lambda x, y: apply("<", x, y)),
    "where": _stepped(lambda condition, yes, no: yes if condition else no, 3),
    "sign": _stepped(_sign, 1),
    "floor": _stepped(math.floor, 1),
    "ceil": _stepped(math.ceil, 1),
    "trunc": _stepped(math.trunc, 1),
    "<": _stepped(operator.lt, 2),
    "<=": _stepped(operator.le, 2),
    ">": _stepped(operator.gt, 2),
    ">=": _stepped(operator.ge, 2),
    "==": _stepped(operator.eq, 2),
    "!=": _stepped(operator.ne, 2),
    "&": _stepped(lambda x, y: bool(x and y), 2),
    "|": _stepped(lambda x, y: bool(x or y), 2),
}


def differentiate(tree: Tree, variable: Tree = TIME) -> Tree:
    """Give the derivative by a variable. Jumps are passed over: a step's derivative is zero."""
    if not isinstance(tree, tuple):
        return float(tree == variable)
    name, *operands = tree
    rates = [differentiate(operand, variable) for operand in operands]
    if name == "+":
        return apply("+", *rates)
    if name == "where":
        return apply("where", operands[0], *rates[1:])
    chain = zip(OPERATIONS[name].partials, rates, strict=True)
    return apply("+", *(apply("*", rate, by(*operands)) for by, rate in chain if rate != 0.0))


def substitute(tree: Tree, variable: str, value: float) -> Tree:
    """Put a number in the place of a variable, and simplify as `apply` does."""
    if not isinstance(tree, tuple):
        return value if tree == variable else tree
    name, *operands = tree
    if name == "where" and isinstance(known := substitute(operands[0], variable, value), float):
        return substitute(operands[1 if known else 2], variable, value)  # the other may have none
    return apply(name, *(substitute(operand, variable, value) for operand in operands))


def evaluator(tree: Tree) -> Callable[[float], float]:
    """Turn a tree into nested closures, so that no text is ever compiled or run."""
    if isinstance(tree, float):
        return lambda _: tree
    if isinstance(tree, str):
        return float
    name, *operands = tree
    parts = [evaluator(operand) for operand in operands]
    first, last = parts[0], parts[-1]
    if name == "+":
        if len(parts) == 2:
            return lambda t: first(t) + last(t)
        return lambda t: sum([part(t) for part in parts])
    if name == "where":  # the branch not taken need have no value
        return lambda t: parts[1](t) if first(t) else last(t)
    if name == "*" and isinstance(factor := operands[0], float):
        return lambda t: factor * last(t)
    function = OPERATIONS[name].evaluate
    if len(parts) == 1:
        return lambda t: function(first(t))
    return lambda t: function(first(t), last(t))


def to_text(tree: Tree) -> str:
    """Write a tree so that parsing gives it back."""
    if not isinstance(tree, tuple):
        return str(tree).removesuffix(".0")
    name, *operands = tree
    if name.isidentifier():
        return f"{name}({','.join(map(to_text, operands))})"
    return str(name).join(_bracketed(operand, name) for operand in operands)


def _bracketed(tree: Tree, parent: str) -> str:
    text = to_text(tree)
    if isinstance(tree, tuple):
        binds_tighter = tree[0].isidentifier() or (parent == "+" and tree[0] in ("*", "/", "**"))
    else:
        binds_tighter = parent != "**" or not text.startswith("-")
    return text if binds_tighter else f"({text})"
