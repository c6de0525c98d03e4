"""What the studies share. Each is a module with `run(record) -> (figure, rows)`."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcartic.arrays import Floats
from hpcartic.io.atomic import replacing
from hpcartic.io.case import build_problem, case_from_document
from hpcartic.simulation.simulation import Simulation

Row = tuple[str, str, str]  # a quantity, the paper's value, and ours
Table = dict[str, Any]


class Record:
    """A study's results by label, stored after each one so that a long study can be resumed."""

    def __init__(self, path: Path, keep: bool, max_blobs: int | None) -> None:
        self._path, self._keep, self._max_blobs = path, keep, max_blobs
        self._results: Table = json.loads(path.read_bytes()) if path.exists() else {}

    def point(self, label: str, blobs: int, measure: Callable[..., Any], *arguments: Any) -> Any:
        """Give `measure(*arguments)` or its stored result; None if it is too large and has none."""
        too_large = self._max_blobs is not None and blobs > self._max_blobs
        if too_large or (self._keep and label in self._results):
            return self._results.get(label)
        start = time.perf_counter()
        result = np.asarray(measure(*arguments), dtype=float)
        click.echo(f"{self._path.stem}: {label} ({time.perf_counter() - start:.1f} s)")
        self._results[label] = np.vectorize(lambda x: float(f"{x:.6g}"))(result).tolist()
        lines = (
            f"{json.dumps(key, ensure_ascii=False)}: {json.dumps(value)}"
            for key, value in self._results.items()
        )
        with replacing(self._path) as temporary:
            temporary.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
        return self._results[label]


def simulate(population: Table, **tables: Table) -> Simulation:
    """Start a case of one population."""
    return Simulation(build_problem(case_from_document({**tables, "population": [population]})))


def poses(simulation: Simulation) -> Floats:
    """Give all bodies' poses, (bodies, 7)."""
    snapshot = simulation.snapshot()
    assert snapshot is not None
    return snapshot.populations[0]["poses"].reshape(-1, 7)


def velocities(simulation: Simulation) -> Floats:
    """Give all bodies' velocities, (bodies, 6)."""
    frame = simulation.frame()
    assert frame is not None
    return frame[0]["velocities"].reshape(-1, 6)


def random_loads(bodies: int) -> Floats:
    """Draw forces and torques of unit variance."""
    return np.random.default_rng(1).standard_normal((bodies, 6))


def slope(x: Any, y: Any) -> float:
    """Fit the exponent of a power law."""
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])


def panels(rows: int, columns: int, height: float = 3.2) -> tuple[Figure, list[Axes]]:
    """Make a figure as wide as a page, and its axes row by row."""
    figure = Figure(figsize=(9.5, rows * height), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(rows * columns)]
