"""Cases from files, from dicts, and from other cases."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcartic.base.messages import shown
from hpcartic.errors import InputError
from hpcartic.io import case as cases
from hpcartic.io.case.document import to_plain
from hpcartic.keys.rows import Files
from hpcartic.run.provenance import provenance_of, traced

CaseSource = str | os.PathLike[str] | Mapping[str, Any] | cases.Case


def load_case(source: CaseSource, changes: Mapping[str, Any] | None = None) -> cases.Case:
    """Read or build a case, and validate it. No Python that it names is run yet.

    Args:
        source: A TOML file, a RigidMultiblobsWall input, a dict with the keys of a TOML file, or
            a case. In a dict, rows of numbers may be arrays, and a force may be the function.
        changes: New values by dotted keys, as in `{"time.steps": 100}`. None removes a key.
            They act as `--set` does, and may name files beside the case.

    Returns:
        A case, whose keys are read-only attributes: `case.time.step`.
    """
    return traced(lambda: _load(source, changes), parent=source)


def _load(source: CaseSource, changes: Mapping[str, Any] | None) -> cases.Case:
    if not isinstance(changes, Mapping | None):
        raise InputError(f'changes must be a dict, as in {{"time.steps": 9}}, not {shown(changes)}')
    overrides = [(str(key), to_plain(value)) for key, value in (changes or {}).items()]
    if isinstance(source, str | os.PathLike):
        return cases.load_case(source, overrides)
    if isinstance(source, cases.Case) and not overrides:
        return source
    if not isinstance(source, cases.Case | Mapping):
        raise InputError(f"expected a file's name, a dict or a case, not {shown(source)}")
    return cases.case_from_document(to_plain(source, defaults=False), overrides, _files(source))


def _files(source: object) -> Files:
    """Look for files where the case's own file does."""
    if not isinstance(source, cases.Case) or (path := provenance_of(source).source) is None:
        return Files()
    is_legacy = source.legacy is not None and path.suffix.lower() != ".toml"
    return Files([Path(), path.parent] if is_legacy else [path.parent, Path()])
