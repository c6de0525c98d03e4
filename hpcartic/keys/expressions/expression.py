"""Expressions in the time `t`: read from users' text, or combined in code.

The syntax is numexpr's, which is that of Python's arithmetic. Text is only ever parsed.
"""

from __future__ import annotations

import ast
import difflib
import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from hpcartic.errors import InputError, RunError
from hpcartic.keys.expressions import formula
from hpcartic.keys.expressions.formula import Tree

MAX_LENGTH = 20_000
MAX_NESTING = 40

FUNCTIONS = sorted(name for name in formula.OPERATIONS if name.isidentifier())
_ALIASES = {
    **{f"a{name[3:]}": name for name in FUNCTIONS if name.startswith("arc")},
    **{"min": "minimum", "max": "maximum", "pow": "**"},
}
_OPERATORS: dict[type, str] = {
    **{ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.Mod: "%", ast.BitAnd: "&", ast.BitOr: "|"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
}
_FORTRAN_EXPONENT = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+)[dD](?=[+-]?\d)")
_TOO_DEEP = f"it is nested more than {MAX_NESTING} deep, or has thousands of terms; simplify it"


@dataclass(frozen=True, repr=False)
class Expression:
    """A function of time. Arithmetic on it gives another, or a float once `t` has dropped out."""

    tree: Tree
    source: str = field(default="", compare=False)

    # NumPy's scalars then leave arithmetic to the methods below, rather than make object arrays.
    __array_priority__ = 1.0

    def __call__(self, time: float, /) -> float:
        """Evaluate it, raising `RunError` where it has no finite value."""
        try:
            value = self._evaluate(time)
        except (ArithmeticError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise RunError(f"{_quoted(str(self))} has no finite value at t = {time:g}")
        return value

    def derivative(self) -> Expression:
        """Differentiate it symbolically."""
        try:
            return Expression(formula.differentiate(self.tree))
        except (ArithmeticError, ValueError):
            raise InputError(f"{_quoted(str(self))} has no derivative") from None

    @cached_property
    def _evaluate(self) -> Callable[[float], float]:
        return formula.evaluator(self.tree)

    def __reduce__(self) -> tuple[type[Expression], tuple[Tree, str]]:
        return Expression, (self.tree, self.source)

    def __str__(self) -> str:
        return self.source or formula.to_text(self.tree)

    def __repr__(self) -> str:
        return f"Expression({str(self)!r})"

    def __neg__(self) -> Value:
        return -1.0 * self

    def __add__(self, other: Value) -> Value:
        return call("+", self, other)

    def __sub__(self, other: Value) -> Value:
        return call("+", self, -other)

    def __rsub__(self, other: Value) -> Value:
        return call("+", other, -self)

    def __mul__(self, other: Value) -> Value:
        return call("*", self, other)

    def __truediv__(self, other: Value) -> Value:
        return call("/", self, other)

    def __rtruediv__(self, other: Value) -> Value:
        return call("/", other, self)

    def __pow__(self, other: Value) -> Value:
        return call("**", self, other)

    __radd__ = __add__
    __rmul__ = __mul__


Value = float | Expression
TIME = Expression(formula.TIME)


def call(name: str, *arguments: Value) -> Value:
    """Apply one of `FUNCTIONS`, or an operator, to numbers and expressions."""
    trees = (a.tree if isinstance(a, Expression) else float(a) for a in arguments)
    tree = formula.apply(name, *trees)
    return tree if isinstance(tree, float) else Expression(tree)


def sin(angle: Value) -> Value:
    """Take the sine of a number or an expression."""
    return call("sin", angle)


def cos(angle: Value) -> Value:
    """Take the cosine of a number or an expression."""
    return call("cos", angle)


def value_at(value: Value, time: float) -> float:
    """Evaluate a number or an expression."""
    return value(time) if isinstance(value, Expression) else value


def substitute(value: Value, variable: str, number: float) -> Value:
    """Give a variable a number. All but `t` must have one before an expression is evaluated."""
    if not isinstance(value, Expression):
        return value
    try:
        tree = formula.substitute(value.tree, variable, number)
    except (ArithmeticError, ValueError):
        tree = math.nan
    if isinstance(tree, float) and not math.isfinite(tree):
        raise InputError(f"{_quoted(str(value))} has no finite value at {variable} = {number:g}")
    return tree if isinstance(tree, float) else value if tree == value.tree else Expression(tree)


def parse(text: str, variables: Sequence[str] = ("t",)) -> Value:
    """Read an expression, giving a float if it depends on no variable.

    Raises:
        InputError: If it is anything but arithmetic on numbers, those, `pi` and `FUNCTIONS`.
    """
    source = " ".join(text.split())
    try:
        tree = _convert(_syntax_tree(source), variables, 0)
    except InputError as error:
        raise InputError(f"cannot read the expression {_quoted(source)}: {error}") from None
    except (ArithmeticError, ValueError):
        raise InputError(f"the expression {_quoted(source)} has no finite value") from None
    return tree if isinstance(tree, float) else Expression(tree, source)


def _syntax_tree(source: str) -> ast.expr:
    if len(source) > MAX_LENGTH:
        raise InputError(f"it has {len(source)} characters, and the limit is {MAX_LENGTH}")
    if "#" in source:  # Python would take the rest for a comment
        raise InputError("'#' has no meaning in it")
    plain = _FORTRAN_EXPONENT.sub(r"\1e", source.replace("\N{MINUS SIGN}", "-"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(plain, mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError(_TOO_DEEP) from None
    except (SyntaxError, ValueError):
        if source.count("(") != source.count(")"):
            raise InputError("its brackets do not pair up") from None
        if source.count("(") > MAX_NESTING and "(" * 3 in source:
            raise InputError(_TOO_DEEP) from None
        raise InputError("it is not well formed; write it as in 2*sin(3*t)**2") from None


def _convert(node: ast.expr, variables: Sequence[str], depth: int) -> Tree:
    if depth > MAX_NESTING:
        raise InputError(_TOO_DEEP)
    tree = _convert_node(node, variables, lambda operand: _convert(operand, variables, depth + 1))
    parts = tree if isinstance(tree, tuple) else (tree,)
    if any(isinstance(part, float) and not math.isfinite(part) for part in parts):
        raise OverflowError
    return tree


def _convert_node(
    node: ast.expr, variables: Sequence[str], convert: Callable[[ast.expr], Tree]
) -> Tree:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id="pi"):
            return math.pi
        case ast.Name(id=name) if name in variables:
            return name
        case ast.Name(id=name):
            raise InputError(
                f"'{name}' is not known; the only names are {', '.join(variables)} and pi"
            )
        case ast.UnaryOp(op=ast.UAdd()):
            return convert(node.operand)
        case ast.UnaryOp(op=ast.USub()):
            return formula.negate(convert(node.operand))
        case ast.UnaryOp(op=ast.Invert()):
            return formula.apply("==", convert(node.operand), 0.0)
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            return formula.apply("+", *_terms(node, convert))
        case ast.BinOp(op=ast.BitXor()):
            raise InputError("write powers with **, not ^")
        case (
            ast.BinOp(left=left, op=op, right=right)
            | ast.Compare(left=left, ops=[op], comparators=[right])
        ) if type(op) in _OPERATORS:
            return formula.apply(_OPERATORS[type(op)], convert(left), convert(right))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return formula.apply(_function(name, len(arguments)), *map(convert, arguments))
        case ast.Tuple():
            raise InputError("it has a stray comma; write decimals with a point")
    raise InputError("only arithmetic and the usual functions, such as sin(t), are allowed")


def _terms(node: ast.expr, convert: Callable[[ast.expr], Tree]) -> list[Tree]:
    """Walk a chain of additions without recursion: a long series is not deep nesting."""
    terms = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        term = convert(node.right)
        terms.append(term if isinstance(node.op, ast.Add) else formula.negate(term))
        node = node.left
    return [convert(node), *reversed(terms)]


def _function(written: str, count: int) -> str:
    name = _ALIASES.get(written, written)
    if name not in formula.OPERATIONS:
        close = difflib.get_close_matches(written.lower(), FUNCTIONS, 1)
        hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(FUNCTIONS)}"
        raise InputError(f"there is no function '{written}'; {hint}")
    arity = len(formula.OPERATIONS[name].partials)
    if count != arity:
        raise InputError(f"{written} takes {arity} argument{'s' * (arity > 1)}, not {count}")
    return name


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 80 else f"{text[:77]}...")
