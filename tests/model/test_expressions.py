import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcartic.errors import HpcarticError, InputError, RunError
from hpcartic.keys.expressions.expression import (
    FUNCTIONS,
    TIME,
    Expression,
    cos,
    parse,
    sin,
    value_at,
)
from hpcartic.keys.expressions.formula import OPERATIONS, to_text
from hpcartic.keys.expressions.functions import TimeTable

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=150)
NUMPY = {name: getattr(np, name) for name in [*FUNCTIONS, "pi"]}


def sample_call(name):
    arguments = ["0.2+0.5*t**2", "0.15*exp(t)", "t**3"][: len(OPERATIONS[name].partials)]
    return f"{name}({'1+' * (name == 'arccosh')}{','.join(arguments)})"


SAMPLES = [
    *map(sample_call, FUNCTIONS),
    "-t**2",
    "2**-t",
    "t**t",
    "(-t)**2",
    "1-t-2*t-(3-t)",
    "t/2/t**2",
    "1/2*t",
    "(-7*t)%(1+t)",
    "-100*sin(100*t)/1e2",
    "where((t>0.5)&~(t>=2)|(t==9),t**2,cos(pi*t))",
]


@pytest.mark.parametrize("text", SAMPLES)
def test_value_and_derivative_agree_with_numpy(text):
    def truth(time):
        return float(eval(text, NUMPY, {"t": np.float64(time)}))

    expression = parse(text)
    for time in (0.3, 0.9):
        slope = (truth(time + 1e-7) - truth(time - 1e-7)) / 2e-7
        assert expression(time) == pytest.approx(truth(time), rel=1e-13)
        assert expression.derivative()(time) == pytest.approx(slope, rel=1e-6, abs=1e-7)
    assert parse(to_text(expression.tree)) == expression


@pytest.mark.parametrize(
    ("text", "value"), [("2*pi", 2 * math.pi), (" 1.5D-2 ", 0.015), ("0*t", 0.0), ("7/2", 3.5)]
)
def test_constants_become_floats(text, value):
    assert parse(text) == value


def test_expressions_combine_in_code_and_pickle():
    angle = np.float64(3.0) * TIME + 0.5
    arm = 2 - cos(angle) * sin(1.0) / (1 + TIME**2)
    arm(0.0)
    copy = pickle.loads(pickle.dumps(arm))
    assert copy == arm == parse(str(arm))
    assert copy(2.0) == pytest.approx(2 - math.cos(6.5) * math.sin(1) / 5)
    assert 0.0 * angle + 1 == 1.0
    assert TimeTable([[1.0, sin(angle)]], 2).rates(1.0)[0] == pytest.approx([0, 3 * math.cos(3.5)])


def test_a_long_series_is_not_deep():
    series = parse("+".join(f"sin({k}*t)/{k}" for k in range(1, 801)))
    assert series(1.0) == pytest.approx((math.pi - 1) / 2, abs=2e-3)
    assert series.derivative()(0.0) == pytest.approx(800)


def test_the_deepest_expression_can_be_used():
    text = "t"
    for _ in range(39):
        text = f"arctan2({text},t)"
    rate = pickle.loads(pickle.dumps(parse(text).derivative()))
    assert math.isfinite(rate(0.5))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').getcwd()", "only arithmetic"),
        ("t.real", "only arithmetic"),
        ("[t for t in (1, 2)]", "only arithmetic"),
        ("1j*t", "only arithmetic"),
        ("omega*t", "'omega' is not known"),
        ("sine(t)", "did you mean sin"),
        ("arctan2(t)", "takes 2 arguments"),
        ("t^2", r"with \*\*"),
        ("1,5*t", "decimals with a point"),
        ("sin(t", "brackets"),
        ("2t", "not well formed"),
        ("", "not well formed"),
        ("9**9**9**9", "no finite value"),
        ("1e999*t", "no finite value"),
        ("t+1/0", "no finite value"),
        ("sin(" * 50 + "t" + ")" * 50, "nested more than 40"),
        ("(" * 500 + "t" + ")" * 500, "nested more than 40"),
        ("-" * 9000 + "t", "nested more than 40"),
        ("t+" * 10_000 + "t", "limit is 20000"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


def test_no_value_is_an_error_only_on_the_branch_taken():
    with pytest.raises(RunError, match=r"'sqrt\(1-t\)' has no finite value at t = 2"):
        parse("sqrt(1-t)")(2.0)
    assert parse("where(t<1,sqrt(1-t),0)").derivative()(2.0) == 0


FORMULAS = st.recursive(
    st.sampled_from(["t", "pi", "0", "1", "-2", "0.5", "1e300"]),
    lambda inner: (
        st.builds("({}{}{})".format, inner, st.sampled_from([*"+-*/%<&", "**"]), inner)
        | st.builds("{}({})".format, st.sampled_from(FUNCTIONS), inner)
        | st.builds("where({},{},{})".format, inner, inner, inner)
    ),
    max_leaves=8,
)


@SEEDED
@given(FORMULAS | st.text("t0123.eD+-*/(),^#'\\ \0sin[]:=", max_size=12) | st.text(max_size=8))
def test_any_text_gives_a_finite_value_or_our_error(text):
    try:
        value = parse(text)
        assert math.isfinite(value_at(value, 0.7))
        if isinstance(value, Expression):
            assert parse(to_text(value.tree))(0.7) == pytest.approx(value(0.7))
            assert math.isfinite(value.derivative()(0.7))
    except HpcarticError as error:
        assert str(error)
