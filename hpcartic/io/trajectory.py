"""Reading trajectories, also while they are being written. docs/file-formats.md has the layout."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Floats, Indices
from hpcartic.base.messages import warn
from hpcartic.errors import InputError
from hpcartic.io.trajectory_contents import TrajectoryContents
from hpcartic.io.trajectory_file import DamagedTrajectoryError, group_of
from hpcartic.model import rotations
from hpcartic.model.bulk_stress import PREFIX, bulk_stress, volume_of
from hpcartic.model.tracer_frame import TracerFrame

if TYPE_CHECKING:
    from hpcartic.io.case import Case

FILE_NAME = "trajectory.h5"


class Trajectory:
    """The whole frames that a run had written when this was opened. `len` counts them.

    Its arrays are read-only. A small file is read at once; of a large one, only what is used.
    Damage is named in an `InputWarning`, and the frames that have it are left out. In a large
    file, a damaged frame raises `InputError` when it is used, and `checked` leaves it out.

    Args:
        path: A trajectory file, or the output folder that holds one.

    Attributes:
        steps: (frames,) the step number of each frame.
        times: (frames,) the time of each frame.
        populations: The frames of each population, by name, in the order of the case.
        warnings: What the run has warned of.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
        self._take(TrajectoryContents(self.path))

    def checked(self) -> Trajectory:
        """Open the file again, look for damage in all of it, and give the frames that are whole."""
        whole = Trajectory.__new__(Trajectory)
        whole.path = self.path
        whole._take(TrajectoryContents(self.path, check=True))
        return whole

    def _take(self, contents: TrajectoryContents) -> None:
        self._contents = contents
        self.steps: Indices = contents.steps
        self.times: Floats = contents.times
        self.warnings = [text for _, text in contents.warnings]
        self.populations = {name: _population(contents, name) for name in contents.names}
        if contents.damage and len(self) == 0:
            raise DamagedTrajectoryError(
                f"{self.path} is damaged, and has no whole frame: {contents.damage[0]}"
            )
        if contents.damage:
            warn(f"{self.path} is damaged: {'; '.join(contents.damage)}")

    def __len__(self) -> int:
        return len(self.steps)

    def __repr__(self) -> str:
        return f"<Trajectory {self.path}: {len(self)} frames of {', '.join(self.populations)}>"

    @cached_property
    def history(self) -> dict[str, NDArray[Any]]:
        """Arrays with an entry for each step: `step`, `time`, `iterations`, `link_error`, ..."""
        known = len(self._contents.damage)
        history = self._contents.history
        if found := self._contents.damage[known:]:
            warn(f"{self.path} is damaged: {'; '.join(found)}")
        return history

    @property
    def case(self) -> Case:
        """The case that was run, complete in itself."""
        return self._contents.case

    @cached_property
    def tracers(self) -> TracerFrame | None:
        """The tracers' `positions` (frames, tracers, 3) and `inside`, if the case has any."""
        arrays = self._contents.group("tracers")
        return TracerFrame(arrays["positions"](), arrays["inside"]()) if arrays else None

    def stress(self, volume: float | None = None) -> dict[str, Floats]:
        """Give the suspension's stress in each frame, (frames, 3, 3), as `Simulation.stress` does.

        The run must have had `output.stress = true`.
        """
        columns = [
            {name: getattr(each, name)[:] for name in dir(each) if name.startswith(PREFIX)}
            for each in self.populations.values()
        ]
        if not all(columns):
            raise InputError(f"{self.path} has no stress; run its case with output.stress = true")
        return bulk_stress(columns, volume_of(volume, self.case.fluid.domain.lattice.volume))


def contents_of(trajectory: Trajectory) -> TrajectoryContents:
    """Give what the package needs of a trajectory beyond its public attributes."""
    return trajectory._contents


def _population(contents: TrajectoryContents, name: str) -> PopulationFrames:
    arrays = contents.group(group_of(name))

    def radii_of_the_fluid() -> Floats:
        from hpcartic.io.case.build import build_fluid

        return np.full(len(arrays["blobs"]()), build_fluid(contents.case).blob_radius)

    return PopulationFrames(name, {"blob_radii": radii_of_the_fluid} | arrays)


class PopulationFrames:
    """One population's part of a trajectory. Copies and bodies are in the order of the input.

    Any other array that the file has for the population is an attribute too.

    Attributes:
        poses: (frames, copies, bodies, 7): tracking point, then quaternion with its scalar first.
        velocities: (frames, copies, bodies, 6): linear, then angular.
        forces: (frames, copies, bodies, 6): the force and torque of each body on the fluid.
        stresslets: (frames, copies, bodies, 3, 3). Files of version 1 have none.
        link_forces: (frames, copies, links, 3).
        power: (frames, copies), dissipated in the fluid outside the bodies.
        blobs: (blobs, 3): the blobs of one copy, each in the frame of its body.
        blob_bodies: (blobs,): the body of each.
        blob_radii: (blobs,).
    """

    poses: Floats
    velocities: Floats
    forces: Floats
    stresslets: Floats
    link_forces: Floats
    power: Floats
    blobs: Floats
    blob_bodies: Indices
    blob_radii: Floats

    def __init__(self, name: str, arrays: Mapping[str, Callable[[], Any]]) -> None:
        self.name, self._arrays = name, arrays

    def __getattr__(self, name: str) -> Any:
        if name == "stresslets" and name not in self._arrays and not self.blobs.any():
            return np.broadcast_to(0.0, (*self.poses.shape[:3], 3, 3))  # those of beads
        if name.startswith("_") or name not in self._arrays:
            raise AttributeError(f"a population's frames have no array {name!r}")
        setattr(self, name, array := self._arrays[name]())
        return array

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._arrays})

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
