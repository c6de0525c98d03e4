"""Refusing an output that would take the place of an input, or of a file of a run."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpcartic.errors import InputError
from hpcartic.io import hdf5
from hpcartic.io.checkpoint import is_checkpoint
from hpcartic.io.trajectory_file import is_trajectory
from hpcartic.legacy.output.names import is_legacy_output
from hpcartic.run.folder import RunFolder
from hpcartic.run.provenance import fingerprint


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse to write an input, or a file of any run, by whatever name or link it is reached."""
    check_not_input(path, inputs)
    with suppress(OSError):  # writing it will fail, and say why
        for spelling in (path, Path(os.path.realpath(path))):
            if RunFolder(spelling.parent).owns(spelling.name) or is_legacy_output(spelling):
                raise InputError(f"cannot write {path}: it belongs to a run; choose another name")
    is_summary = b'"format": "hpcartic summary"' in hdf5.beginning(path, 64)
    if is_summary or is_checkpoint(path) or is_trajectory(path):
        raise InputError(f"cannot write {path}: it holds a run's results; choose another name")


def check_not_input(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse to write or remove one of some files."""
    for source in inputs:
        with suppress(OSError):
            if path.is_file() and path.samefile(source):
                raise InputError(
                    f"cannot write {path}: it is the input {source.name}; choose another name"
                )


def check_not_stored_input(path: Path, folder: Path, stored: Iterable[Mapping[str, Any]]) -> None:
    """Refuse an input of the run in `folder`: the file in its place, or one with its contents."""
    for each in stored:
        check_not_input(path, [folder.resolve() / each["path"]])
        with suppress(OSError):
            is_alike = path.is_file() and path.stat().st_size == each["bytes"] > 0
            if is_alike and fingerprint(path).items() <= each.items():
                check_not_input(path, [path])


def check_writable(path: Path) -> None:
    """Refuse, before any work is done, a file that cannot be written."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")
