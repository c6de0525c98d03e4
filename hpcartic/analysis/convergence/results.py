"""The outcome of a study of convergence, and its table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hpcartic.analysis.convergence.trend import Trend
from hpcartic.arrays import Floats

_TITLES = {"step": "time.step", "tolerance": "solver.tolerance", "bodies": "blobs"}
_FIRST_COLUMN, _COLUMN = 17, 13


@dataclass(frozen=True, eq=False)
class Study:
    """One kind of refinement.

    Attributes:
        levels: The step, the tolerance or the number of blobs of each run that was made.
        trends: By quantity. One that is zero is left out, and with a single level all are.
        notes: What could not be refined or was skipped, and why.
    """

    levels: tuple[str, ...]
    trends: Mapping[str, Trend]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Convergence:
    """All studies of a case. As text, it is their tables.

    Attributes:
        studies: By the names "step", "tolerance" and "bodies".
        notes: What was compared.
    """

    studies: Mapping[str, Study]
    notes: tuple[str, ...]

    def __str__(self) -> str:
        tables = ("\n".join(_table(name, study)) for name, study in self.studies.items())
        return "\n\n".join(["\n".join(self.notes), *tables])


def _table(name: str, study: Study) -> Iterator[str]:
    if study.trends:
        changes = ["change"] * (len(study.levels) - 1)
        limit = ["order", "extrapolated"] * (len(study.levels) > 2)
        yield _row(_TITLES[name], *study.levels, *changes, *limit, "error")
    else:
        yield f"{_TITLES[name]}: not compared"
    for quantity, trend in study.trends.items():
        cells = [*map(_size, trend.values), *map(_percent, trend.changes)]
        if trend.extrapolated is not None:
            cells += [f"{trend.order:.2f}", _size(trend.extrapolated)]
        elif len(trend.values) > 2:
            cells += ["-", "-"]
        yield _row(f"  {quantity}", *cells, _percent(trend.error))
    yield from (f"  note: {note}" for note in study.notes)


def _row(first: str, *cells: str) -> str:
    return f"{first:<{_FIRST_COLUMN}}" + "".join(f"{cell:>{_COLUMN}}" for cell in cells)


def _size(value: Floats) -> str:
    """Write a number, the norm of the stress, or the root mean square over the bodies."""
    rows = 1 if value.shape in ((), (3, 3)) else len(value)
    return f"{float(value) if value.ndim == 0 else np.linalg.norm(value) / np.sqrt(rows):.6g}"


def _percent(share: float) -> str:
    return f"{100 * round(share, 12):.2g}%" if share < 0.995 else f"{share:.0%}"
