"""Sums over pairs of points, all on one rank: of a user's law, or of a built-in one."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.model.lattice import Lattice
from hpcartic.model.neighbours import Neighbours
from hpcartic.parallel.communicator import Communicator


def box(periodic_length: Any) -> Lattice:
    """Read the original's periods, of which None or one that is not positive means no period."""
    return Lattice() if periodic_length is None else Lattice(np.maximum(periodic_length, 0.0))


def neighbours(
    points: Floats, cutoff: float, lattice: Lattice, radii: Floats | None = None
) -> Neighbours:
    """Search among points that are each on their own."""
    points = np.ascontiguousarray(points, float)
    return Neighbours(points, np.arange(len(points)), cutoff, lattice, Communicator(), radii=radii)


def sum_pairs(
    law: Callable[[int, int, Floats], Any],
    shape: tuple[int, ...],
    points: Floats,
    cutoff: float | None,
    lattice: Lattice,
) -> Floats:
    """Add `law(i, j, r_j - r_i)` to point i and take it from point j, for i < j in order.

    The separation is not taken to the nearest image; the law does that, if it wants to.
    """
    total = np.zeros((len(points), *shape))
    for first, others in _partners(points, cutoff, lattice):
        separations, values = points[others] - points[first], np.empty((len(others), *shape))
        for row, other in enumerate(others.tolist()):
            values[row] = law(first, other, separations[row])
        total[first] += values.sum(axis=0)
        total[others] -= values
    return total


def _partners(
    points: Floats, cutoff: float | None, lattice: Lattice
) -> Iterator[tuple[int, Indices]]:
    if cutoff is None:
        return ((first, np.arange(first + 1, len(points))) for first in range(len(points) - 1))
    pairs = lattice.tree(points).query_pairs(cutoff, output_type="ndarray")
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    firsts, starts = np.unique(pairs[:, 0], return_index=True)
    return zip(firsts.tolist(), np.split(pairs[:, 1], starts)[1:], strict=True)
