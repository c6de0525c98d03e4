"""Ghosts: copies of the other ranks' points that lie near this rank's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcartic._core import neighbours
from hpcartic.arrays import Floats, Indices
from hpcartic.parallel.communicator import Communicator

# Each rank shows the others where it is by this many boxes. One box would do for a compact domain,
# but fits one that wraps around a period, or has scattered, very badly.
_BOXES_PER_RANK = 32


@dataclass(frozen=True)
class Halo:
    """Which of this rank's points go to which rank. It holds while the points stay where they are.

    Attributes:
        sent: Indices of own points, sorted by destination. A point may go to several ranks.
    """

    comm: Communicator
    sent: Indices
    send_counts: Indices
    receive_counts: Indices

    def fetch(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Given a row for each own point, give the ghosts' rows, in a fixed order. Collective."""
        return self.comm.exchange(rows[self.sent], self.send_counts, self.receive_counts)

    def extend(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Give the own rows followed by the ghosts'. Collective."""
        return rows if self.comm.size == 1 else np.concatenate([rows, self.fetch(rows)])


def plan_halo(
    positions: Floats,
    cutoff: float,
    period: Sequence[float],
    comm: Communicator,
    targets: Floats | None = None,
) -> Halo:
    """Find the other ranks' points that have an image within `cutoff` of ours. Collective.

    Each such point becomes one ghost, however many of its images are near, and keeps the position
    that its owner gave it: the images are left to the caller's cell list. Some points a little
    farther away become ghosts too. Ranks may be empty, and their domains may overlap.

    Args:
        positions: This rank's points (n, 3), wrapped or not.
        period: The box's sides; 0 means not periodic along that axis.
        targets: The places near which this rank wants ghosts, if not its own points.
    """
    if comm.size == 1:
        return Halo(comm, np.empty(0, np.int64), np.zeros(1, np.int64), np.zeros(1, np.int64))
    cover = neighbours.cover(positions if targets is None else targets, period, _BOXES_PER_RANK)
    others = np.delete(comm.stack(cover), comm.rank, axis=0)
    sent, counts = neighbours.points_near(positions, others, cutoff, period)
    counts = np.insert(counts, comm.rank, 0)
    return Halo(comm, sent, counts, comm.exchange_counts(counts))
