"""The paper's reconstruction: positions that fit the links best, for given orientations.

The bodies are shifted by the least amount, -P^+ g. A free assembly therefore keeps its centre of
mass, and one that is tied to the laboratory is rebuilt from its ties.
"""

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.model.constraints import Constraints
from hpcartic.solver.links import DENSE_ROWS, dense_links
from hpcartic.stepping.least_motion import freedom

_SHIFT = 1e-9
_REFINEMENTS = 3


class Reconstruction:
    """The pseudo-inverse of one assembly's connectivity matrix P, which never changes."""

    def __init__(self, constraints: Constraints) -> None:
        self._rows, self._count = constraints.steady_rows, len(constraints.row_links)
        bodies = constraints.row_bodies[self._rows]
        entries = constraints.position_entries() * freedom(constraints)[bodies, :3]
        links = entries[None], bodies, len(constraints.scales)
        self._inverse = None
        if len(self._rows) <= DENSE_ROWS:
            self._inverse = np.linalg.pinv(dense_links(*links)[0], 1e-10)
        else:
            from hpcartic.solver.sparse_gram import SparseGram, link_matrix

            self._matrix = link_matrix(*links)
            self._matrix.eliminate_zeros()
            metric = np.tile(np.eye(3), (1, len(constraints.scales), 1, 1))
            self._factors = SparseGram(entries[None], bodies, metric).factor(_SHIFT)

    def unit_shifts(self) -> Floats | None:
        """Give the shifts for a unit gap in each link row, unless there are too many to store."""
        return None if self._count > DENSE_ROWS else self.shifts(np.eye(self._count))

    def shifts(self, gaps: Floats) -> Floats:
        """Give the bodies' shifts, (copies, bodies, 3), for the gaps (copies, rows)."""
        wanted = -gaps[:, self._rows].T
        if self._inverse is not None:
            shifts = self._inverse @ wanted
        else:
            shifts = np.zeros((self._matrix.shape[1], len(gaps)))
            for _ in range(_REFINEMENTS):
                unmet = wanted - self._matrix @ shifts
                shifts += self._matrix.T @ self._factors.solve(unmet[None])[0]
        return shifts.T.reshape(len(gaps), len(shifts) // 3, 3)
