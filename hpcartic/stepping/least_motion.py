"""The smallest motions of some copies' bodies that have a given effect on their links."""

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.model.constraints import Constraints, Linearisation
from hpcartic.solver.links import factor_links, link_matrix


def freedom(constraints: Constraints) -> Floats:
    """Give (bodies, 6) ones, with zeros where a drive decides the motion and links may not."""
    free = np.ones_like(constraints.scales)
    free[constraints.driven_bodies, constraints.driven_components] = 0.0
    return free


class LeastMotion:
    """Motions (copies, bodies, 6), scaled as in `Constraints`, and least in a diagonal metric.

    Args:
        ease: (bodies, 6), the metric's inverse: how readily each component gives way.
        damping: For each copy, the Levenberg-Marquardt parameter.
    """

    def __init__(
        self, constraints: Constraints, state: Linearisation, ease: Floats, damping: Floats
    ) -> None:
        self._ease, self._copies = ease, len(state.gaps)
        metric = np.tile(ease[:, :, None] * np.eye(6), (self._copies, 1, 1, 1))
        rows = constraints.row_bodies
        self._factors = factor_links(state.jacobian, rows, metric, damping, damped=True)
        self._links = link_matrix(state.jacobian, rows, len(ease))
        self._links_transposed = self._links.T

    def changing_gaps_by(self, changes: Floats) -> Floats:
        """Give the motion that changes the gaps (copies, rows) as asked, to first order."""
        pulls = self._links_transposed @ self._factors.solve(changes).ravel()
        return self._ease * pulls.reshape(self._copies, -1, 6)

    def nearest_to(self, motion: Floats) -> Floats:
        """Give the nearest motion that leaves the gaps as they are."""
        return motion - self.changing_gaps_by(
            (self._links @ motion.ravel()).reshape(self._copies, -1)
        )
