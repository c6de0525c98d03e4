"""Factors of C N C^T, which give the constraints' multipliers, batched over a population.

N is the bodies' mobility in the preconditioner, and a metric in the correction step. The matrix is
singular when links are redundant, and nearly so when they are also slightly open. It is scaled to
a unit diagonal, so that the decision on its rank means the same in any units.
"""

from typing import Protocol

import numpy as np

from hpcartic._core import solver as core
from hpcartic.arrays import Floats, Indices
from hpcartic.model.constraints import Constraints
from hpcartic.solver.dense_links import (
    SMALLEST_SHIFT,
    Beads,
    DenseFactors,
    compound_joints,
    dense_links,
    noise_level,
)

__all__ = [
    "DENSE_ROWS",
    "Beads",
    "LinkFactors",
    "dense_links",
    "factor_links",
    "name_conflict",
    "noise_level",
    "shortest_multipliers",
]

# Past this many rows an assembly is factored as a sparse matrix.
DENSE_ROWS = 400
_LANES = 4  # copies from which it pays to factor one in each vector lane


class LinkFactors(Protocol):
    """A solver for `kept * (C N C^T phi) + (E + compliance) * phi = kept * rates`.

    That is the constraints themselves, with the redundant ones made harmless.

    Attributes:
        kept, compliance: (copies, rows).
    """

    kept: Floats
    compliance: Floats

    def solve(self, rates: Floats) -> Floats:
        """Give the multipliers, (copies, rows)."""


class _RegularFactors:
    """Cholesky factors within the matrix's envelope, where no row is redundant."""

    def __init__(self, envelope: core.Envelope, factors: Floats, shape: tuple[int, ...]) -> None:
        self._envelope, self._factors = envelope, factors
        self.kept, self.compliance = np.ones(shape), np.zeros(shape)

    def solve(self, rates: Floats) -> Floats:
        return self._envelope.solve(self._factors, rates)


def factor_links(
    jacobian: Floats,
    row_bodies: Indices,
    mobility: Floats | Beads,
    violation: Floats,
    damped: bool = False,
    compliance: Floats | None = None,
) -> LinkFactors:
    """Factor C N C^T + E.

    Args:
        jacobian, row_bodies: C, as `Constraints` gives it.
        mobility: N as diagonal blocks, (copies, blocks, size, size), or as one block of beads.
        violation: Each copy's widest gap, relative to its longest arm.
        damped: Whether to add the violation to the diagonal, for a Levenberg-Marquardt step.
        compliance: (copies, rows), the diagonal of E; by default zero.
    """
    if compliance is None:
        compliance = np.zeros(jacobian.shape[:2])
    if damped:
        violation = np.maximum(violation, SMALLEST_SHIFT)
    if not isinstance(mobility, Beads) and mobility.shape[-1] == 6:
        if len(row_bodies) > DENSE_ROWS:
            from hpcartic.solver.sparse_links import SparseFactors

            return SparseFactors(jacobian, row_bodies, mobility, compliance, violation, damped)
        envelope = core.Envelope(row_bodies)
        # Lanes that no copy fills are paid for too, which a narrow envelope makes up for.
        if not damped and (
            len(jacobian) >= _LANES or _LANES * envelope.entries <= len(row_bodies) ** 2
        ):
            floors = noise_level(violation)
            factors = envelope.factor(jacobian, row_bodies, mobility, compliance, floors)
            if factors is not None:
                return _RegularFactors(envelope, factors, compliance.shape)
    return DenseFactors(jacobian, row_bodies, mobility, compliance, violation, damped)


def shortest_multipliers(jacobian: Floats, row_bodies: Indices, multipliers: Floats) -> Floats:
    """Give the least multipliers that exert the same forces, as redundant links share a load.

    A large assembly's dropped rows are all within joints, so there each joint is taken alone.
    """
    copies, rows = multipliers.shape
    if rows > DENSE_ROWS:
        shared = multipliers.copy()
        for own, entries in compound_joints(jacobian, row_bodies):
            shared[:, own] = _within_range(entries.reshape(copies, *own.shape, 12), shared[:, own])
        return shared
    return _within_range(dense_links(jacobian, row_bodies, row_bodies.max() + 1), multipliers)


def _within_range(links: Floats, multipliers: Floats) -> Floats:
    shortest = links @ (np.linalg.pinv(links, 1e-4) @ multipliers[..., None])
    return shortest[..., 0]


def name_conflict(constraints: Constraints, jacobian: Floats, demands: Floats) -> str:
    """List the constraints of one copy whose demands no motion of its bodies can meet at once."""
    from scipy.sparse.linalg import lsmr

    from hpcartic.solver.sparse_gram import link_matrix

    links = link_matrix(jacobian[None], constraints.row_bodies, len(constraints.scales))
    motion = lsmr(links, demands, damp=1e-3, atol=1e-10, btol=1e-10)[0]
    unmet = np.abs(demands - links @ motion)
    rows = np.flatnonzero(unmet >= 0.1 * unmet.max())
    names = list(dict.fromkeys(constraints.row_name(row) for row in rows))
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
