"""Cases as documents: nested dicts and lists of JSON values and NumPy arrays."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from pydantic import ValidationError

from hpcartic.base.messages import nearest, shown
from hpcartic.errors import InputError
from hpcartic.forces.user_keys import keep_for_the_record, refuse_named_files
from hpcartic.io.case.overrides import Override, apply_overrides
from hpcartic.io.case.schema import FORMAT, Case
from hpcartic.keys.expressions.expression import Expression
from hpcartic.keys.rows import Files
from hpcartic.keys.values import Keys

Document = dict[str, Any]

_MAX_REPORTED = 5
_NOT_PHYSICS = {"format", "title", "time.steps", "solver", "output", "checkpoint", "legacy"}
_NOT_PHYSICS |= {"time.estimate_error"}
_EXPECTED = {
    "model_type": "expected a table",
    "tuple_type": "expected a list",
    "string_type": "expected text in quotes",
    "string_too_short": "expected a path",
    "string_pattern_mismatch": "expected a path",
}


def case_to_document(case: Case) -> Document:
    """Write out every key, defaults too, so that a stored case never changes its meaning."""
    document: Document = to_plain(case)
    for table in document["force"]:
        keep_for_the_record(table)
    return document


def to_plain(value: Any, defaults: bool = True, spell: Callable[[Expression], Any] = str) -> Any:
    """Turn validated keys back into what they could be read from.

    Args:
        defaults: Whether to keep the keys that have their default values.
        spell: What to make of an expression.
    """
    if isinstance(value, Keys):
        usual = {} if defaults else _defaults(value)
        return {
            key: to_plain(entry, defaults, spell)
            for key, entry in value
            if entry is not None and not (key in usual and _same(entry, usual[key]))
        }
    if isinstance(value, Mapping):
        return {key: to_plain(entry, defaults, spell) for key, entry in value.items()}
    if isinstance(value, tuple | list):
        return [to_plain(entry, defaults, spell) for entry in value]
    return spell(value) if isinstance(value, Expression) else value


def _defaults(table: Keys) -> dict[str, Any]:
    """Give the values that keys would have again if they were left out."""
    usual = {
        key: field.get_default(call_default_factory=True)
        for key, field in type(table).model_fields.items()
        if key not in ("type", *table.dependent)
    }
    return usual | {k: getattr(table, k) for k in {*table.dependent} - table.model_fields_set}


def case_from_document(
    document: Mapping[str, Any], overrides: Sequence[Override] = (), files: Files | None = None
) -> Case:
    """Validate a document, after applying overrides such as "time.steps=10".

    Args:
        files: Where the files that it names are. Without this it counts as a stored document:
            they are in the working directory, and only an override may name Python to run.
    """
    tables = to_plain(document)
    if files is None:
        refuse_named_files(tables)
    files = files or Files(of_stored_case=True)
    apply_overrides(tables, overrides, partial(_spell_out, files=files))
    version = tables.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"this case has format {version}, newer than {FORMAT}; update hpcartic")
    try:
        return Case.model_validate(tables, context=files)
    except ValidationError as failure:
        raise InputError(_describe(failure, tables)) from None


def _spell_out(tables: Document, files: Files) -> None:
    with suppress(ValidationError):  # it is reported once all changes have been made
        case = Case.model_validate(tables, context=files)
        tables.update(to_plain(case, defaults=False))


def _describe(failure: ValidationError, document: Document) -> str:
    errors = failure.errors()
    # A list also counts as too short when its entries were refused.
    causes = [error for error in errors if error["type"] != "too_short"] or errors
    lines = list(dict.fromkeys(_describe_one(error, document) for error in causes))
    if len(lines) > _MAX_REPORTED:
        lines[_MAX_REPORTED:] = [f"and {len(lines) - _MAX_REPORTED} more"]
    return "\n  ".join(lines)


def _describe_one(error: Mapping[str, Any], document: Document) -> str:
    kind, path, given = error["type"], error["loc"], error["input"]
    if kind == "value_error":
        cause = str(error["ctx"]["error"])
    elif kind == "missing":
        path, cause = path[:-1], f"the key '{path[-1]}' is missing"
    elif kind in ("too_short", "too_long"):
        bound = "at least {min_length}" if kind == "too_short" else "at most {max_length}"
        cause = f"expected a list of {bound.format_map(error['ctx'])}"
    else:
        expected = _EXPECTED.get(kind, error["msg"].replace("Input should be", "expected"))
        expected = re.sub("^expected (?=greater|less)", "expected a number ", expected)
        cause = f"{expected}, not {shown(given)}"
        if kind == "literal_error" and (match := nearest(str(given), expected.split("'")[1::2])):
            cause += f"; did you mean '{match}'?"
    return f"{_key_path(path, document)}: {cause}" if path else cause


def _key_path(path: Sequence[int | str], document: Any) -> str:
    """Spell a key as --set takes it, with names for the tables that have one."""
    parts = []
    for part in path:
        try:
            document = document[part]
        except (LookupError, TypeError):
            document = None
        parts.append(_label(part, document))
    return ".".join(parts)


def _label(key: int | str, entry: Any) -> str:
    name = entry.get("name") if isinstance(key, int) and isinstance(entry, dict) else None
    return name if isinstance(name, str) and name.isprintable() and name else str(key)


def physics_differences(old: Case, new: Case) -> list[str]:
    """List the keys that differ, but for run length, output, checkpoints and the solver."""
    before, after = (to_plain(case, spell=lambda expression: expression) for case in (old, new))
    for table in (*before["force"], *after["force"]):
        keep_for_the_record(table)
    return list(_differences(before, after, ""))


def _differences(old: Any, new: Any, path: str) -> Iterator[str]:
    if path in _NOT_PHYSICS:
        return
    if isinstance(old, dict) and isinstance(new, dict) and old.get("type") == new.get("type"):
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), f"{path}.{key}" if path else key)
    elif _is_table_list(old) and _is_table_list(new) and len(old) == len(new):
        for number, (before, after) in enumerate(zip(old, new, strict=True)):
            yield from _differences(before, after, f"{path}.{_label(number, before)}")
    elif not _same(old, new):
        yield path


def _is_table_list(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(entry, dict) for entry in value)


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return type(a) is type(b) and np.array_equal(a, b)
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(_same, a, b))
    return type(a) is type(b) and bool(a == b)
