"""Physics that users write in Python, as plain data. `forces/user.py` runs it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

# A function itself, or its name in a file.
Function = Callable[..., ArrayLike] | str

# What a function may give: the keys that name one.
OUTPUTS = ("body_loads", "blob_forces", "slip")


@dataclass(frozen=True)
class PythonFile:
    """The text of a Python file.

    Attributes:
        path: Where the user said that it is. None marks the copy that a trajectory or a checkpoint
            keeps for the record, which is never run.
    """

    name: str
    text: str = field(repr=False)
    path: str | None = None


@dataclass(frozen=True, eq=False)
class UserForce:
    """Functions of state and time that act on one population, or on each in turn.

    Attributes:
        number: Its place among the case's forces.
        functions: By what they give, one of `OUTPUTS`.
        parameters: Their keyword arguments.
        all_poses: Whether they need to see the copies that other ranks own.
    """

    number: int
    functions: Mapping[str, Function]
    file: PythonFile | None = None
    population: str | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    all_poses: bool = False
