"""What the tables of a case are made of: a base class, and the types of its values."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from types import UnionType
from typing import Annotated, Any, ClassVar, Literal, Union, get_args, get_origin

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    PlainValidator,
    model_validator,
)

from hpcartic.base.messages import nearest, shown, suggestion
from hpcartic.errors import InputError
from hpcartic.keys.description import written_as
from hpcartic.keys.expressions import expression as expressions
from hpcartic.keys.expressions.expression import Expression, Value

# Far beyond any system of units, yet the cube of such a number neither overflows nor vanishes.
LARGEST = 1e60
MAX_COUNT = 10**12


class Keys(BaseModel):
    """A table of a case file, validated and frozen.

    A field may be None only if that is its default, since TOML has no way to write it.
    A validator reports bad input by raising `InputError`; the key's path is added for it.
    The docstring's `Attributes` explain the keys to users, in the manual and in their editors.
    """

    # A schema is built when first used, so that a case pays only for the tables that it has.
    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, arbitrary_types_allowed=True
    )

    # Required fields that a case may leave out, since a validator then supplies them.
    filled_in: ClassVar[tuple[str, ...]] = ()
    # Fields whose default goes by other tables. They are in `model_fields_set` only if given.
    dependent: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _read_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        for key in table:
            if key not in cls.model_fields:
                raise InputError(f"unknown key {shown(key)}; {cls._hint(str(key))}")
        return {
            key: as_listed(value, _choices(cls.model_fields[key].annotation))
            for key, value in table.items()
            if value is not None
        }

    @classmethod
    def _hint(cls, key: str) -> str:
        for name, field in cls.model_fields.items():
            if key in getattr(field.annotation, "model_fields", ()):
                return f"did you mean '{name}.{key}'?"
        return suggestion(key, cls.model_fields)


def _choices(kind: Any) -> tuple[Any, ...]:
    """Give the values that a key's type lists."""
    if get_origin(kind) in (Union, UnionType):
        return tuple(choice for each in get_args(kind) for choice in _choices(each))
    return get_args(kind) if get_origin(kind) is Literal else ()


def choices_at(kind: Any, path: str) -> tuple[Any, ...]:
    """Give the values that a dotted key lists, below a table or an optional one."""
    if not path:
        return _choices(kind)
    key, _, rest = path.partition(".")
    fields = (getattr(table, "model_fields", {}).get(key) for table in (kind, *get_args(kind)))
    return next((choices_at(field.annotation, rest) for field in fields if field), ())


def as_listed(value: Any, choices: Collection[Any]) -> Any:
    """Give the choice that a text spells: a name in any letter case, or a number. Else keep it."""
    if not isinstance(value, str) or not choices:
        return value
    meant: str | float = value.lower()
    if not any(isinstance(choice, str) for choice in choices):
        with suppress(InputError):
            meant = constant(value)
    spellings = {each.lower() if isinstance(each, str) else each: each for each in choices}
    return spellings.get(meant, value)


class SoleValidator(PlainValidator):
    """A function that reads a value by itself, whatever the type that it is declared to give.

    Pydantic would also build that type's schema twice over, only to serialise it.
    """

    def __get_pydantic_core_schema__(self, source_type: Any, handler: GetCoreSchemaHandler) -> Any:
        return super().__get_pydantic_core_schema__(Any, handler)


@written_as(lambda: [float], "t")
def _varying(value: Any, variables: tuple[str, ...] = ("t",)) -> Value:
    if isinstance(value, str):
        value = expressions.parse(value, variables)
    if isinstance(value, Expression):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InputError(f"expected a number, not {shown(value)}")
    number = math.inf if value > LARGEST or value < -LARGEST else float(value)
    if not math.isfinite(number):
        raise InputError(f"expected a finite number below {LARGEST:g}, not {shown(value)}")
    return number


def constant(value: Any) -> float:
    """Read a number, or an expression without `t`."""
    number = _varying(value)
    if isinstance(number, Expression):
        raise InputError(f"expected a number; this key cannot depend on t, as {shown(value)} does")
    return number


