"""The factors of `links.py` for assemblies with many rows. Only those pay for importing SciPy."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hpcartic.arrays import Floats, Indices
from hpcartic.solver.dense_links import (
    BALL_ROWS,
    SMALLEST_SHIFT,
    DenseFactors,
    compound_joints,
    noise_level,
)
from hpcartic.solver.sparse_gram import SparseGram, unit_scales

_LARGEST_SHIFT = 1e-6


class SparseFactors:
    """One sparse factorisation of all copies.

    Rows that are redundant within one joint are dropped. For those that are so only around a
    loop, a small shift stands in for pivoting. It is the last resort, since the links then yield,
    and along a loop of n hinges by n^4 times the shift.
    """

    def __init__(
        self,
        jacobian: Floats,
        row_bodies: Indices,
        mobility: Floats,
        compliance: Floats,
        violation: Floats,
        damped: bool,
    ) -> None:
        bodies = mobility.shape[1]
        self.kept: Floats = np.ones(jacobian.shape[:2])
        rigid = np.flatnonzero(~compliance.any(axis=0))  # a compliant row is never redundant
        is_regular = not damped and not _has_loops(row_bodies[rigid], bodies)
        if not damped:
            least = 2 if is_regular else BALL_ROWS + 1
            for rows, entries in compound_joints(jacobian[:, rigid], row_bodies[rigid], least):
                self.kept[:, rigid[rows]] = _independent_rows(entries, violation)
        gram = SparseGram(jacobian * self.kept[..., None, None], row_bodies, mobility)
        # Damping must outweigh faint rows.
        diagonal = np.maximum(gram.diagonal + compliance, float(damped))
        self._scales = unit_scales(diagonal)
        self.compliance: Floats = 1.0 - self.kept
        added = np.where(diagonal > 0, compliance * self._scales**2, 1.0)
        if is_regular or damped:
            self._factors = gram.factor(violation[:, None] if damped else 0.0, added, self._scales)
            self._refine = is_regular
            return

        self._factors = gram.factor(SMALLEST_SHIFT, added, self._scales)
        # With no redundant row left the shift is not needed, and refinement takes it out again.
        self._refine = self._factors.pivots().min() > 100.0 * noise_level(violation).max() + 1e-8
        if not self._refine:
            shifts = np.clip(violation, SMALLEST_SHIFT, _LARGEST_SHIFT)[:, None]
            if shifts.max() > SMALLEST_SHIFT:
                self._factors = gram.factor(shifts, added, self._scales)
            self.compliance += shifts * diagonal

    def solve(self, rates: Floats) -> Floats:
        return self._factors.solve(rates * self._scales, self._refine) * self._scales


def _has_loops(row_bodies: Indices, bodies: int) -> bool:
    """Tell whether rows join bodies in a loop. A row with one body joins it to the laboratory."""
    first, second = row_bodies.min(axis=1), row_bodies.max(axis=1)
    second = np.where(first == second, bodies, second)
    joints = sparse.csr_matrix((np.ones(len(first)), (first, second)), (bodies + 1, bodies + 1))
    return bool(joints.nnz > bodies + 1 - connected_components(joints, directed=False)[0])


def _independent_rows(entries: Floats, violation: Floats) -> Floats:
    """Mark with ones the rows that each joint needs, (copies, joints, size)."""
    copies, joints, size = entries.shape[:3]
    factors = DenseFactors(
        np.ascontiguousarray(entries.reshape(-1, size, 2, 6)),
        np.tile(np.arange(2), (size, 1)),
        np.tile(np.eye(6), (copies * joints, 2, 1, 1)),
        np.zeros((copies * joints, size)),
        np.repeat(violation, joints),
        damped=False,
    )
    return factors.kept.reshape(copies, joints, size)
