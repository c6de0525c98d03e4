"""What trajectories and checkpoints share: their label, the stored case, and safe creation.

HDF5 is always handed a Python file, never a path. It then takes no lock, which some shared file
systems refuse, and never meets a failed write, after which it cannot close a file.
"""

import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcartic.errors import InputError
from hpcartic.version import package_version

Document = dict[str, Any]


@dataclass(frozen=True)
class Format:
    """A kind of file, and the newest version of it, which is the one that is written."""

    name: str
    version: int

    def check(self, file: Any, path: Path) -> None:
        """Refuse an open file of another kind, or of a later version."""
        found = file.attrs.get("format")
        if not isinstance(found, str) or found != self.name:
            raise InputError(f"{path} is not an {self.name}")
        if (version := int(file.attrs["format_version"])) > self.version:
            raise InputError(
                f"{path} has format version {version}, and this hpcartic reads up to "
                f"{self.version}; upgrade to hpcartic {file.attrs['hpcartic_version']} or later"
            )


@contextmanager
def create(path: Path, kind: Format, **options: Any) -> Iterator[Any]:
    """Create a labelled `h5py.File`. Any failure to write is raised as an OSError at the end."""
    import h5py

    with _DeferringFile(path) as raw:
        try:
            with h5py.File(raw, "w", **options) as file:
                file.attrs["format"] = kind.name
                file.attrs["format_version"] = kind.version
                file.attrs["hpcartic_version"] = package_version()
                yield file
        finally:
            if raw.failure is not None:
                raise raw.failure


def encode_document(document: Document) -> tuple[str, list[Any]]:
    """Split a tree of JSON values and arrays into JSON text and the arrays that it refers to."""
    arrays: list[Any] = []

    def refer(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a {type(value).__name__} cannot be stored")
        arrays.append(value)
        return {"$array": len(arrays) - 1}

    return json.dumps(document, default=refer, indent=1), arrays


def write_document(group: Any, document: Document) -> None:
    """Store a tree of JSON values and arrays in an empty group."""
    text, arrays = encode_document(document)
    group["json"] = text
    for number, array in enumerate(arrays):
        group[f"arrays/{number}"] = array


def read_document(group: Any) -> Document:
    """Read back what `write_document` stored."""

    def resolve(table: Document) -> Any:
        return group[f"arrays/{table['$array']}"][...] if list(table) == ["$array"] else table

    document: Document = json.loads(group["json"][()], object_hook=resolve)
    return document


def write_at(descriptor: int, data: Any, offset: int) -> None:
    """Write all of a buffer, although the system may take it in parts."""
    rest = memoryview(data).cast("B")
    while rest:
        written = os.pwrite(descriptor, rest, offset)
        rest, offset = rest[written:], offset + written


class _DeferringFile(io.FileIO):
    """A new file that keeps its first failure to write for later, and lets its user carry on."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self.failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        start, size = self.tell(), memoryview(data).nbytes
        try:
            write_at(self.fileno(), data, start)
        except OSError as error:
            self.failure = self.failure or error
        self.seek(start + size)
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0
