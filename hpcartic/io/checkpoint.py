"""Checkpoints: all that a run needs to go on, in one file. docs/file-formats.md has the layout."""

import hashlib
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcartic.base import lazy
from hpcartic.base.lazy import AnyArray, Arrays
from hpcartic.errors import DamagedFileError, InputError
from hpcartic.io import checksums, hdf5
from hpcartic.io.atomic import replacing, writing
from hpcartic.io.record import Record
from hpcartic.io.slabs import Places, SlabbedArray, checksum_of, whole_in, write_slabs
from hpcartic.io.table_reader import Source
from hpcartic.parallel.partition import Columns
from hpcartic.simulation.snapshot import Snapshot

FORMAT = hdf5.Format("hpcartic checkpoint", 2)

# The checksum of all that follows lies in HDF5's user block. It is checked before HDF5 sees the
# file, because damage to HDF5's own structures can crash the library.
_SEAL_BYTES = 512


class DamagedCheckpointError(DamagedFileError):
    """A file that does not match its checksum."""


class Sealed(NamedTuple):
    """A file that matches its checksum, and its first bytes, by which other ranks know it."""

    path: Path
    seal: bytes


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A run at a step boundary.

    Attributes:
        snapshot: The state, which always has its time.
        threads: Those of each rank.
        history: Arrays with an entry for each step so far.
        warnings: What the run has warned of so far.
        file: Where it was read from, if that is so large that arrays were left in it.
    """

    record: Record
    snapshot: Snapshot
    threads: int
    history: Columns
    warnings: Sequence[str] = ()
    file: Sealed | None = None

    @property
    def groups(self) -> list[Arrays]:
        """All that has a row for each copy or tracer."""
        return [*self.snapshot.populations, self.snapshot.tracers, *self.record.placements.values()]

    @property
    def case(self) -> hdf5.Document:
        """The document of the case."""
        return self.record.case

    @property
    def step(self) -> int:
        """The number of the step that the run is at."""
        return self.snapshot.step_number

    @property
    def time(self) -> float:
        """The time that the run is at."""
        assert self.snapshot.time is not None
        return self.snapshot.time


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    """Write a checkpoint, which appears at `path` complete or not at all."""
    record, snapshot = checkpoint.record, checkpoint.snapshot
    notes = {
        "values": dict(snapshot.values),
        "warnings": list(checkpoint.warnings),
        "inputs": record.inputs,
        "placed": list(record.placements),
    }
    datasets: dict[str, AnyArray] = {
        **hdf5.document_datasets("case", record.case),
        **hdf5.document_datasets("notes", notes),
    }
    groups = {f"populations/{index}": each for index, each in enumerate(snapshot.populations)}
    placements = {f"placements/{i}": each for i, each in enumerate(record.placements.values())}
    groups["tracers"] = snapshot.tracers
    for group, arrays in {"history": checkpoint.history, **groups, **placements}.items():
        datasets |= {f"{group}/{name}": array for name, array in arrays.items()}
    with writing(path), replacing(path) as new:
        with hdf5.create(new, FORMAT, userblock_size=_SEAL_BYTES) as file:
            file.attrs.update(
                step=checkpoint.step,
                time=checkpoint.time,
                ranks=snapshot.ranks,
                threads=checkpoint.threads,
            )
            file.create_group("history")
            hdf5.write_datasets(file, whole_in(datasets))
            places = [
                (array, hdf5.allocate(file, name, array.dtype, array.shape))
                for name, array in datasets.items()
                if isinstance(array, SlabbedArray)
            ]
        with new.open("r+b") as raw:
            write_slabs(new, raw.fileno(), places)
            hdf5.write_at(raw.fileno(), _seal(raw, places), 0)


def is_checkpoint(path: Path) -> bool:
    """Tell whether a file begins as a checkpoint does, even if its first line is damaged."""
    start = hdf5.beginning(path, 1 << 16)
    name = FORMAT.name.encode()
    return start.startswith(name) or (start[_SEAL_BYTES:].startswith(b"\x89HDF") and name in start)


def read_checkpoint(path: Path) -> Checkpoint:
    """Read a checkpoint. One with any bit changed raises `DamagedCheckpointError`.

    Large arrays are read when they are indexed.
    """
    try:
        with path.open("rb") as raw:
            seal = raw.read(_SEAL_BYTES)
            if seal != (_seal_of_version_1 if b"\nsha256 " in seal else _seal)(raw):
                raise DamagedCheckpointError(
                    f"{path} is damaged, or is no checkpoint: it does not match its checksum"
                )
            return _opened(raw, Sealed(path.absolute(), seal), path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


def reopen_checkpoint(file: Sealed) -> Checkpoint | None:
    """Open a checkpoint that another rank has checked, if this one has the same file."""
    with suppress(OSError), file.path.open("rb") as raw:
        if raw.read(_SEAL_BYTES) == file.seal:
            return _opened(raw, file, file.path)
    return None


def _opened(raw: BinaryIO, sealed: Sealed, name: Path) -> Checkpoint:
    import h5py

    with h5py.File(raw, "r") as file:
        FORMAT.check(file, name)
        checkpoint = _contents(file, partial(_array, Source(name, os.dup(raw.fileno()))))
    arrays = (array for group in checkpoint.groups for array in group.values())
    is_lazy = any(isinstance(array, lazy.LazyArray) for array in arrays)
    return replace(checkpoint, file=sealed) if is_lazy else checkpoint


def _array(source: Source, dataset: Any) -> AnyArray:
    shape, dtype, offset = dataset.shape, dataset.dtype, dataset.id.get_offset()
    if not shape or offset is None or dataset.nbytes <= lazy.BATCH_BYTES:
        return dataset[...]

    def between(first: int, end: int) -> NDArray[Any]:
        rows = np.empty((end - first, *shape[1:]), dtype)
        if source.read_into(rows, offset + first * lazy.row_bytes(rows)) < rows.nbytes:
            raise DamagedCheckpointError(f"{source.path} was cut short while it was being read")
        return rows

    return lazy.from_spans(shape, dtype, between)


def _contents(file: Any, read: Callable[[Any], AnyArray]) -> Checkpoint:
    case, step = hdf5.read_document(file["case"]), int(file.attrs["step"])
    history = hdf5.read_datasets(file["history"], np.array)
    if "notes" in file:
        notes, time = hdf5.read_document(file["notes"]), float(file.attrs["time"])
    else:  # version 1, in which neither the time step nor the scheme ever changed
        length = case["time"].get("step", 0.0)
        values, time = {"previous_duration": length}, step * length
        notes = {"values": values, "warnings": [], "inputs": [], "placed": []}
        history["time"] = (step + np.arange(1 - len(history["iterations"]), 1)) * length
    groups = file["populations"]
    populations = [hdf5.read_datasets(groups[str(index)], read) for index in range(len(groups))]
    placements = {
        name: hdf5.read_datasets(file[f"placements/{index}"], read)
        for index, name in enumerate(notes["placed"])
    }
    tracers = hdf5.read_datasets(file["tracers"], read) if "tracers" in file else {}
    return Checkpoint(
        Record(case, placements, notes["inputs"]),
        Snapshot(step, int(file.attrs["ranks"]), populations, time, notes["values"], tracers),
        int(file.attrs["threads"]),
        history,
        notes["warnings"],
    )


def _seal(raw: BinaryIO, known: Places = ()) -> bytes:
    """Compute a file's first bytes, without reading the arrays whose checksums are known."""
    size, start, checksum = os.fstat(raw.fileno()).st_size, _SEAL_BYTES, 0
    for array, offset in sorted(known, key=lambda place: place[1]):
        before = checksums.of_range(raw.fileno(), start, offset, checksum)
        start, checksum = offset + array.nbytes, checksum_of(array, before)
    checksum = checksums.of_range(raw.fileno(), start, size, checksum)
    return f"{FORMAT.name}\nbytes {size} crc32 {checksum:08x}\n".encode().ljust(_SEAL_BYTES, b"\0")


def _seal_of_version_1(raw: BinaryIO) -> bytes:
    raw.seek(_SEAL_BYTES)
    digest = hashlib.file_digest(raw, "sha256")  # type: ignore[call-overload]
    return f"{FORMAT.name}\nsha256 {digest.hexdigest()}\n".encode().ljust(_SEAL_BYTES, b"\0")