@written_as(lambda: [Annotated[float, Field(gt=0)]])
def _positive(value: Any) -> float:
    number = constant(value)
    if number < 1 / LARGEST:
        floor = f" above {1 / LARGEST:g}" * (number > 0)
        raise InputError(f"expected a positive number{floor}, not {shown(value)}")
    return number


@written_as(lambda: [Positive])
def _positive_or_infinite(value: Any) -> float:
    return math.inf if isinstance(value, float) and value == math.inf else _positive(value)


def _whole(value: Any) -> int:
    number = constant(value)
    if not number.is_integer() or abs(number) > MAX_COUNT:
        raise InputError(f"expected a whole number up to {MAX_COUNT:.0e}, not {shown(value)}")
    return int(number)


def _flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"expected true or false, without quotes, not {shown(value)}")
    return bool(value)


def _name(value: Any) -> str:
    if not isinstance(value, str) or not value.isprintable() or not 0 < len(value) <= 200:
        raise InputError(f"expected a name of up to 200 characters in quotes, not {shown(value)}")
    if "/" in value or "\\" in value or not value.strip(". "):
        raise InputError(f"a name cannot be a path, as {shown(value)} is")
    return value


@written_as(lambda: [float], "t")
def _varying_or_free(value: Any) -> Value | str:
    return "free" if isinstance(value, str) and value.lower() == "free" else _varying(value)


def _unit(vector: tuple[float, ...]) -> tuple[float, ...]:
    length = math.hypot(*vector)
    if length == 0:
        raise InputError("expected a direction or a rotation, but all its numbers are zero")
    # Leaving a unit vector as it is keeps a stored case the same to the last bit.
    return vector if abs(length - 1) < 1e-15 else tuple(x / length for x in vector)


def list_of(length: int) -> BeforeValidator:
    """Require a list of so many values, with a plainer message than pydantic's."""

    def check(value: Any) -> Any:
        value = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(value, list | tuple) or len(value) != length:
            raise InputError(f"expected a list of {length} values, not {shown(value)}")
        return value

    return BeforeValidator(check)


def varying_in(*variables: str) -> PlainValidator:
    """Require three numbers or expressions in these variables; `list_of` checks the count."""

    @written_as(lambda: [tuple[float, float, float]], *variables)
    def check(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return tuple(_varying(entry, variables) for entry in value)
        return _varying(value, variables)

    return PlainValidator(check)


def one_of(names: Collection[str], *more: str) -> PlainValidator:
    """Require one of the names of a registry, or of some more."""

    @written_as(lambda: [*more, *names])
    def check(value: Any) -> str:
        choices = [*more, *names]
        if isinstance(value := as_listed(value, choices), str) and value in choices:
            return value
        *others, last = map(repr, choices)
        hint = f"; did you mean '{match}'?" if (match := nearest(str(value), choices)) else ""
        raise InputError(f"expected {', '.join(others)} or {last}, not {shown(value)}{hint}")

    return PlainValidator(check)


# Every number may be written as an expression, such as "2*pi". Those that vary may hold `t`.
Number = Annotated[float, BeforeValidator(constant)]
Positive = Annotated[float, BeforeValidator(_positive)]
PositiveOrInfinite = Annotated[float, BeforeValidator(_positive_or_infinite)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(constant)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
Flag = Annotated[bool, BeforeValidator(_flag)]
Name = Annotated[str, BeforeValidator(_name)]
PathText = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
Varying = Annotated[Value, SoleValidator(_varying)]
VaryingOrFree = Annotated[Value | str, SoleValidator(_varying_or_free)]

Triple = Annotated[tuple[Number, Number, Number], list_of(3)]
VaryingTriple = Annotated[tuple[Varying, Varying, Varying], list_of(3)]
Direction = Annotated[Triple, AfterValidator(_unit)]
Quaternion = Annotated[tuple[Number, Number, Number, Number], list_of(4), AfterValidator(_unit)]
