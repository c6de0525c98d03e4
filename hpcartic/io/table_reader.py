"""Reading what `tables` writes, and telling what is whole from what is damaged.

The file is read, never mapped, so one that is cut short or replaced gives an error and no SIGBUS.
"""

from __future__ import annotations

import os
import weakref
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Flags, Indices
from hpcartic.base import lazy
from hpcartic.errors import InputError
from hpcartic.io import checksums
from hpcartic.io.catalogue import COUNT, UNUSED, Catalogue, Column
from hpcartic.io.hdf5 import write_at


class Source:
    """An open file, which stays the same one when another takes its name."""

    def __init__(self, path: Path, descriptor: int) -> None:
        self.path, self.descriptor = path, descriptor
        self.close = weakref.finalize(self, os.close, descriptor)

    @property
    def size(self) -> int:
        """The length that the file has now."""
        return os.fstat(self.descriptor).st_size

    def read_into(self, array: NDArray[Any], offset: int) -> int:
        """Fill a contiguous array as far as the file reaches, and count the bytes."""
        octets, done = array.reshape(-1).view(np.uint8), 0
        try:
            while done < len(octets) and 0 <= offset < 1 << 62:
                if not (count := os.preadv(self.descriptor, [octets[done:].data], offset + done)):
                    break
                done += count
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from error
        return done

    def copy(self, start: int, size: int, descriptor: int, offset: int) -> None:
        """Copy bytes into another file, a few at a time, as far as this one reaches."""
        for span in lazy.spans(size, 1):
            data = os.pread(self.descriptor, span.stop - span.start, start + span.start)
            write_at(descriptor, data, offset + span.start)


