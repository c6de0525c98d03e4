"""Writing trajectories that stay readable while the run goes on, and however it ends."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.io import hdf5
from hpcartic.io.atomic import writing
from hpcartic.io.tables import Column, Table, TableFile
from hpcartic.io.trajectory import FORMAT
from hpcartic.model.problem import Population

_STEP = Column(dtype="<i8", blank=-1)
_HISTORY = {
    "steps/step": _STEP,
    "steps/iterations": Column(dtype="<i8"),
    "steps/link_error": Column(),
}


class TrajectoryWriter:
    """Adds frames, and a record of each step, to a trajectory. Call `start` or `resume` first.

    Args:
        case: The document of the case.
        frames: How many frames the file will have when the run is finished.
        steps: How many steps it will record by then.
    """

    def __init__(
        self,
        path: Path,
        case: hdf5.Document,
        populations: Sequence[Population],
        frames: int,
        steps: int,
    ) -> None:
        self._path, self._case, self._populations = path, case, populations
        columns = {"frames/step": _STEP, "frames/time": Column(blank=np.nan)}
        for population in populations:
            columns |= _frame_columns(population)
        tables = {"frames": Table(columns, frames), "steps": Table(_HISTORY, steps)}
        self._file = TableFile(path, FORMAT, tables, self._describe)

    def start(self) -> None:
        """Create the file, with no frames."""
        with writing(self._path):
            self._file.rebuild()

    def resume(self, frames: int, steps: int) -> None:
        """Go on with the existing file, after so many of its frames and steps."""
        import h5py

        with writing(self._path):
            with self._path.open("rb") as raw, h5py.File(raw, "r") as file:
                stored_case = file["case/json"].asstr()[()]
                self._file.adopt(file, {"frames": frames, "steps": steps})
            if stored_case != hdf5.encode_document(self._case)[0]:
                self._file.rebuild()

    def add_frame(self, step: int, time: float, frame: Sequence[Mapping[str, Floats]]) -> None:
        """Add what `Simulation.frame` gives."""
        row: dict[str, Any] = {"frames/step": step, "frames/time": time}
        for population, arrays in zip(self._populations, frame, strict=True):
            row |= {f"{_group(population)}/{name}": array for name, array in arrays.items()}
        with writing(self._path):
            self._file.append("frames", row)

    def add_step(self, step: int, iterations: int, link_error: float) -> None:
        """Record the step that has reached the number `step`."""
        with writing(self._path):
            row = dict(zip(_HISTORY, (step, iterations, link_error), strict=True))
            self._file.append("steps", row)

    def sync(self) -> None:
        """Wait until everything so far is on disk."""
        with writing(self._path):
            self._file.sync()

    def close(self) -> None:
        """Let go of the file."""
        with writing(self._path):
            self._file.close()

    def _describe(self, file: Any) -> None:
        hdf5.write_document(file.create_group("case"), self._case)
        for index, population in enumerate(self._populations):
            group = file.create_group(_group(population))
            group.attrs.update(name=population.name, index=index)
            group["blobs"] = population.assembly.blobs
            group["blob_bodies"] = population.assembly.blob_bodies


def _group(population: Population) -> str:
    name = quote(population.name, safe=" ")
    return f"populations/{'%2E' if name == '.' else name}"


def _frame_columns(population: Population) -> dict[str, Column]:
    copies, bodies, _ = population.poses.shape
    shapes = {
        "poses": (copies, bodies, 7),
        "velocities": (copies, bodies, 6),
        "forces": (copies, bodies, 6),
        "link_forces": (copies, len(population.assembly.links), 3),
        "power": (copies,),
    }
    return {f"{_group(population)}/{name}": Column(shape) for name, shape in shapes.items()}
