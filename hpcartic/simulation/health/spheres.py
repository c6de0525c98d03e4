"""Bounding spheres of a few bodies, which show at little cost that none has met another."""

from collections.abc import Sequence

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.model.configuration import Layout
from hpcartic.simulation.health.balls import Balls

_FEW_BODIES = 32


def are_few(layout: Layout) -> bool:
    """Tell whether all pairs of bodies can be tried: they are few, and on one rank. Collective."""
    most, total = layout.comm.max(layout.body_count), layout.comm.sum(layout.body_count)
    return bool(most == total <= _FEW_BODIES)


class BoundingSpheres:
    """A sphere about each tracking point that holds the body's balls."""

    def __init__(self, layout: Layout, balls: Balls) -> None:
        radii = np.zeros(layout.body_count)
        np.maximum.at(radii, balls.bodies, np.linalg.norm(balls.points, axis=1) + balls.radii)
        pairs = np.array(np.triu_indices(layout.body_count, 1))
        pinned = layout.pinned_ids.table  # so few bodies have no hub
        is_pinned = (pinned[pairs[0]] == layout.body_ids[pairs[1], None]).any(axis=1)
        self._firsts, self._seconds = pairs[:, ~is_pinned]
        self._contact = radii[self._firsts] + radii[self._seconds]
        # While the tracking points span less than this, no body can meet a periodic image.
        self._room = layout.domain.lattice.shortest_side - 2 * radii.max(initial=0.0)
        self._comm = layout.comm

    def stay_apart(self, path: Sequence[Floats]) -> bool:
        """Tell whether no two bodies meet, but for pinned ones, along some poses. Collective."""
        positions = np.array(path)[..., :3]
        between = positions.take(self._firsts, axis=1) - positions.take(self._seconds, axis=1)
        moves = between[1:] - between[:-1]
        nearest = np.einsum("kpi,kpi->kp", between, between).min(axis=0)
        longest = np.einsum("kpi,kpi->kp", moves, moves).max(axis=0, initial=0.0)
        span = np.ptp(positions, axis=(0, 1)).max() if positions.size else 0.0
        are_apart = (np.sqrt(nearest) - np.sqrt(longest) > self._contact).all()
        return not self._comm.any(not (are_apart and span < self._room))
