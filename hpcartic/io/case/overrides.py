"""Changing a case's keys before it is validated, as by `--set population.cells.weight=0.1`."""

import re
import tomllib
from collections.abc import Callable, Sequence
from typing import Any

from hpcartic.base.messages import located, shown, suggestion
from hpcartic.errors import InputError
from hpcartic.io.case.legacy_keys import ALIASES
from hpcartic.io.case.schema import Case
from hpcartic.keys.values import choices_at

# "KEY=VALUE" from the command line, or a key and its value from Python.
Override = str | tuple[str, Any]

_MESH_ROWS = ("vertices", "faces")


def key_and_value(override: Override) -> tuple[str, Any]:
    """Split an override. The value of one from the command line is still text."""
    if not isinstance(override, str):
        return override
    key, equals, value = override.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {shown(override)}: expected KEY=VALUE, as in time.steps=100")
    return key.strip(), value.strip()


def apply_overrides(
    document: dict[str, Any],
    overrides: Sequence[Override],
    spell_out: Callable[[dict[str, Any]], None],
) -> None:
    """Set dotted keys in place. An entry of a list is picked by its name or its number.

    Args:
        spell_out: Expands a document's short forms, such as one number for three, in place. A key
            that reaches into one needs that.
    """
    for override in overrides:
        (key, value), is_text = key_and_value(override), isinstance(override, str)
        with located(f"{'--set' if is_text else 'changing'} {key}"):
            value = _value(key, value) if is_text else value
            if "legacy" in document:
                key = ALIASES.get(key, key)
            path = re.sub(r"\[([^]]*)\]", r".\1", key)
            try:
                _set(document, path, value)
            except InputError:
                spell_out(document)
                _set(document, path, value)


def _value(key: str, text: str) -> Any:
    """Read a TOML value. A shell drops quotes, so anything else is text.

    "none" unsets a key, unless it is one of that key's choices.
    """
    if text.lower() in ("true", "false", "none") and text.lower() not in choices_at(Case, key):
        return {"true": True, "false": False}.get(text.lower())
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text.startswith(("[", "{")):
            raise InputError(f"{shown(text)} is not a TOML list or table") from None
        return text


def _set(node: Any, path: str, value: Any) -> None:
    while True:
        slot, path = _entry(node, path) if isinstance(node, list) else path.partition(".")[::2]
        if not path:
            if slot == "file" and value is not None:  # a mesh keeps its last file as these rows
                for rows in _MESH_ROWS:
                    node.pop(rows, None)
            elif slot in _MESH_ROWS and node.get("file"):
                raise InputError(f"a mesh has either a 'file', or '{slot}'")
            node[slot] = value
            return
        if isinstance(node, dict):
            if node.get(slot) is None:
                node[slot] = {}
            elif slot in ("model", "place", "shape") and isinstance(node[slot], str):
                node[slot] = {"type": node[slot]}
        node = node[slot]
        if not isinstance(node, dict | list) or (node == {} and path.isdecimal()):
            raise InputError(f"'{slot}' has no part '{path}' to set; give its whole value")


def _entry(entries: list[Any], path: str) -> tuple[int, str]:
    """Find the entry that a path begins with. Names may hold dots, so the longest one wins."""
    names = {
        entry["name"]: number
        for number, entry in enumerate(entries)
        if isinstance(entry, dict) and isinstance(entry.get("name"), str)
    }
    for name in sorted(names, key=len, reverse=True):
        if path == name or path.startswith(f"{name}."):
            return names[name], path[len(name) + 1 :]
    first, _, rest = path.partition(".")
    numbers = [str(number) for number in range(len(entries))]
    if first not in numbers:
        raise InputError(f"there is no entry '{first}'; {suggestion(first, [*names, *numbers])}")
    return int(first), rest
