"""Named fields: all that a state holds besides the poses and the time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True, eq=False)
class Field:
    """The key of a value in a `State`.

    Whoever declares one has it moved between ranks, stored in checkpoints, and rolled back with a
    step that fails. So a value is replaced, and never changed in place.

    Attributes:
        name: Its name in files.
        per: What its array has a row for, among those of one rank. A "load" is a triple of the
            system's blob loads. The value for the "run" is anything that JSON can hold, and is the
            same on all ranks.
        initial: The value of each row, or of the run, until another is set or read from a file.
        acts: Whether forces may read it, from `Configuration.fields`. A change then ends the use of
            earlier solutions.
        in_frames: Whether frames hold it too.
        age_axis: If given, its value is a tuple of arrays, which files stack along this axis.
    """

    name: str
    per: Literal["copy", "body", "blob", "load", "tracer", "run"]
    initial: Any = None
    acts: bool = False
    in_frames: bool = False
    age_axis: int | None = None


Fields = Mapping[Field, Any]
