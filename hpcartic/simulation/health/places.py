"""Finding the body that is worst in some respect, on whichever rank, and naming it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.model.configuration import Layout
from hpcartic.parallel.communicator import Communicator

# Scores this close to the highest count as equal, so that round-off does not choose among them.
_TIE = 1e-4


@dataclass(frozen=True)
class Place:
    """A body, as users number it."""

    population: str
    copy: int
    body: int

    def __str__(self) -> str:
        return f"population '{self.population}', copy {self.copy}, body {self.body}"


def place_of(layout: Layout, body_id: float) -> Place:
    """Name the body that has this number in the whole problem."""
    number = int(body_id)
    for group in layout.groups:
        copies, bodies = group.population.poses.shape[:2]
        if number < copies * bodies:
            return Place(group.population.name, *divmod(number, bodies))
        number -= copies * bodies
    raise IndexError(body_id)


def worst(
    comm: Communicator, scores: Floats, columns: Sequence[Floats | Indices]
) -> list[float] | None:
    """Give the row of the columns that has the highest positive score, if any. Collective.

    Among equal scores the first row in lexical order wins, so lead with numbers of bodies.
    """
    highest = float(comm.max(scores.max(initial=0.0)))
    if not highest > 0:
        return None
    tied = scores >= (1 - _TIE) * highest
    rows = np.column_stack([column[tied] for column in columns]).astype(float)
    own = rows[np.lexsort(rows.T[::-1])[0]] if len(rows) else np.full(len(columns), np.inf)
    return min(comm.stack(own).tolist())
