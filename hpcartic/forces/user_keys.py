"""The keys of `[[force]]`, which name users' Python functions. Nothing here runs them."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from hpcartic.base.messages import shown
from hpcartic.errors import InputError
from hpcartic.forces.legacy_keys import LegacyCalls
from hpcartic.keys.description import written_as
from hpcartic.keys.rows import Files
from hpcartic.keys.text.files import find_file, read_text
from hpcartic.keys.values import Flag, Keys, Name, Whole

# A function itself, or its name in a file.
Function = Callable[..., ArrayLike] | str

# What a function may give: the keys that name one.
OUTPUTS = ("body_loads", "blob_forces", "slip")

# What a stored case has in the place of a function that a script passed in.
_PASSED = "{} (passed in)"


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


@written_as(lambda: [str])
def _python_file(value: Any, info: ValidationInfo) -> PythonFile:
    if isinstance(value, PythonFile):
        return value
    if isinstance(value, Mapping) and value.keys() == {"name", "text"}:
        return PythonFile(str(value["name"]), str(value["text"]))
    if not isinstance(value, str | os.PathLike) or not os.fspath(value).lower().endswith(".py"):
        raise InputError(f"expected the name of a Python file, ending in .py, not {shown(value)}")
    files = info.context if isinstance(info.context, Files) else Files()
    path = find_file(os.fspath(value), files.folders)
    return PythonFile(path.name, read_text(path), os.path.abspath(path))


@written_as(lambda: [str])
def _function(value: Any) -> Function:
    if not callable(value) and not isinstance(value, str):
        raise InputError(f"expected the name of a function, in quotes, not {shown(value)}")
    function: Function = value
    return function


def _parameter(value: Any) -> Any:
    """Accept what a checkpoint can hold, in the form in which it will come back."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, list | tuple):
        return [_parameter(entry) for entry in value]
    if isinstance(value, Mapping):
        return {str(key): _parameter(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and not np.isnan(value).any():
        return value
    if isinstance(value, int | str) or (isinstance(value, float) and not math.isnan(value)):
        return value
    raise InputError(f"expected numbers, text, or lists or tables of them, not {shown(value)}")


_Function = Annotated[Any, PlainValidator(_function)]


class UserForce(Keys):
    """Functions of state and time that act on one population, or on each in turn.

    Attributes:
        file: A `.py` file, looked for beside the case and then in the working folder.
        body_loads: The function that gives (copies, bodies, 6): forces, and torques about the
            tracking points.
        blob_forces: That which gives (copies, blobs, 3): forces that the blobs pass on to their
            bodies.
        slip: That which gives (copies, blobs, 3): the fluid's velocity at each blob, less the
            blob's own.
        population: The one that they act on; by default, each in turn.
        parameters: Numbers, text and lists, which they get as keyword arguments.
        seed: That of their random numbers.
        all_poses: Whether they see all copies, as forces between copies need.
        legacy: Makes the file one of RigidMultiblobsWall's, which names its functions itself.
    """

    file: Annotated[PythonFile, PlainValidator(_python_file)] | None = None
    body_loads: _Function | None = None
    blob_forces: _Function | None = None
    slip: _Function | None = None
    population: Name | None = None
    parameters: dict[str, Annotated[Any, PlainValidator(_parameter)]] = Field(default_factory=dict)
    seed: Whole = 0
    all_poses: Flag = False
    legacy: LegacyCalls | None = None

    @model_validator(mode="after")
    def _has_functions(self) -> Self:
        if self.legacy is not None:
            if self.file is None or self.functions() or self.population:
                raise InputError("with 'legacy', give a 'file', and no function or population")
        elif not self.functions():
            raise InputError(f"name a function with one of the keys {', '.join(OUTPUTS)}")
        for function in self.functions().values():
            if isinstance(function, str) and function.isidentifier() and self.file is None:
                raise InputError(f"the key 'file' is missing: the Python file with {function}()")
        return self

    def functions(self) -> dict[str, Function]:
        """Give the functions by what they give."""
        return {key: getattr(self, key) for key in OUTPUTS if getattr(self, key) is not None}


def keep_for_the_record(table: dict[str, Any]) -> None:
    """Replace what can run in a force's table by a description that a file can hold."""
    if "file" in table:
        table["file"] = {"name": table["file"].name, "text": table["file"].text}
    for key in OUTPUTS:
        if callable(function := table.get(key)):
            table[key] = _PASSED.format(getattr(function, "__name__", type(function).__name__))


def refuse_named_files(document: Mapping[str, Any]) -> None:
    """Refuse a stored case that names a file to run, for it was not the user who named it."""
    tables = document.get("force")
    for number, table in enumerate(tables if isinstance(tables, list) else []):
        if isinstance(table, dict) and isinstance(table.get("file"), str):
            raise InputError(f"force.{number}.file: a stored case cannot name a file to run")
