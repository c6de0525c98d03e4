"""Reading trajectories, also while they are being written. docs/file-formats.md has the layout."""

from __future__ import annotations

import mmap
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Floats, Indices
from hpcartic.errors import InputError
from hpcartic.io import hdf5
from hpcartic.model import rotations

if TYPE_CHECKING:
    from hpcartic.io.case import Case

FILE_NAME = "trajectory.h5"
FORMAT = hdf5.Format("hpcartic trajectory", 1)


class DamagedTrajectoryError(InputError):
    """A file that can be read, but not as a trajectory."""


class Trajectory:
    """The frames that a run had written when this was opened.

    Its arrays are read-only NumPy arrays mapped onto the file, so only what is used is read.

    Args:
        path: A trajectory file, or the output folder that holds one.

    Attributes:
        steps: (frames,) the step number of each frame.
        times: (frames,) the time of each frame.
        populations: The frames of each population, by name, in the order of the case.
        history: Arrays with an entry for each step taken: `step` (the number that it reached),
            `iterations` and `link_error`.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
        self._source = source = _Source(self.path)
        with source.open() as file:
            FORMAT.check(file, self.path)
            frames, steps = int(file["frames/count"][()]), int(file["steps/count"][()])
            self.steps: Indices = source.rows(file["frames/step"], frames)
            self.times: Floats = source.rows(file["frames/time"], frames)
            self.history: dict[str, NDArray[Any]] = {
                name: source.rows(dataset, steps)
                for name, dataset in file["steps"].items()
                if name != "count"
            }
            groups = sorted(file["populations"].values(), key=lambda group: group.attrs["index"])
            self.populations = {
                str(group.attrs["name"]): PopulationFrames(source, group, frames)
                for group in groups
            }

    def __len__(self) -> int:
        return len(self.steps)

    def __repr__(self) -> str:
        return f"<Trajectory {self.path}: {len(self)} frames of {', '.join(self.populations)}>"

    @cached_property
    def case(self) -> Case:
        """The case that was run, complete in itself."""
        from hpcartic.io.case import case_from_document

        with self._source.open() as file:
            document = hdf5.read_document(file["case"])
        return case_from_document(document)


class PopulationFrames:
    """One population's part of a trajectory. Copies and bodies are in the order of the input.

    Attributes:
        poses: (frames, copies, bodies, 7): tracking point, then quaternion with its scalar first.
        velocities: (frames, copies, bodies, 6): linear, then angular.
        forces: (frames, copies, bodies, 6): the force and torque of each body on the fluid.
        link_forces: (frames, copies, links, 3).
        power: (frames, copies), dissipated in the fluid.
        blobs: (blobs, 3): the blobs of one copy, each in the frame of its body.
        blob_bodies: (blobs,): the body of each.
    """

    def __init__(self, source: _Source, group: Any, frames: int) -> None:
        self.name = str(group.attrs["name"])
        self.poses: Floats = source.rows(group["poses"], frames)
        self.velocities: Floats = source.rows(group["velocities"], frames)
        self.forces: Floats = source.rows(group["forces"], frames)
        self.link_forces: Floats = source.rows(group["link_forces"], frames)
        self.power: Floats = source.rows(group["power"], frames)
        self.blobs: Floats = group["blobs"][...]
        self.blob_bodies: Indices = group["blob_bodies"][...]

    def blob_positions(self, frame: int | slice) -> Floats:
        """Give the blobs' centres, (copies, blobs, 3); a slice of frames adds a first axis."""
        poses = self.poses[frame]
        return poses[..., self.blob_bodies, :3] + self._blob_offsets(poses)

    def blob_velocities(self, frame: int | slice) -> Floats:
        """Give the velocities of the blobs' centres, in the shape of `blob_positions`."""
        velocities = self.velocities[frame][..., self.blob_bodies, :]
        offsets = self._blob_offsets(self.poses[frame])
        return velocities[..., :3] + rotations.cross(velocities[..., 3:], offsets)

    def _blob_offsets(self, poses: Floats) -> Floats:
        turns = rotations.matrices(poses[..., 3:])[..., self.blob_bodies, :, :]
        return np.einsum("...bij,bj->...bi", turns, self.blobs)


class _Source:
    """One version of a file, mapped into memory. A run that rebuilds the file does not alter it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            with path.open("rb") as file:
                self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        except ValueError as error:
            raise DamagedTrajectoryError(f"{path} is empty") from error

    @contextmanager
    def open(self) -> Iterator[Any]:
        import h5py

        try:
            with h5py.File(self._map, "r") as file:
                yield file
        except InputError:
            raise
        except (OSError, KeyError, RuntimeError, ValueError) as error:
            message = f"{self._path} is damaged, or is no trajectory: {error}"
            raise DamagedTrajectoryError(message) from error

    def rows(self, dataset: Any, count: int) -> NDArray[Any]:
        if not 0 <= count <= len(dataset):
            raise ValueError(f"{dataset.name} does not have {count} rows")
        offset = dataset.id.get_offset()
        if offset is None:  # it is empty, or another tool has compressed it
            return np.asarray(dataset[:count])
        return np.ndarray((count, *dataset.shape[1:]), dataset.dtype, self._map, offset)
