"""Growing tables in an HDF5 file that is valid at every instant.

HDF5 cannot update its own structures atomically, so they are never updated. Each column is a
contiguous dataset with room for more rows than it has, which is a hole in the file until it is
used. A row is written straight to its place, and only then is the table's `count` raised. When a
table is full, a larger file is made beside the old one and renamed over it.
"""

import math
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcartic.io import hdf5
from hpcartic.io.atomic import replacing

_FIRST_BYTES = 1 << 24  # the room that a table starts with
_GROWTH = 4  # so that all rebuilding together copies a finished table at most 4/3 times
_COPY_BYTES = 1 << 24
_SYNC_SECONDS = 1.0
_COUNT = np.dtype("<i8")


@dataclass(frozen=True)
class Column:
    """A dataset whose first axis is the rows.

    Attributes:
        blank: What unused rows hold. Without it they take no space, and hold anything.
    """

    shape: tuple[int, ...] = ()
    dtype: str = "<f8"
    blank: float | None = None

    @property
    def row_bytes(self) -> int:
        """The size of one row."""
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


@dataclass(frozen=True)
class Table:
    """Columns by their paths in the file, and how many rows they are expected to end with."""

    columns: Mapping[str, Column]
    final_rows: int

    def room_after(self, rows: int) -> int:
        """Choose how many rows to make room for; a table that ends as expected has none spare."""
        row_bytes = sum(column.row_bytes for column in self.columns.values())
        wanted = max(_GROWTH * rows, _FIRST_BYTES // row_bytes, 1)
        return max(rows, min(wanted, self.final_rows))


class TableFile:
    """The one writer of a file of tables, each of which has its count at `NAME/count`.

    Call `adopt` to go on with an existing file, or `rebuild` to start one.

    Args:
        describe: Writes all that never changes into a new `h5py.File`.
    """

    def __init__(
        self,
        path: Path,
        kind: hdf5.Format,
        tables: Mapping[str, Table],
        describe: Callable[[Any], None],
    ) -> None:
        self.counts = dict.fromkeys(tables, 0)
        self._path, self._kind, self._tables, self._describe = path, kind, tables, describe
        self._descriptor: int | None = None
        self._offsets: dict[str, int] = {}
        self._room: dict[str, int] = {}
        self._synced = -math.inf

    def adopt(self, file: Any, counts: Mapping[str, int]) -> None:
        """Go on with the existing file, which is open as `file`, keeping only the first rows."""
        self.counts = dict(counts)
        if not self._locate(file):  # another tool has compressed it, say
            self._rebuild(lambda path, rows, *to: self._copy_values(file[path], rows, *to))
            return
        self._descriptor = os.open(self._path, os.O_RDWR)
        for name in self._tables:
            self._write(f"{name}/count", 0, np.array(counts[name], _COUNT))
        self.sync()
        self._blank_unused_rows()

    def rebuild(self) -> None:
        """Replace the file by one with a fresh description, the same rows, and room for more."""
        old_offsets, old_descriptor = dict(self._offsets), self._descriptor

        def copy(path: str, rows: int, column: Column, descriptor: int, offset: int) -> None:
            assert old_descriptor is not None
            size = rows * column.row_bytes
            for start in range(0, size, _COPY_BYTES):
                piece = min(_COPY_BYTES, size - start)
                data = os.pread(old_descriptor, piece, old_offsets[path] + start)
                hdf5.write_at(descriptor, data, offset + start)

        self._rebuild(copy)

    def append(self, name: str, row: Mapping[str, ArrayLike]) -> None:
        """Add a row, given by the paths of its columns, to a table."""
        count = self.counts[name]
        if count == self._room[name]:
            self.rebuild()
        assert count < self._room[name], "more rows than the table was made for"
        for path, column in self._tables[name].columns.items():
            values = np.asarray(row[path], column.dtype).reshape(column.shape)
            self._write(path, count * column.row_bytes, values)
        # A kill cannot reorder writes, but a power cut or a network file system can. Waiting for
        # the disk rules that out too, and is skipped only where steps are faster than that.
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            self.sync()
        self._write(f"{name}/count", 0, np.array(count + 1, _COUNT))
        self.counts[name] = count + 1

    def sync(self) -> None:
        """Wait until all rows are on disk."""
        assert self._descriptor is not None
        os.fsync(self._descriptor)
        self._synced = time.monotonic()

    def close(self) -> None:
        """Let go of the file. It needs no finishing."""
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def _rebuild(self, copy: Callable[[str, int, Column, int, int], None]) -> None:
        # Aligned, a count never straddles two pages, so no reader can see half of it.
        aligned = {"alignment_threshold": 1, "alignment_interval": 8}
        with replacing(self._path) as partial:
            with hdf5.create(partial, self._kind, **aligned) as file:
                self._describe(file)
                for name, table in self._tables.items():
                    file[f"{name}/count"] = np.array(self.counts[name], _COUNT)
                    for path, column in table.columns.items():
                        _allocate(file, path, column, table.room_after(self.counts[name]))
                offsets = self._offsets_in(file)
            with partial.open("r+b") as new:
                for name, table in self._tables.items():
                    for path, column in table.columns.items():
                        if self.counts[name] * column.row_bytes:
                            copy(path, self.counts[name], column, new.fileno(), offsets[path])
        self.close()
        self._descriptor = os.open(self._path, os.O_RDWR)
        self._offsets = offsets
        self._room = {name: t.room_after(self.counts[name]) for name, t in self._tables.items()}

    @staticmethod
    def _copy_values(dataset: Any, rows: int, column: Column, descriptor: int, offset: int) -> None:
        batch = max(1, _COPY_BYTES // column.row_bytes)
        for start in range(0, rows, batch):
            values = np.asarray(dataset[start : min(start + batch, rows)], column.dtype)
            hdf5.write_at(descriptor, values.reshape(-1), offset + start * column.row_bytes)

    def _locate(self, file: Any) -> bool:
        """Find the columns of an existing file; tell whether they can be written in place."""
        self._offsets = self._offsets_in(file)
        for name, table in self._tables.items():
            self._room[name] = min(len(file[path]) for path in table.columns)
            for path, column in table.columns.items():
                dataset = file[path]
                if dataset.dtype != column.dtype or (dataset.size and path not in self._offsets):
                    return False
        return all(f"{name}/count" in self._offsets for name in self._tables)

    def _offsets_in(self, file: Any) -> dict[str, int]:
        paths = [p for name, t in self._tables.items() for p in (f"{name}/count", *t.columns)]
        offsets = {path: file[path].id.get_offset() for path in paths}
        return {path: offset for path, offset in offsets.items() if offset is not None}

    def _blank_unused_rows(self) -> None:
        for name, table in self._tables.items():
            for path, column in table.columns.items():
                if column.blank is not None:
                    shape = (self._room[name] - self.counts[name], *column.shape)
                    blanks = np.full(shape, column.blank, column.dtype)
                    self._write(path, self.counts[name] * column.row_bytes, blanks)

    def _write(self, path: str, start: int, values: Any) -> None:
        assert self._descriptor is not None
        if values.size:
            hdf5.write_at(self._descriptor, values.reshape(-1), self._offsets[path] + start)


def _allocate(file: Any, path: str, column: Column, rows: int) -> None:
    """Create a contiguous dataset that has its place in the file at once."""
    from h5py import h5d, h5p, h5s, h5t

    settings = h5p.create(h5p.DATASET_CREATE)
    settings.set_alloc_time(h5d.ALLOC_TIME_EARLY)
    settings.set_obj_track_times(False)
    if column.blank is None:
        settings.set_fill_time(h5d.FILL_TIME_NEVER)
    else:
        settings.set_fill_value(np.array(column.blank, column.dtype))
    group, _, name = path.rpartition("/")
    datatype = h5t.py_create(np.dtype(column.dtype))
    space = h5s.create_simple((rows, *column.shape))
    h5d.create(file.require_group(group).id, name.encode(), datatype, space, dcpl=settings)
