"""Growing tables in an HDF5 file that is valid at every instant.

HDF5 cannot update its own structures atomically, so they are never updated. Each column is a
contiguous dataset with room for more rows than it has, which is a hole in the file until it is
used. A row and its checksums are written straight to their places, then its `step`, and only then
is the table's `count` raised. When a table is full, or gains a column, a new file is made beside
the old one and renamed over it.
"""

import math
import os
import struct
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Indices
from hpcartic.base.lazy import Arrays, batches
from hpcartic.io import checksums, hdf5
from hpcartic.io.atomic import is_named, replacing, writing
from hpcartic.io.catalogue import CHECKSUM, COUNT, Catalogue, Column, Contents
from hpcartic.io.slabs import SlabbedArray, checksum_of, whole_in, write_slabs
from hpcartic.io.table_layout import blank_of, create
from hpcartic.io.table_reader import Datasets, Source, StoredTable

_FIRST_BYTES = 1 << 24  # the room that a table starts with
_GROWTH = 4  # so that all rebuilding together copies a finished table at most 4/3 times
_SYNC_SECONDS = 1.0
_INTEGER = struct.Struct("<q")
_NUMBERS = {Column("<i8"): _INTEGER, Column("<f8"): struct.Struct("<d")}


class Rows(NamedTuple):
    """Some rows of an existing table, and what they are to have in columns that it lacks."""

    table: StoredTable
    numbers: Indices
    known: Mapping[str, NDArray[Any]] = {}


