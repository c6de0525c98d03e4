"""Checkpoints: all that a run needs to go on, in one file. docs/file-formats.md has the layout."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import NDArray

from hpcartic.errors import InputError
from hpcartic.io import hdf5
from hpcartic.io.atomic import replacing, writing

FORMAT = hdf5.Format("hpcartic checkpoint", 1)

# The checksum of all that follows lies in HDF5's user block. It is checked before HDF5 sees the
# file, because damage to HDF5's own structures can crash the library.
_SEAL_BYTES = 512


class DamagedCheckpointError(InputError):
    """A file that does not match its checksum."""


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A run at a step boundary.

    Attributes:
        case: The document of the case.
        populations: The arrays of a `Snapshot`.
        history: Arrays with an entry for each step so far.
    """

    case: hdf5.Document
    step: int
    ranks: int
    threads: int
    populations: Sequence[Mapping[str, NDArray[Any]]]
    history: Mapping[str, NDArray[Any]]


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    """Write a checkpoint, which appears at `path` complete or not at all."""
    with writing(path), replacing(path) as partial:
        with hdf5.create(partial, FORMAT, userblock_size=_SEAL_BYTES) as file:
            file.attrs.update(
                step=checkpoint.step,
                ranks=checkpoint.ranks,
                threads=checkpoint.threads,
            )
            hdf5.write_document(file.create_group("case"), checkpoint.case)
            file.create_group("history").update(checkpoint.history)
            populations = file.create_group("populations")
            for index, arrays in enumerate(checkpoint.populations):
                populations.create_group(str(index)).update(arrays)
        with partial.open("r+b") as raw:
            hdf5.write_at(raw.fileno(), _seal(raw), 0)


def is_checkpoint(path: Path) -> bool:
    """Tell whether a file begins as a checkpoint does."""
    try:
        with path.open("rb") as raw:
            return raw.read(_SEAL_BYTES).startswith(FORMAT.name.encode())
    except OSError:
        return False


def read_checkpoint(path: Path) -> Checkpoint:
    """Read a checkpoint. One with any bit changed raises `DamagedCheckpointError`."""
    import h5py

    try:
        with path.open("rb") as raw:
            if raw.read(_SEAL_BYTES) != _seal(raw):
                raise DamagedCheckpointError(
                    f"{path} is damaged, or is no checkpoint: it does not match its checksum"
                )
            with h5py.File(raw, "r") as file:
                FORMAT.check(file, path)
                return _contents(file)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


def _contents(file: Any) -> Checkpoint:
    def arrays(group: Any) -> dict[str, NDArray[Any]]:
        return {name: dataset[...] for name, dataset in group.items()}

    populations = file["populations"]
    return Checkpoint(
        case=hdf5.read_document(file["case"]),
        step=int(file.attrs["step"]),
        ranks=int(file.attrs["ranks"]),
        threads=int(file.attrs["threads"]),
        populations=[arrays(populations[str(index)]) for index in range(len(populations))],
        history=arrays(file["history"]),
    )


def _seal(raw: BinaryIO) -> bytes:
    raw.seek(_SEAL_BYTES)
    digest = hashlib.sha256()
    while block := raw.read(1 << 20):
        digest.update(block)
    return f"{FORMAT.name}\nsha256 {digest.hexdigest()}\n".encode().ljust(_SEAL_BYTES, b"\0")
