"""Writing trajectories that stay readable while the run goes on, and however it ends."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcartic.base.lazy import AnyArray, Arrays
from hpcartic.io import hdf5
from hpcartic.io.atomic import writing
from hpcartic.io.catalogue import Column
from hpcartic.io.record import Record
from hpcartic.io.table_reader import StoredTable
from hpcartic.io.tables import Rows, TableFile
from hpcartic.io.trajectory_contents import TrajectoryContents
from hpcartic.io.trajectory_file import FORMAT, group_of, open_datasets
from hpcartic.model.assembly import Assembly
from hpcartic.model.population import Population

_LINE_BYTES = 128  # a warning takes as many rows as it needs
_WARNING_LINES = 32  # that a file has room for at first


class Kept(NamedTuple):
    """The part of an existing trajectory that a run goes on from.

    Attributes:
        frames: How many of its whole frames.
        step: The last step whose record and warnings are kept.
    """

    contents: TrajectoryContents
    frames: int
    step: int

    @property
    def last_frame(self) -> int | None:
        """The step of the last frame that is kept."""
        return int(self.contents.steps[self.frames - 1]) if self.frames else None

    @property
    def steps(self) -> NDArray[Any]:
        """The steps whose records are kept."""
        steps = self.contents.history["step"]
        return steps[steps <= self.step]

    @property
    def warnings(self) -> list[str]:
        """The warnings that are kept."""
        return [text for step, text in self.contents.warnings if step <= self.step]


class TrajectoryWriter(TableFile):
    """Adds frames, step records and warnings to a trajectory. Call `start` or `resume` first.

    The file gains a column for every array of a frame and every number of a step.

    Args:
        frames: How many frames the file will have when the run is finished.
        steps: How many steps it will record by then.
        numbers: The types of numbers that the steps will have, which spares a rebuilding.
    """

    def __init__(
        self,
        path: Path,
        record: Record,
        populations: Sequence[Population],
        frames: int,
        steps: int,
        numbers: Mapping[str, type] | None = None,
    ) -> None:
        self._names = [population.name for population in populations]
        self._groups = [group_of(name) for name in self._names]
        self._warnings: list[str] = []
        constants: dict[str, AnyArray] = {**hdf5.document_datasets("case", record.case)}
        columns = {"frames/time": Column()}
        for group, population in zip(self._groups, populations, strict=True):
            placement = record.placements.get(population.name, {})
            constants |= _within(group, _blob_arrays(population.assembly))
            constants |= _within(f"{group}/placement", placement)
            columns |= _within(group, _first_columns(population))
        kinds = {"time": float, "iterations": int, "link_error": float, **(numbers or {})}
        records = {name: Column("<i8" if kind is int else "<f8") for name, kind in kinds.items()}
        lines = {"number": Column("<i8"), "text": Column(f"|S{_LINE_BYTES}")}
        tables = {
            "frames": columns,
            "steps": _within("steps", records),
            "warnings": _within("warnings", lines),
        }
        notes = {"populations": self._names, "inputs": record.inputs}
        rows = {"frames": frames, "steps": steps, "warnings": _WARNING_LINES}
        super().__init__(path, FORMAT, notes, constants, tables, rows, self._label_groups)

    def start(self) -> None:
        """Create the file, or write it anew with all that it holds."""
        with writing(self.path):
            self.rebuild()

    def resume(self, kept: Kept) -> None:
        """Go on after a part of an existing file: in place, if that is this writer's file."""
        old, history = kept.contents, kept.contents.history
        with writing(self.path):
            datasets, damage = open_datasets(old.path)
            tables = {name: StoredTable(datasets, name) for name in old.tables}
            rows = {"frames": Rows(tables["frames"], old.rows["frames"][: kept.frames])}
            numbers = old.rows["steps"][history["step"] <= kept.step]
            rows["steps"] = Rows(
                tables["steps"],
                numbers,
                {"steps/time": history["time"][history["step"] <= kept.step]},
            )
            if "warnings" in tables:
                numbers = old.rows["warnings"]
                is_early = tables["warnings"].steps[numbers] <= kept.step
                rows["warnings"] = Rows(tables["warnings"], numbers[is_early])
            # Another name for the file, as `cp -l` gives it, is a backup that must not change.
            is_own = old.path == self.path and os.stat(old.path).st_nlink == 1
            is_as_written = datasets.catalogue.size > 0 and not damage
            self.adopt(datasets if is_own and is_as_written else None, rows)
        self._warnings = kept.warnings

    def add_frame(
        self, step: int, time: float, frame: Sequence[Arrays], tracers: Arrays | None = None
    ) -> None:
        """Add what `Simulation.frame` gives, and any tracers' arrays."""
        row: dict[str, Any] = {"frames/time": time} | _within("tracers", tracers or {})
        for group, arrays in zip(self._groups, frame, strict=True):
            row |= _within(group, arrays)
        with writing(self.path):
            self.append("frames", step, row)

    def add_step(self, step: int, numbers: Mapping[str, float]) -> None:
        """Record the step that has reached the number `step`."""
        with writing(self.path):
            self.append("steps", step, _within("steps", numbers))

    def add_warnings(self, step: int, texts: Sequence[str]) -> None:
        """Store those of some warnings that the file does not have."""
        for text in texts:
            if text not in self._warnings:
                data = text.replace("\0", " ").encode(errors="backslashreplace") + b"\n"
                for start in range(0, len(data), _LINE_BYTES):
                    row = {"number": len(self._warnings), "text": data[start : start + _LINE_BYTES]}
                    with writing(self.path):
                        self.append("warnings", step, _within("warnings", row))
                self._warnings.append(text)

    def move(self, path: Path) -> None:
        """Give the file another name, in the place of any file that has it."""
        with writing(path):
            self.sync()
            self.path = self.path.replace(path)

    def _label_groups(self, file: Any) -> None:
        for index, (group, name) in enumerate(zip(self._groups, self._names, strict=True)):
            file[group].attrs.update(name=name, index=index)


def _within(group: str, members: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{group}/{name}": member for name, member in members.items()}


def _blob_arrays(assembly: Assembly) -> Arrays:
    """Give `blobs`, and every array `blob_*` of the assembly that has a row for each blob."""
    found = {name: getattr(assembly, name) for name in dir(assembly) if name.startswith("blob")}
    del found["blob_counts"]  # which is by body
    arrays = {name: each for name, each in found.items() if isinstance(each, np.ndarray)}
    return {name: each for name, each in arrays.items() if len(each) == len(assembly.blobs)}


def _first_columns(population: Population) -> dict[str, Column]:
    """Give the columns that even a file with no frames has."""
    copies, bodies, _ = population.poses.shape
    shapes = {
        "poses": (copies, bodies, 7),
        "velocities": (copies, bodies, 6),
        "forces": (copies, bodies, 6),
        "link_forces": (copies, len(population.assembly.links), 3),
        "power": (copies,),
    }
    if population.assembly.blobs.any():
        shapes["stresslets"] = (copies, bodies, 3, 3)
    return {name: Column("<f8", shape) for name, shape in shapes.items()}
