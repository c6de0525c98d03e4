"""Factors of C N C^T, which give the constraints' multipliers, batched over a population.

N is the bodies' mobility in the preconditioner, and a metric in the correction step. The matrix is
singular when links are redundant, and nearly so when they are also slightly open. It is scaled to
a unit diagonal, so that the decision on its rank means the same in any units.
"""

from typing import Protocol

import numpy as np
from scipy import sparse

from hpcartic._core import solver as core
from hpcartic.arrays import Floats, Indices
from hpcartic.model.constraints import Constraints

# Past this many rows an assembly is factored as a sparse matrix.
DENSE_ROWS = 400

_SMALLEST_PIVOT = 1e-11
_LARGEST_NOISE = 1e-4
_SMALLEST_SHIFT = 1e-12


class LinkFactors(Protocol):
    """A solver for `kept * (C N C^T phi) + compliance * phi = kept * rates`.

    That is the constraints themselves, with the redundant ones made harmless.

    Attributes:
        kept, compliance: (copies, rows).
    """

    kept: Floats
    compliance: Floats

    def solve(self, rates: Floats) -> Floats:
        """Give the multipliers, (copies, rows)."""


def noise_level(violation: Floats) -> Floats:
    """Give the pivot below which a row is redundant, when links are open by this many arms.

    A redundant row's pivot is about the violation squared, and a real one's about 1.
    """
    return np.clip((30.0 * violation) ** 2, _SMALLEST_PIVOT, _LARGEST_NOISE)


def factor_links(
    jacobian: Floats, row_bodies: Indices, mobility: Floats, violation: Floats, damped: bool = False
) -> LinkFactors:
    """Factor C N C^T.

    Args:
        jacobian, row_bodies: C, as `Constraints` gives it.
        mobility: N as diagonal blocks, (copies, blocks, size, size).
        violation: Each copy's widest gap, relative to its longest arm.
        damped: Whether to add the violation to the diagonal, for a Levenberg-Marquardt step.
    """
    if damped:
        violation = np.maximum(violation, _SMALLEST_SHIFT)
    if len(row_bodies) > DENSE_ROWS and mobility.shape[-1] == 6:
        return SparseFactors(jacobian, row_bodies, mobility, violation, damped)
    return DenseFactors(jacobian, row_bodies, mobility, violation, damped)


class DenseFactors:
    """Cholesky factors with pivoting, which drop the redundant rows."""

    def __init__(
        self,
        jacobian: Floats,
        row_bodies: Indices,
        mobility: Floats,
        violation: Floats,
        damped: bool,
    ) -> None:
        zeros = np.zeros_like(violation)
        shifts, floors = (
            (violation, noise_level(zeros)) if damped else (zeros, noise_level(violation))
        )
        self._factors, order, self._scales = core.factor_links(
            jacobian, row_bodies, mobility, shifts, floors
        )
        self._order = order + len(row_bodies) * np.arange(len(order))[:, None]
        self.kept: Floats = (self._scales > 0).astype(float)
        self.compliance: Floats = 1.0 - self.kept

    def solve(self, rates: Floats) -> Floats:
        pivoted = (rates * self._scales).ravel()[self._order]
        multipliers = np.empty(rates.shape)
        multipliers.ravel()[self._order] = core.solve(self._factors, pivoted[:, None])[:, 0]
        return multipliers * self._scales


class SparseFactors:
    """One sparse factorisation of all copies, in which a small shift stands in for pivoting."""

    def __init__(
        self,
        jacobian: Floats,
        row_bodies: Indices,
        mobility: Floats,
        violation: Floats,
        damped: bool,
    ) -> None:
        from scipy.sparse.linalg import splu

        copies, bodies = mobility.shape[:2]
        links = link_matrix(jacobian, row_bodies, bodies)
        count = copies * bodies
        blocks = sparse.bsr_array(
            (mobility.reshape(-1, 6, 6), np.arange(count), np.arange(count + 1))
        )
        gram = links @ blocks.tocsr() @ links.T
        diagonal = np.maximum(gram.diagonal(), float(damped))  # damping must outweigh faint rows
        self._scales = (diagonal > 0) / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        scaling = sparse.diags_array(self._scales)
        self._matrix = scaling @ gram @ scaling

        shifts = np.clip(violation, _SMALLEST_SHIFT, np.inf if damped else 1e-6)
        shifts = np.repeat(shifts, len(row_bodies))
        self._factors = splu(
            sparse.csc_matrix(self._matrix + sparse.diags_array(shifts)),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
        # With no redundant row the shift is not needed, and refinement takes it out again.
        self._refine = not damped and self._factors.U.diagonal().min() > 1e3 * shifts.max() + 1e-8
        self.kept: Floats = np.ones(jacobian.shape[:2])
        self.compliance: Floats = (shifts * diagonal * (not self._refine)).reshape(copies, -1)

    def solve(self, rates: Floats) -> Floats:
        scaled = rates.ravel() * self._scales
        solution = self._factors.solve(scaled)
        if self._refine:
            solution += self._factors.solve(scaled - self._matrix @ solution)
        multipliers = solution * self._scales
        return multipliers.reshape(rates.shape)


def link_matrix(jacobian: Floats, row_bodies: Indices, bodies: int) -> sparse.csr_array:
    """Assemble the block-diagonal matrix of some copies' rows (copies, rows, 2, width)."""
    copies, rows, _, width = jacobian.shape
    columns = row_bodies + bodies * np.arange(copies)[:, None, None]
    entries = (jacobian.reshape(-1, 1, width), columns.ravel(), 2 * np.arange(copies * rows + 1))
    matrix = sparse.bsr_array(entries, shape=(copies * rows, copies * bodies * width)).tocsr()
    matrix.sum_duplicates()
    return matrix


def shortest_multipliers(jacobian: Floats, row_bodies: Indices, multipliers: Floats) -> Floats:
    """Give the least multipliers that exert the same forces, as redundant links share a load."""
    copies, rows = multipliers.shape
    dense = np.zeros((copies, rows, row_bodies.max() + 1, 6))
    for end in range(2):
        dense[:, np.arange(rows), row_bodies[:, end]] += jacobian[:, :, end]
    links = dense.reshape(copies, rows, -1)
    shortest = links @ (np.linalg.pinv(links, 1e-4) @ multipliers[..., None])
    return shortest[..., 0]


def name_conflict(constraints: Constraints, jacobian: Floats, demands: Floats) -> str:
    """List the constraints of one copy whose demands no motion of its bodies can meet at once."""
    from scipy.sparse.linalg import lsmr

    links = link_matrix(jacobian[None], constraints.row_bodies, len(constraints.scales))
    motion = lsmr(links, demands, damp=1e-3, atol=1e-10, btol=1e-10)[0]
    unmet = np.abs(demands - links @ motion)
    rows = np.flatnonzero(unmet >= 0.1 * unmet.max())
    names = list(dict.fromkeys(constraints.row_name(row) for row in rows))
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
