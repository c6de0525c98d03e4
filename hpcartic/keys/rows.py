"""Case keys that hold rows of numbers, written in place or in a file that the key names."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator, ValidationInfo

from hpcartic.arrays import Flags, Floats
from hpcartic.base.messages import located, shown
from hpcartic.errors import InputError
from hpcartic.keys.description import written_as
from hpcartic.keys.text import columns, tables
from hpcartic.keys.text.files import find_file
from hpcartic.keys.values import LARGEST, MAX_COUNT, constant

# Checks a table and brings it to its stored form. Its second argument names a row for a message.
Finish = Callable[[Floats, Callable[[int], str]], Floats]


@dataclass
class Files:
    """Where a case's files are looked for, and those already read.

    Attributes:
        of_stored_case: Whether the case comes from a run's files, perhaps of an earlier release.
    """

    folders: Sequence[Path] = (Path(),)
    of_stored_case: bool = False
    _tables: dict[tuple[str, columns.Layout], Floats] = field(default_factory=dict)

    def table(self, name: str, layout: columns.Layout, finish: Finish) -> Floats:
        """Read a file once, however many bodies name it."""
        if (name, layout) not in self._tables:
            rows, lines = tables.read_table(find_file(name, self.folders), layout)
            self._tables[name, layout] = finish(rows, lines.where)
        return self._tables[name, layout]


def _refuse(bad: Flags, where: Callable[[int], str], cause: str) -> None:
    if bad.any():
        raise InputError(f"{where(int(bad.argmax()))}: {cause}")


def finish_numbers(rows: Floats, where: Callable[[int], str]) -> Floats:
    """Refuse numbers that no computation could use."""
    in_range = (np.abs(rows) <= LARGEST).all(axis=1)
    _refuse(~in_range, where, f"expected finite numbers below {LARGEST:g}")
    return rows


def finish_blobs(rows: Floats, where: Callable[[int], str]) -> Floats:
    """Refuse a body with no blobs, or with a radius that is not positive."""
    if len(rows) == 0:
        raise InputError("a body needs at least one blob")
    if rows.shape[1] > 3:
        cause = "the fourth column is the blob's radius, and must be positive"
        _refuse(rows[:, 3] < 1 / LARGEST, where, cause)
    return finish_numbers(np.ascontiguousarray(rows), where)


def finish_poses(rows: Floats, where: Callable[[int], str]) -> Floats:
    """Normalise the quaternions, giving bare positions that of no rotation."""
    finish_numbers(rows, where)
    if rows.shape[1] == 3:
        return np.column_stack([rows, np.tile([1.0, 0.0, 0.0, 0.0], (len(rows), 1))])
    norms = np.linalg.norm(rows[:, 3:], axis=1)
    _refuse(norms < 1 / LARGEST, where, "the quaternion is zero; 1 0 0 0 means no rotation")
    # Leaving unit quaternions as they are keeps a stored case the same to the last bit.
    norms[np.abs(norms - 1) < 1e-15] = 1.0
    return np.column_stack([rows[:, :3], rows[:, 3:] / norms[:, None]])


def finish_indices(rows: Floats, where: Callable[[int], str]) -> Floats:
    """Refuse what could not number the items of a list."""
    is_index = (rows >= 0) & (rows <= MAX_COUNT) & (rows == np.round(rows))
    _refuse(~is_index.all(axis=1), where, "expected whole numbers, counted from 0")
    return rows


def finish_pairs(rows: Floats, where: Callable[[int], str]) -> Floats:
    """Refuse what is not the numbers of two different bodies, and perhaps a spring's constants."""
    if len(rows) == 0:
        raise InputError("expected at least one pair of bodies")
    finish_indices(rows[:, :2], where)
    _refuse(rows[:, 0] == rows[:, 1], where, "a body cannot be paired with itself")
    is_bad = (rows[:, 2:] < 0) | (rows[:, 2:] > LARGEST)
    _refuse(is_bad.any(axis=1), where, f"expected a stiffness and a length from 0 to {LARGEST:g}")
    return rows


def _evaluated(rows: NDArray[np.object_]) -> Floats:
    """Work out the entries that are expressions, such as "6*pi"."""
    numbers = np.empty(rows.shape)
    for index, row in enumerate(rows):
        with located(f"row {index}"):
            numbers[index] = [constant(entry) for entry in row]
    return numbers


def _rows(layout: columns.Layout, finish: Finish, widths: tuple[int, ...]) -> PlainValidator:
    @written_as(lambda: [str, tuple[Any, ...]])
    def validate(value: Any, info: ValidationInfo) -> Floats:
        if isinstance(value, str | os.PathLike):
            files = info.context if isinstance(info.context, Files) else Files()
            return files.table(os.fspath(value), layout, finish)
        try:
            rows = np.array(value, ndmin=2)
        except ValueError:
            rows = np.array([[None]])
        if rows.dtype.kind not in "iufU" or rows.shape[-1] not in widths:
            names = ", ".join([*layout.names, *layout.extras][: max(widths)])
            raise InputError(
                f"expected a file's name or a list of rows [{names}], not {shown(value)}"
            )
        if rows.dtype.kind == "U":
            rows = _evaluated(np.array(value, object).reshape(-1, rows.shape[-1]))
        flat = rows.reshape(-1, rows.shape[-1]).astype(float, copy=False)
        return finish(flat, "row {}".format)

    return PlainValidator(validate)


BlobRows = Annotated[Floats, _rows(columns.BLOBS, finish_blobs, (3, 4))]
SlipRows = Annotated[Floats, _rows(columns.SLIP, finish_numbers, (3,))]
PoseRows = Annotated[Floats, _rows(columns.PLACES, finish_poses, (3, 7))]
LoadRows = Annotated[Floats, _rows(columns.LOADS, finish_numbers, (6,))]
VelocityRows = Annotated[Floats, _rows(columns.VELOCITIES, finish_numbers, (6,))]
PairRows = Annotated[Floats, _rows(columns.PAIRS, finish_pairs, (2, 4))]
PointRows = Annotated[Floats, _rows(columns.POINTS, finish_numbers, (3,))]
TriangleRows = Annotated[Floats, _rows(columns.TRIANGLES, finish_indices, (3,))]
