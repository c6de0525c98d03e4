"""What is whole in a trajectory, and the names of what is not."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Flags, Floats, Indices
from hpcartic.base.lazy import LazyArray
from hpcartic.errors import InputError
from hpcartic.io import hdf5
from hpcartic.io.record import Record
from hpcartic.io.table_reader import StoredTable
from hpcartic.io.trajectory_file import DamagedTrajectoryError, group_of, open_datasets

if TYPE_CHECKING:
    from hpcartic.io.case import Case

_SMALL_BYTES = 1 << 24  # a file with no more data is read and checked when it is opened
_NAMED = 5


class DamagedFrameError(DamagedTrajectoryError):
    """Damage in a large file that was found only when its frame was used."""


class TrajectoryContents:
    """One version of a file, which a run that rebuilds the file does not alter.

    Attributes:
        damage: A phrase for each fault found so far.
        rows: By table, the numbers in the file of the rows that are given.
        lost: The columns that have no whole row. Frames are given without them.
        warnings: Each with the step at which it was stored.
    """

    def __init__(self, path: Path, check: bool = False) -> None:
        self.path = path
        self.datasets, self.damage = open_datasets(path)
        contents = self.datasets.catalogue.contents
        self.version = self.datasets.catalogue.version
        self.names: list[str] = contents.notes["populations"]
        self.inputs: list[dict[str, Any]] = contents.notes["inputs"]
        self.tables = {name: StoredTable(self.datasets, name) for name in contents.tables}
        self.damage += [
            f"its count of {n} is wrong" for n, t in self.tables.items() if t.is_miscounted
        ]
        self.rows: dict[str, Indices] = {}
        self.lost: set[str] = set()
        self._constants: dict[str, NDArray[Any] | None] = {}
        size = sum(table.nbytes for table in self.tables.values())
        is_small = size + sum(c.row_bytes for c, _ in contents.constants.values()) <= _SMALL_BYTES
        constants = contents.constants if is_small or check or self.damage else {}
        if lost := [path for path in constants if self._constant(path) is None]:
            self.damage.append(f"it has lost {_listed(lost)}")
        self._frames = self._read_frames(is_small, check or bool(self.damage))
        self.steps: Indices = self._frames["frames/step"]
        self.times: Floats = self._frames["frames/time"]
        self.warnings = self._read_warnings()
        if is_small or check or self.damage:
            _ = self.history
        if is_small:  # so that a script may hold any number of runs
            self.datasets.source.close()

    @cached_property
    def document(self) -> hdf5.Document:
        """The document of the case."""
        try:
            text = self.constant("case/json").tobytes()
            return hdf5.decode_document(text, lambda n: self.constant(f"case/arrays/{n}"))
        except DamagedTrajectoryError:
            raise
        except ValueError:
            raise self._damaged("case/json is lost") from None

    @cached_property
    def case(self) -> Case:
        """The case that was run."""
        from hpcartic.io.case import case_from_document

        document = self.document
        try:
            case = case_from_document(document)
        except InputError as error:
            if self.version > 1:
                raise
            raise self._damaged(f"its case is refused: {error}") from None
        if self.version == 1 and [each.name for each in case.population] != self.names:
            raise self._damaged("its populations are not those of its case")
        return case

    @cached_property
    def record(self) -> Record:
        """The case, the placements and the inputs."""
        placements = {
            name: {key: read() for key, read in arrays.items()}
            for name in self.names
            if (arrays := self.group(f"{group_of(name)}/placement"))
        }
        return Record(self.document, placements, self.inputs)

    @cached_property
    def history(self) -> dict[str, NDArray[Any]]:
        """The records of the steps."""
        history = self._read_table("steps", "the records")
        if self.version == 1:  # in which the time step never changed
            history["time"] = history["step"] * self._step_of_version_1()
        return history

    def index_of(self, number: int) -> int:
        """Find a frame among the whole ones by its number in the file, which may be negative."""
        count = len(self.tables["frames"])
        if not -count <= number < count:
            raise InputError(f"there is no frame {number}: {self.path} has frames 0 to {count - 1}")
        found = np.flatnonzero(self.rows["frames"] == number % count)
        if len(found) == 0:
            raise self._damaged(f"frame {number} is lost; choose another")
        return int(found[0])

    def constant(self, path: str) -> NDArray[Any]:
        """Give a dataset that never changes."""
        if (values := self._constant(path)) is None:
            raise self._damaged(f"{path} is lost")
        return values

    def group(self, group: str) -> dict[str, Callable[[], Any]]:
        """Give, by name, functions that give the arrays in a group."""
        constants = self.datasets.catalogue.contents.constants
        readers = {path: partial(self.constant, path) for path in constants}
        readers |= {path: partial(self._column, path) for path in self.tables["frames"].columns}
        parts = {path: path.rpartition("/") for path in readers}
        return {name: readers[path] for path, (parent, _, name) in parts.items() if parent == group}

    def _constant(self, path: str) -> NDArray[Any] | None:
        if path not in self._constants and self.datasets.source.close.alive:
            values = self.datasets.constant(path)
            if values is not None and self.version == 1 and not self._is_plausible(path, values):
                values = None
            self._constants[path] = values
        return self._constants.get(path)

    def _is_plausible(self, path: str, values: NDArray[Any]) -> bool:
        group, _, name = path.rpartition("/")
        if name == "blob_bodies":
            bodies = self.tables["frames"].columns[f"{group}/poses"].shape[1]
            return bool(np.array_equal(np.unique(values), np.arange(bodies)))
        return name != "blobs" or bool((np.abs(values) < 1e100).all())

    def _step_of_version_1(self) -> float:
        try:
            return float(self.document["time"].get("step", 0.0))
        except (LookupError, TypeError, ValueError, AttributeError):
            return np.nan

    def _read_frames(self, is_small: bool, check: bool) -> dict[str, NDArray[Any]]:
        """Choose the frames to give, and read those of their columns that are kept in memory."""
        table = self.tables["frames"]
        numbers, arrays = np.arange(len(table)), {}
        whole = self._rising(table)
        for path in table.columns:
            is_index = path.startswith("frames/")
            if is_small or is_index:
                arrays[path], good = table.read(path, numbers)
            elif check:
                good = table.whole(path, numbers)
            else:
                continue
            if good.any() or is_index or not len(table):
                whole &= good
            else:
                self.lost.add(path)
        if self.version == 1 and np.isfinite(step := self._step_of_version_1()):
            whole &= np.isclose(arrays["frames/time"], table.steps * step, rtol=1e-12, atol=0)
        if self.lost:
            self.damage.append(f"all frames lack {_listed(sorted(self.lost))}")
        if not whole.all():
            self.damage.append(f"frames that are left out: {_listed(numbers[~whole].tolist())}")
        self.rows["frames"] = numbers[whole]
        return {path: _read_only(values[whole]) for path, values in arrays.items()}

    def _read_table(self, name: str, what: str) -> dict[str, NDArray[Any]]:
        table = self.tables[name]
        numbers = np.arange(len(table))
        columns = {path: table.read(path, numbers) for path in table.columns}
        whole = np.all([self._rising(table), *(good for _, good in columns.values())], axis=0)
        if not whole.all():
            self.damage.append(f"{what} that are left out of {name}: {np.sum(~whole)}")
        self.rows[name] = numbers[whole]
        return {p.partition("/")[2]: _read_only(v[whole]) for p, (v, _) in columns.items()}

    def _rising(self, table: StoredTable) -> Flags:
        """Tell which rows have a step that is in order, where no checksum tells."""
        steps = table.steps
        if self.version > 1:
            return np.ones(len(steps), bool)
        return (steps >= 0) & (np.diff(steps, prepend=-1) > 0) & (np.diff(steps, append=2**62) > 0)

    def _read_warnings(self) -> list[tuple[int, str]]:
        if "warnings" not in self.tables:
            return []
        rows = self._read_table("warnings", "the lines")
        texts: dict[tuple[int, int], bytearray] = {}
        for step, number, piece in zip(rows["step"], rows["number"], rows["text"], strict=True):
            texts.setdefault((int(step), int(number)), bytearray()).extend(piece)
        ended = {key: text[:-1] for key, text in texts.items() if text.endswith(b"\n")}
        return [(step, text.decode(errors="replace")) for (step, _), text in ended.items()]

    def _column(self, path: str) -> Any:
        if path in self.lost:
            raise self._damaged(f"all frames lack {path}")
        if path in self._frames:
            return self._frames[path]
        column = self.tables["frames"].columns[path]
        return LazyArray((len(self.steps), *column.shape), column.dtype, partial(self._read, path))

    def _read(self, path: str, frames: Indices) -> NDArray[Any]:
        values, whole = self.tables["frames"].read(path, self.rows["frames"][frames])
        if not whole.all():
            raise DamagedFrameError(
                f"{self.path} is damaged, or has changed since it was opened: {path} is lost at "
                f"step {self.steps[frames][~whole][0]}. Trajectory.checked() gives the "
                "frames that are whole"
            )
        return values

    def _damaged(self, what: str) -> DamagedTrajectoryError:
        return DamagedTrajectoryError(f"{self.path} is damaged: {what}")


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def _listed(items: list[Any]) -> str:
    more = f" and {len(items) - _NAMED} more" if len(items) > _NAMED else ""
    return ", ".join(map(str, items[:_NAMED])) + more
