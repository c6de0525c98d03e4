"""Ghosts: copies of the other ranks' points that lie near this rank's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcartic._core import neighbours
from hpcartic.arrays import Flags, Floats, Indices
from hpcartic.parallel.communicator import Communicator, shares_of
from hpcartic.parallel.route import Route

# Each rank shows its neighbours where it is by this many boxes. One box would do for a compact
# domain, but fits one that wraps around a period, or has scattered, very badly.
_BOXES_PER_RANK = 32
_ROUND_OFF = 1e-14


@dataclass(frozen=True)
class Halo:
    """Which of this rank's points go to which rank. It holds while the points stay where they are.

    Attributes:
        sent: Indices of own points, sorted by destination. A point may go to several ranks.
    """

    route: Route
    sent: Indices

    def fetch(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Given a row for each own point, give the ghosts' rows, in a fixed order. Collective."""
        return self.route.forward(rows[self.sent])

    def extend(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Give the own rows followed by the ghosts'. Collective."""
        return rows if self.route.comm.size == 1 else np.concatenate([rows, self.fetch(rows)])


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
        return Halo(Route(comm, {}, {}), np.empty(0, np.int64))
    cover = neighbours.cover(positions, period, _BOXES_PER_RANK)
    boxes = [_bounding_box(cover, period, cutoff)]
    if targets is not None:
        cover = neighbours.cover(targets, period, _BOXES_PER_RANK)
        boxes.append(_bounding_box(cover, period, cutoff))
    # Both ranks of a pair tell from the same two boxes whether they need to talk.
    stacked = comm.stack(boxes)
    sources, sinks = stacked[:, 0], stacked[:, -1]
    sends = _overlap(sources[comm.rank], sinks, period)
    receives = _overlap(sinks[comm.rank], sources, period)
    sends[comm.rank] = receives[comm.rank] = False
    covers = comm.exchange(np.tile(cover, (receives.sum(), 1, 1)), receives, sends)
    sent, counts = neighbours.points_near(positions, covers, cutoff, period)
    neighbourhood = Route(comm, shares_of(sends), shares_of(receives))
    return Halo(neighbourhood.expanded(counts, neighbourhood.forward(counts)), sent)


def _bounding_box(cover: Floats, period: Sequence[float], cutoff: float) -> Floats:
    """Give the centre and half-sides of a box half a cutoff around a cover. It may cross a face."""
    low, high = cover[cover[:, 0] <= cover[:, 3]].reshape(-1, 2, 3).transpose(1, 0, 2)
    if len(low) == 0:
        return np.array([np.zeros(3), np.full(3, -np.inf)])
    centres = (low + high) / 2
    shifts = _whole_periods(centres - centres[0], period)
    low, high = (low - shifts).min(axis=0), (high - shifts).max(axis=0)
    margin = cutoff / 2 + _ROUND_OFF * (np.abs(low) + np.abs(high) + period + cutoff)
    return np.array([(low + high) / 2, (high - low) / 2 + margin])


def _overlap(box: Floats, boxes: Floats, period: Sequence[float]) -> Flags:
    apart = np.abs(boxes[:, 0] - box[0])
    apart = np.abs(apart - _whole_periods(apart, period))
    return np.asarray((apart <= boxes[:, 1] + box[1]).all(axis=1))


def _whole_periods(offsets: Floats, period: Sequence[float]) -> Floats:
    return np.rint(offsets / [side or np.inf for side in period]) * period
