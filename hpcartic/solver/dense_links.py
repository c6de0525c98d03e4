"""Dense factors of C N C^T, which tell the redundant rows of an assembly or of one joint."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcartic._core import solver as core
from hpcartic.arrays import Floats, Indices

BALL_ROWS = 3
SMALLEST_SHIFT = 1e-12

_SMALLEST_PIVOT = 1e-11
_LARGEST_NOISE = 1e-4


class Beads(NamedTuple):
    """Stands for the mobility of each copy's beads, in the arguments of the core."""

    positions: Floats
    kernel: bool
    radii: Floats | None


def noise_level(violation: Floats | float) -> Floats:
    """Give the pivot below which a row is redundant, when links are open by this many arms.

    A redundant row's pivot is about the violation squared, and a real one's about 1.
    """
    return np.minimum(np.maximum((30.0 * violation) ** 2, _SMALLEST_PIVOT), _LARGEST_NOISE)


class DenseFactors:
    """Cholesky factors with pivoting, which drop the redundant rows."""

    def __init__(
        self,
        jacobian: Floats,
        row_bodies: Indices,
        mobility: Floats | Beads,
        compliance: Floats,
        violation: Floats,
        damped: bool,
    ) -> None:
        zeros = np.zeros_like(violation)
        shifts, floors = (
            (violation, noise_level(zeros)) if damped else (zeros, noise_level(violation))
        )
        diagonal = compliance, shifts, floors
        self._factors, order, self._scales = (
            core.factor_links_of_beads(jacobian, row_bodies, *diagonal, *mobility)
            if isinstance(mobility, Beads)
            else core.factor_links(jacobian, row_bodies, mobility, *diagonal)
        )
        self._order = order + len(row_bodies) * np.arange(len(order))[:, None]
        self.kept: Floats = (self._scales > 0).astype(float)
        self.compliance: Floats = 1.0 - self.kept

    def solve(self, rates: Floats) -> Floats:
        pivoted = (rates * self._scales).ravel()[self._order]
        multipliers = np.empty(rates.shape)
        multipliers.ravel()[self._order] = core.solve(self._factors, pivoted[:, None])[:, 0]
        return multipliers * self._scales


def compound_joints(
    jacobian: Floats, row_bodies: Indices, least: int = BALL_ROWS + 1
) -> Iterator[tuple[Indices, Floats]]:
    """Find the pairs of bodies that have at least so many rows, in batches of equal size.

    Yields:
        Their rows, (joints, size), and C on the two bodies, (copies, joints, size, 2, 6).
    """
    pairs = row_bodies.min(axis=1) * (row_bodies.max(initial=0) + 1) + row_bodies.max(axis=1)
    order = np.argsort(pairs, kind="stable")
    _, starts, sizes = np.unique(pairs[order], return_index=True, return_counts=True)
    for size in np.unique(sizes[sizes >= least]):
        rows = order[starts[sizes == size, None] + np.arange(size)]
        entries, backwards = jacobian[:, rows], row_bodies[rows, 0] > row_bodies[rows, 1]
        yield rows, np.where(backwards[..., None, None], entries[..., ::-1, :], entries)


def dense_links(jacobian: Floats, row_bodies: Indices, bodies: int) -> Floats:
    """Write out rows (copies, rows, 2, width) as matrices (copies, rows, bodies * width)."""
    copies, rows, _, width = jacobian.shape
    dense = np.zeros((copies, rows, bodies, width))
    for end in range(2):
        dense[:, np.arange(rows), row_bodies[:, end]] += jacobian[:, :, end]
    return dense.reshape(copies, rows, bodies * width)
