"""What a file of tables holds, and where: all that it takes to read one without HDF5.

The catalogue is the file's header, in HDF5's user block. Each of the two descriptions can thus
stand in for the other when it is damaged.
"""

from __future__ import annotations

import json
import math
import os
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcartic.base.lazy import AnyArray
from hpcartic.io import checksums, hdf5
from hpcartic.io.hdf5_probe import Listing

CONTENTS = "contents"
COUNT = np.dtype("<i8")
CHECKSUM = np.dtype("<u4")
UNUSED = -1  # the step of a row that has not been written

_LABEL = re.compile(rb"([a-z ]+)\nversion (\d+) bytes (\d{1,10}) crc32 ([0-9a-f]{8})\n")


class Column(NamedTuple):
    """The type of a dataset and the shape of one row, or of the whole if it is in no table."""

    dtype: str = "<f8"
    shape: tuple[int, ...] = ()

    @classmethod
    def of(cls, row: AnyArray) -> Column:
        """Describe the column that holds such rows."""
        return cls(row.dtype.newbyteorder("<").str, row.shape)

    @property
    def row_bytes(self) -> int:
        """The size of one row."""
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


@dataclass(frozen=True)
class Contents:
    """What a file holds, wherever its datasets lie. A copy by another tool has the same.

    Attributes:
        notes: JSON values that never change.
        constants: The datasets that never change, and the checksum of each, if it has one.
        tables: The columns of each, by their paths, in the order of their checksums.
    """

    notes: dict[str, Any]
    constants: dict[str, tuple[Column, int | None]]
    tables: dict[str, dict[str, Column]]

    def encode(self) -> bytes:
        """Give a line with a checksum, and then JSON."""
        text = json.dumps(vars(self)).encode()
        return b"%08x\n%s" % (zlib.crc32(text), text)

    @classmethod
    def decode(cls, data: bytes) -> Contents | None:
        """Undo `encode`; None if the data are damaged."""
        check, _, text = data.partition(b"\n")
        if not text or check != b"%08x" % zlib.crc32(text):
            return None
        notes, constants, tables = json.loads(text).values()
        return cls(
            notes,
            {path: (_column(*column), check) for path, (column, check) in constants.items()},
            {n: {p: _column(*c) for p, c in columns.items()} for n, columns in tables.items()},
        )

    def columns(self, table: str) -> dict[str, Column]:
        """Give a table's columns, with that of their checksums."""
        columns = self.tables[table]
        return {f"{table}/checksums": Column(CHECKSUM.str, (len(columns),)), **columns}


@dataclass
class Catalogue:
    """The contents of a file, and their places.

    Attributes:
        room: The rows that each table has room for.
        offsets: Where the contiguous datasets begin.
        loaded: The values of the others, such as those that another tool has compressed.
        start, size: Where HDF5's part of the file begins and ends.
        structure: The checksum of all in that part that is in no constant or table.
    """

    version: int
    contents: Contents
    room: dict[str, int]
    offsets: dict[str, int]
    loaded: dict[str, NDArray[Any]] = field(default_factory=dict)
    start: int = 0
    size: int = 0
    structure: int = 0

    def header(self, kind: hdf5.Format) -> bytes:
        """Give the beginning of the file."""
        places = [self.room, self.offsets, self.start, self.size, self.structure]
        body = json.dumps(places).encode() + b"\n" + self.contents.encode()
        label = f"{kind.name}\nversion {kind.version} bytes {len(body)} crc32 "
        return f"{label}{zlib.crc32(body, zlib.crc32(label.encode())):08x}\n".encode() + body

    def structure_of(self, descriptor: int) -> int:
        """Compute the checksum of HDF5's own structures, and of the padding between datasets."""
        value, start = 0, self.start
        for offset, size in sorted(self._extents()):
            value, start = checksums.of_range(descriptor, start, offset, value), offset + size
        return checksums.of_range(descriptor, start, self.size, value)

    def _extents(self) -> Iterator[tuple[int, int]]:
        sizes = {path: column.row_bytes for path, (column, _) in self.contents.constants.items()}
        for name, rows in self.room.items():
            sizes[f"{name}/count"] = COUNT.itemsize
            sizes |= {path: rows * c.row_bytes for path, c in self.contents.columns(name).items()}
        return ((self.offsets[path], size) for path, size in sizes.items() if size)


class Header(NamedTuple):
    """A header that matches its checksum. One of a later version has no catalogue."""

    version: int
    catalogue: Catalogue | None


def read_header(descriptor: int, kind: hdf5.Format) -> Header | None:
    """Read a file's header; None if it has none of this kind, or a damaged one."""
    label = _LABEL.match(os.pread(descriptor, 128, 0))
    if label is None or label[1] != kind.name.encode():
        return None
    body = os.pread(descriptor, min(int(label[3]), os.fstat(descriptor).st_size), label.end())
    if zlib.crc32(body, zlib.crc32(label.string[: label.start(4)])) != int(label[4], 16):
        return None
    version, catalogue = int(label[2]), None
    places, _, rest = body.partition(b"\n")
    if version <= kind.version and (contents := Contents.decode(rest)) is not None:
        room, offsets, *numbers = json.loads(places)
        catalogue = Catalogue(version, contents, room, offsets, {}, *numbers)
    return Header(version, catalogue)


def from_listing(version: int, contents: Contents, listing: Listing) -> Catalogue:
    """Find the contents among the datasets that HDF5 lists."""
    shapes = {path: shape for path, (_, shape, _) in listing.contiguous.items()}
    shapes |= {path: values.shape for path, values in listing.loaded.items()}
    room = {name: (*shapes.get(f"{name}/step", ()), 0)[0] for name in contents.tables}
    offsets = {path: offset for path, (_, _, offset) in listing.contiguous.items()}
    return Catalogue(version, contents, room, offsets, listing.loaded)


def _column(dtype: str, shape: list[int]) -> Column:
    return Column(dtype, tuple(shape))
