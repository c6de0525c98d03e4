"""Writing a case as TOML that a person would want to read and edit."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import printable
from hpcartic.errors import InputError
from hpcartic.forces.user_keys import PythonFile
from hpcartic.io import atomic
from hpcartic.io.case.document import to_plain
from hpcartic.io.case.schema import Case
from hpcartic.keys.text.columns import PAIRS
from hpcartic.keys.text.tables import format_table

_WIDTH = 100
_MOST_INLINE_ROWS = 4
_FIRST_KEYS = ("type", "name", "body")
# These take the name of a type in the place of a table that holds nothing else.
_TYPED_KEYS = ("model", "place", "shape")
_SUFFIXES = {"positions": "vertex", "slip": "slip", "bodies": "clones", "assemblies": "clones"}


def save_case(
    case: Case,
    path: Path,
    comment: str = "",
    overwrite: bool = False,
    check: Callable[[Path], None] = lambda path: None,
) -> list[Path]:
    """Write a case, with its longer tables of numbers in files beside it, and list the files.

    Keys are left out where they have their defaults. Numbers are written to the last bit.

    Args:
        check: May refuse any of the files, before the first is written.
    """
    tables = _Tables(path)
    document = tables.set_apart(to_plain(case, defaults=False), "", "")
    if case.time.step:  # a reader should not have to know the default
        document["time"] = {"scheme": case.time.scheme, **document["time"]}
    heading = "".join(f"# {line}\n" for line in printable(comment).splitlines())
    text = heading + _toml({"format": case.format, **document})
    files = {**tables.texts, path: text}
    for file in files:
        check(file)
    if not overwrite and (taken := [file for file in files if os.path.lexists(file)]):
        raise InputError(f"{taken[-1]} exists; choose another name with -o, or add --overwrite")
    for file, content in files.items():
        with atomic.producing(file) as partial:
            partial.write_text(content, encoding="utf-8")
    return [path, *tables.texts]


@dataclass
class _Tables:
    """The files that go with a case. Equal tables share one."""

    case_path: Path
    texts: dict[Path, str] = field(default_factory=dict)
    _names: dict[tuple[str, bytes], str] = field(default_factory=dict)

    def set_apart(self, value: Any, key: str, population: str) -> Any:
        """Replace each array in a document by a list, or by the name of a file."""
        if isinstance(value, PythonFile):
            if not value.path:
                raise InputError(f"a stored case does not say where its {value.name} is")
            return os.path.relpath(value.path, self.case_path.parent)
        if key == "parameters":
            return _as_lists(value)
        if isinstance(value, dict) and value.keys() == {"type"} and key in _TYPED_KEYS:
            return value["type"]
        if isinstance(value, dict):
            owner = value["name"] if key == "population" else population
            names = sorted(value, key=lambda name: name not in _FIRST_KEYS)
            return {name: self.set_apart(value[name], name, owner) for name in names}
        if isinstance(value, list):
            return [self.set_apart(entry, key, population) for entry in value]
        if not isinstance(value, np.ndarray):
            return value
        if len(value) <= _MOST_INLINE_ROWS:
            return value.tolist()
        return self._file_for(value, _SUFFIXES.get(key, f"{key}.txt"), population)

    def _file_for(self, rows: Floats, suffix: str, population: str) -> str:
        content = suffix, rows.tobytes()
        if content not in self._names:
            stem = f"{self.case_path.stem}.{population}"
            path, number = self.case_path.with_name(f"{stem}.{suffix}"), 1
            while path in self.texts:
                number += 1
                path = self.case_path.with_name(f"{stem}.{number}.{suffix}")
            names = [*PAIRS.names, *PAIRS.extras][: rows.shape[1]]
            header = " ".join(names) + "\n" if suffix == "pairs.txt" else ""
            self.texts[path] = header + format_table(rows, counted=not suffix.endswith(".txt"))
            self._names[content] = path.name
        return self._names[content]


def _as_lists(value: Any) -> Any:
    """Keep the arguments of a user's function whole, whatever their names and sizes."""
    if isinstance(value, dict):
        return {key: _as_lists(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return list(map(_as_lists, value))
    return value.tolist() if isinstance(value, np.ndarray) else value


def _toml(document: dict[str, Any]) -> str:
    """Keep on one line what fits there, and give a section to each table that does not."""
    import tomlkit

    def inline(value: Any) -> Any:
        if isinstance(value, dict):
            table = tomlkit.inline_table()
            table.update({key: inline(entry) for key, entry in value.items()})
            return table
        if isinstance(value, list):
            array = tomlkit.array()
            array.extend(map(inline, value))
            return array
        return tomlkit.item(value)

    def section(table: dict[str, Any]) -> dict[str, Any]:
        return {key: laid_out(key, value) for key, value in table.items()}

    def laid_out(key: str, value: Any) -> Any:
        if _width({key: value}) <= _WIDTH:
            return inline(value)
        if isinstance(value, dict):
            return section(value)
        if not isinstance(value, list):
            return value
        if all(isinstance(entry, dict) for entry in value) and max(map(_width, value)) > _WIDTH:
            return [section(entry) for entry in value]
        return inline(value).multiline(True)

    def top(value: Any) -> Any:
        if isinstance(value, list):
            return [section(entry) for entry in value]
        return section(value) if isinstance(value, dict) else value

    return tomlkit.dumps({key: top(value) for key, value in document.items()})


def _width(value: Any) -> int:
    """Estimate the columns that a value takes on one line, which are about as many in Python."""
    return len(repr(value))