class TableFile:
    """The one writer of a file of tables. Call `rebuild` or `adopt` first.

    A table NAME has the datasets `NAME/count`, `NAME/step` and `NAME/checksums`, and any columns.

    Args:
        final_rows: How many rows each table is expected to end with.
        label: Gives the groups of a new `h5py.File` their attributes.
    """

    def __init__(
        self,
        path: Path,
        kind: hdf5.Format,
        notes: dict[str, Any],
        constants: Arrays,
        tables: Mapping[str, Mapping[str, Column]],
        final_rows: Mapping[str, int],
        label: Callable[[Any], None],
    ) -> None:
        self.path, self._kind, self._label = path, kind, label
        self._final_rows = dict(final_rows)
        self._constants = constants
        self._contents = Contents(
            notes,
            {name: (Column.of(each), checksum_of(each)) for name, each in constants.items()},
            {name: {f"{name}/step": Column(COUNT.str), **each} for name, each in tables.items()},
        )
        self._counts = dict.fromkeys(tables, 0)
        self._synced = -math.inf
        self._open: Datasets | None = None

    def adopt(self, old: Datasets | None, kept: Mapping[str, Rows]) -> None:
        """Go on after some rows: in place if `old` is given and allows it, and else in a copy."""
        for name, rows in kept.items():
            self._add_columns(name, rows.table.columns)
        is_prefix = all(np.array_equal(n, np.arange(len(n))) for _, n, _ in kept.values())
        if old is None or not is_prefix or not _same(old.catalogue.contents, self._contents):
            self._rebuild(kept)
            return
        self._contents = old.catalogue.contents
        self._take(old.catalogue, {name: len(rows.numbers) for name, rows in kept.items()})
        for name, count in self._counts.items():
            self._write(f"{name}/count", 0, _INTEGER.pack(count))
        self.sync()
        for name, count in self._counts.items():
            for path, column in self._contents.tables[name].items():
                unused = old.catalogue.room[name] - count
                if unused and (blank := blank_of(name, path)) is not None:
                    blanks = np.full(unused, blank, column.dtype)
                    self._write(path, count * column.row_bytes, blanks)

    def rebuild(self) -> None:
        """Write the file anew, with the rows so far and room for more."""
        old, counts = self._open, self._counts.items()
        kept = {n: Rows(StoredTable(old, n), np.arange(c)) for n, c in counts if old and c}
        if any(len(rows.table) < len(rows.numbers) for rows in kept.values()):
            raise OSError("another program has changed it")
        self._rebuild(kept)

    def append(self, name: str, step: int, row: Mapping[str, Any]) -> None:
        """Add a row, given by the paths of its columns. Where a row lacks a column, it has NaN."""
        count, columns = self._counts[name], self._contents.tables[name]
        if not row.keys() <= columns.keys():
            self._add_columns(name, {p: _column_of(each) for p, each in row.items()})
            columns = self._contents.tables[name]
            self.rebuild()
        if count == self._datasets.catalogue.room[name]:
            if count >= self._final_rows[name]:
                self._final_rows[name] = _GROWTH * (count + 1)
            self.rebuild()
        key, seed = _INTEGER.pack(step), checksums.seed(step)
        sums, slabbed, datasets = [checksums.crc32(key, seed)], [], self._datasets
        for path, column in islice(columns.items(), 1, None):
            values = row[path] if path in row else _missing(column, 1)[0]
            if isinstance(values, SlabbedArray) and Column.of(values) == column:
                sums.append(checksum_of(values, seed))
                slabbed.append((values, datasets.catalogue.offsets[path] + count * values.nbytes))
            else:
                data = _encode(values, column)
                sums.append(checksums.crc32(data, seed))
                self._write(path, count * len(data), data)
        write_slabs(self.path, datasets.source.descriptor, slabbed)
        packed = struct.pack(f"<{len(sums)}I", *sums)
        self._write(f"{name}/checksums", count * len(packed), packed)
        # A kill cannot reorder writes, but a power cut or a network file system can. Waiting for
        # the disk rules that out too, and is skipped only where steps are faster than that.
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            self.sync()
        self._write(f"{name}/step", count * len(key), key)
        self._write(f"{name}/count", 0, _INTEGER.pack(count + 1))
        self._counts[name] = count + 1

    def sync(self) -> None:
        """Wait until all rows are on disk."""
        with writing(self.path):
            os.fsync(self._datasets.source.descriptor)
        self._synced = time.monotonic()

    def is_in_place(self) -> bool:
        """Tell whether the file that is being written still has its name."""
        with writing(self.path):
            return is_named(self._datasets.source.descriptor, self.path)

    def is_intact(self) -> bool:
        """Tell whether the file is free of the signs of having been cut short or written over."""
        source, catalogue = self._datasets.source, self._datasets.catalogue
        marks = {catalogue.offsets[f"{n}/count"]: _INTEGER.pack(c) for n, c in self._counts.items()}
        marks[0] = self._kind.name.encode()
        with writing(self.path):
            found = {at: os.pread(source.descriptor, len(mark), at) for at, mark in marks.items()}
            return source.size >= catalogue.size and found == marks

    def close(self) -> None:
        """Let go of the file. It needs no finishing."""
        if self._open is not None:
            with writing(self.path):
                self._open.source.close()
            self._open = None

    @property
    def _datasets(self) -> Datasets:
        assert self._open is not None
        return self._open

    def _add_columns(self, name: str, columns: Mapping[str, Column]) -> None:
        tables = self._contents.tables
        added = {path: column for path, column in columns.items() if path not in tables[name]}
        self._contents = replace(self._contents, tables=tables | {name: tables[name] | added})

    def _room_after(self, name: str, rows: int) -> int:
        """Choose how many rows to make room for; a table that ends as expected has none spare."""
        row_bytes = sum(column.row_bytes for column in self._contents.columns(name).values())
        wanted = max(_GROWTH * rows, _FIRST_BYTES // row_bytes, 1)
        return max(rows, min(wanted, self._final_rows[name]))

    def _rebuild(self, kept: Mapping[str, Rows]) -> None:
        counts = {name: len(kept[name].numbers) if name in kept else 0 for name in self._counts}
        room = {name: self._room_after(name, count) for name, count in counts.items()}
        with replacing(self.path) as partial:
            catalogue = Catalogue(self._kind.version, self._contents, room, {})
            create(partial, self._kind, catalogue, whole_in(self._constants), counts, self._label)
            with partial.open("r+b") as new:
                self._add_slabbed_constants(partial, new.fileno(), catalogue)
                for rows in kept.values():
                    _copy(rows, catalogue, new.fileno())
        self.close()
        self._take(catalogue, counts)

    def _add_slabbed_constants(self, path: Path, descriptor: int, catalogue: Catalogue) -> None:
        """The ranks write them once. From then on they are copied, which the root can do alone."""
        slabbed = {n: each for n, each in self._constants.items() if isinstance(each, SlabbedArray)}
        if self._open is None:
            write_slabs(path, descriptor, [(a, catalogue.offsets[n]) for n, a in slabbed.items()])
            return
        for name, array in slabbed.items():
            start = self._open.catalogue.offsets[name]
            self._open.source.copy(start, array.nbytes, descriptor, catalogue.offsets[name])

    def _take(self, catalogue: Catalogue, counts: Mapping[str, int]) -> None:
        self._open = Datasets(Source(self.path, os.open(self.path, os.O_RDWR)), catalogue)
        self._counts |= counts

    def _write(self, path: str, start: int, data: Any) -> None:
        datasets = self._datasets
        if (offset := datasets.catalogue.offsets.get(path)) is not None:
            hdf5.write_at(datasets.source.descriptor, data, offset + start)


def _same(old: Contents, new: Contents) -> bool:
    """Compare contents, whatever the order of their columns."""
    return (old.notes, old.constants, old.tables) == (new.notes, new.constants, new.tables)


def _column_of(values: Any) -> Column:
    return Column.of(values if isinstance(values, SlabbedArray) else np.asarray(values))


def _encode(values: Any, column: Column) -> Any:
    """Give the bytes of a row."""
    if column in _NUMBERS:
        return _NUMBERS[column].pack(values)
    array = np.ascontiguousarray(values, column.dtype).reshape(column.shape)
    return array.reshape(-1).view(np.uint8)


def _missing(column: Column, rows: int) -> NDArray[Any]:
    is_real = np.dtype(column.dtype).kind == "f"
    return np.full((rows, *column.shape), np.nan if is_real else 0, column.dtype)


def _copy(rows: Rows, catalogue: Catalogue, descriptor: int) -> None:
    table, columns = rows.table, catalogue.contents.tables[rows.table.name]
    sums = np.empty((len(rows.numbers), len(columns)), CHECKSUM)
    for place, (path, column) in enumerate(columns.items()):
        done, offset = 0, catalogue.offsets.get(path, 0)
        if table.has_long_rows(path, column):
            sums[:, place] = table.copy_rows(path, rows.numbers, descriptor, offset)
            continue
        for part in batches(rows.numbers, column.row_bytes):
            if table.columns.get(path) == column:
                values, found = table.copied(path, part)
            else:
                values = _missing(column, len(part))
                if path in rows.known:
                    values[:] = rows.known[path][done : done + len(part)]
                found = checksums.of_rows(values, table.steps[part])
            if values.size:
                hdf5.write_at(descriptor, values, offset + done * column.row_bytes)
            sums[done : done + len(part), place] = found
            done += len(part)
    if sums.size:
        hdf5.write_at(descriptor, sums, catalogue.offsets[f"{table.name}/checksums"])
