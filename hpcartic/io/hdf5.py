"""What trajectories and checkpoints share: their label, the stored case, and safe creation.

HDF5 is always handed a Python file, never a path. It then takes no lock, which some shared file
systems refuse, and never meets a failed write, after which it cannot close a file.
"""

import io
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hpcartic.base.version import package_version
from hpcartic.errors import InputError

Document = dict[str, Any]
T = TypeVar("T")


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
        self.check_version(int(file.attrs["format_version"]), path)

    def check_version(self, version: int, path: Path) -> None:
        """Refuse a later version."""
        if version > self.version:
            raise InputError(
                f"{path} has format version {version}, and this hpcartic reads up to "
                f"{self.version}; upgrade hpcartic"
            )


def beginning(path: Path, size: int) -> bytes:
    """Read the first bytes of a file; none if it is no ordinary file, or cannot be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as raw:
                return raw.read(size)
    return b""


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


def document_datasets(group: str, document: Document) -> dict[str, NDArray[Any]]:
    """Give, by their paths, the datasets for a tree: JSON, and the arrays that it refers to."""
    arrays: list[Any] = []

    def refer(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a {type(value).__name__} cannot be stored")
        arrays.append(value)
        return {"$array": len(arrays) - 1}

    text = json.dumps(document, default=refer, indent=1)
    datasets = {f"{group}/arrays/{number}": array for number, array in enumerate(arrays)}
    return {f"{group}/json": np.array(text.encode()), **datasets}


def decode_document(text: bytes, array: Callable[[int], NDArray[Any]]) -> Document:
    """Undo `document_datasets`, given a function that gives an array by its number."""

    def resolve(table: Document) -> Any:
        return array(table["$array"]) if list(table) == ["$array"] else table

    return json.loads(text, object_hook=resolve)


def read_document(group: Any) -> Document:
    """Read back the group of `document_datasets`."""
    return decode_document(group["json"][()], lambda number: group[f"arrays/{number}"][...])


def write_datasets(file: Any, datasets: Mapping[str, NDArray[Any]]) -> None:
    """Store arrays by their paths. For small ones, h5py's own way takes several times as long."""
    from h5py import h5d, h5p, h5s, h5t

    with_groups, settings = h5p.create(h5p.LINK_CREATE), h5p.create(h5p.DATASET_CREATE)
    with_groups.set_create_intermediate_group(True)
    settings.set_obj_track_times(False)
    for path, given in datasets.items():
        array = np.asarray(given, order="C")
        kind, space = h5t.py_create(array.dtype, logical=True), h5s.create_simple(array.shape)
        dataset = h5d.create(file.id, path.encode(), kind, space, settings, with_groups)
        dataset.write(h5s.ALL, h5s.ALL, array)


def allocate(
    file: Any, path: str, dtype: DTypeLike, shape: tuple[int, ...], blank: float | None = None
) -> Any:
    """Create a contiguous dataset, and give its offset in the file; None if it has no entries.

    Args:
        blank: What it holds. None means anything, and it takes no space until it is written.
    """
    from h5py import h5d, h5p, h5s, h5t

    settings = h5p.create(h5p.DATASET_CREATE)
    settings.set_alloc_time(h5d.ALLOC_TIME_EARLY)
    settings.set_obj_track_times(False)
    if blank is None:
        settings.set_fill_time(h5d.FILL_TIME_NEVER)
    else:
        settings.set_fill_value(np.array(blank, dtype))
    group, _, name = path.rpartition("/")
    kind, space = h5t.py_create(np.dtype(dtype)), h5s.create_simple(shape)
    dataset = h5d.create(file.require_group(group).id, name.encode(), kind, space, dcpl=settings)
    return dataset.get_offset() if all(shape) else None


def read_datasets(group: Any, read: Callable[[Any], T]) -> dict[str, T]:
    """Give what `read` makes of each dataset below a group, by its path from that."""
    paths: list[str] = []
    group.visit(paths.append)
    return {path: read(group[path]) for path in paths if hasattr(group[path], "dtype")}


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