class Datasets:
    """The datasets of a file, as a catalogue places them."""

    def __init__(self, source: Source, catalogue: Catalogue) -> None:
        self.source, self.catalogue = source, catalogue

    def constant(self, path: str) -> NDArray[Any] | None:
        """Read a dataset that never changes; None if it is damaged."""
        if path not in self.catalogue.contents.constants:
            return None
        column, checksum = self.catalogue.contents.constants[path]
        if path not in self.catalogue.loaded and column.row_bytes > self.source.size:
            return None
        values, present = self.rows(path, column, np.zeros(1, np.int64))
        is_whole = present[0] and checksum in (None, checksums.crc32(values.data))
        return values.reshape(column.shape) if is_whole else None

    def rows(self, path: str, column: Column, numbers: Indices) -> tuple[NDArray[Any], Flags]:
        """Read rows unchecked, and tell which of them the file has."""
        values = np.empty((len(numbers), *column.shape), column.dtype)
        present, size = np.full(len(numbers), values.size == 0), column.row_bytes
        if values.size and path in self.catalogue.loaded:
            stored = self.catalogue.loaded[path]
            if stored.nbytes % size == 0 and stored.dtype == column.dtype:
                stored = stored.reshape(-1, *column.shape)
                present = numbers < len(stored)
                values[present] = stored[numbers[present]]
        elif values.size and path in self.catalogue.offsets:
            ends = [*(np.flatnonzero(np.diff(numbers) != 1) + 1).tolist(), len(numbers)]
            for first, end in zip([0, *ends], ends, strict=False):
                offset = self.catalogue.offsets[path] + int(numbers[first]) * size
                done = self.source.read_into(values[first:end], offset)
                present[first : first + done // size] = True
        values[~present] = 0
        return values, present


class StoredTable:
    """The rows that a table had when this was made.

    Attributes:
        steps: The `step` of each row, unchecked.
        checksums: (rows, columns), or None in a file of version 1.
        is_miscounted: Whether the table's `count` is damaged, and the rows had to tell it.
    """

    steps: Indices
    checksums: NDArray[Any] | None

    def __init__(self, datasets: Datasets, name: str) -> None:
        self._datasets, self.name = datasets, name
        catalogue = datasets.catalogue
        self.columns = catalogue.contents.tables[name]
        self._places = {path: place for place, path in enumerate(self.columns)}
        self._room = catalogue.room[name]
        if f"{name}/step" not in catalogue.loaded:
            self._room = min(self._room, datasets.source.size // COUNT.itemsize)
        count = self._count()
        is_possible = 0 <= count <= self._room
        # A row is complete once it has its step, so the steps tell the count as well.
        self._load(min(count + 1, self._room) if is_possible else self._room)
        if is_possible and len(self.steps) > count and self.steps[-1] != UNUSED:
            self._load(self._room)
        used = self.steps != UNUSED
        if self.checksums is None and is_possible:
            used[count:] = False
        elif self.checksums is not None:
            beyond = np.flatnonzero(used & (np.arange(len(used)) >= count * is_possible))
            used[beyond] = self.read(f"{name}/step", beyond)[1]
        found = int(np.flatnonzero(used)[-1]) + 1 if used.any() else 0
        is_behind = found > self._count() + 1  # read again, since the run may go on
        self.is_miscounted = not is_possible or found < count or is_behind
        self.steps = self.steps[:found]

    def __len__(self) -> int:
        return len(self.steps)

    @property
    def nbytes(self) -> int:
        """The size of all rows."""
        return len(self) * sum(column.row_bytes for column in self.columns.values())

    def read(self, path: str, numbers: Indices) -> tuple[NDArray[Any], Flags]:
        """Read rows of a column, and tell which of them are whole."""
        values, whole = self._datasets.rows(path, self.columns[path], numbers)
        if self.checksums is not None:
            found = checksums.of_rows(values, self.steps[numbers])
            whole &= found == self.checksums[numbers, self._places[path]]
        elif values.dtype.kind == "f":  # without checksums, only what is absurd can be told
            with np.errstate(invalid="ignore"):
                whole &= (np.abs(values) < 1e100).all(axis=tuple(range(1, values.ndim)))
        return values, whole

    def whole(self, path: str, numbers: Indices) -> Flags:
        """Tell which of any number of rows are whole."""
        parts = lazy.batches(numbers, self.columns[path].row_bytes)
        return np.concatenate([self.read(path, part)[1] for part in parts])

    def copied(self, path: str, numbers: Indices) -> tuple[NDArray[Any], NDArray[Any]]:
        """Give rows with their checksums, so that any damage is still known in a copy."""
        values = self._datasets.rows(path, self.columns[path], numbers)[0]
        if self.checksums is None:
            return values, checksums.of_rows(values, self.steps[numbers])
        return values, self.checksums[numbers, self._places[path]]

    def has_long_rows(self, path: str, column: Column) -> bool:
        """Tell whether it has a column whose rows are best left to `copy_rows`."""
        is_plain = self.checksums is not None and path in self._datasets.catalogue.offsets
        return is_plain and self.columns.get(path) == column and column.row_bytes > lazy.BATCH_BYTES

    def copy_rows(self, path: str, numbers: Indices, descriptor: int, offset: int) -> NDArray[Any]:
        """Copy rows into another file without holding one whole, and give their checksums."""
        assert self.checksums is not None
        source, start = self._datasets.source, self._datasets.catalogue.offsets[path]
        size = self.columns[path].row_bytes
        for place, number in enumerate(numbers.tolist()):
            source.copy(start + number * size, size, descriptor, offset + place * size)
        return self.checksums[numbers, self._places[path]]

    def _count(self) -> int:
        path = f"{self.name}/count"
        count, present = self._datasets.rows(path, Column(COUNT.str), np.zeros(1, np.int64))
        return int(count[0]) if present[0] else -1

    def _load(self, rows: int) -> None:
        catalogue, numbers = self._datasets.catalogue, np.arange(rows)
        steps, present = self._datasets.rows(f"{self.name}/step", Column(COUNT.str), numbers)
        self.steps = np.where(present, steps, UNUSED)
        self.checksums = None
        if catalogue.version > 1:
            path = f"{self.name}/checksums"
            column = catalogue.contents.columns(self.name)[path]
            self.checksums = self._datasets.rows(path, column, numbers)[0]
