"""The error of a motion without noise: sum |e| / sum |d2|, over the steps so far.

A sample stands also for the steps since the one before, with the lesser of their two values, so
that one odd step counts once.
"""

from typing import NamedTuple

import numpy as np

from hpcartic.arrays import Flags, Floats
from hpcartic.simulation.health.step_error.doubling import TINY, Sample

FAULTY = 0.025  # a sample whose |e| / |d2| is above this is remembered

# Each motion is taken to be no less than these shares of the copy's four. A change of shape is part
# of them all. What a fast spin leaves in the others turns with it, and so does not add up.
_SHARES = np.array([[1, 0, 1, 0.05], [0, 1, 1, 0.05], [0, 0, 1, 0.05], [0, 0.2, 1, 1]])
_OF_THE_MEAN = 0.1  # nor is it less than this share of its mean over the population
# The halves have an error too, so the step's is about 4/3 |e|. In a motion that dies away it is
# that of a delay, which dies away too, and reaches only exp(-1) of the sum.
_SUSTAINED, _DECAYED = 4 / 3, 4 / 3 / np.e
# One odd step, such as that in which a load jumps, errs by no more than this many moves.
_ODD_STEP = 2.5
# A start from rest has errors that are large beside its first moves, but fall faster than this.
_LASTING = 0.8


class Sums(NamedTuple):
    """Arrays (copies or populations, motions), of |e| and of |d2|.

    They are the sums, the latest sample's, and those of the latest that was faulty.
    """

    error: Floats
    path: Floats
    latest_error: Floats
    latest_move: Floats
    faulty_error: Floats
    faulty_move: Floats

    @classmethod
    def of(cls, columns: Floats) -> "Sums":
        """Name the columns of an array (..., motions, 6)."""
        return cls(*np.moveaxis(columns, -1, 0))

    @property
    def latest(self) -> Floats:
        """The error of the latest sample alone."""
        return self.latest_error / (self.latest_move + TINY)

    def with_sample(self, sample: Sample, elapsed: int) -> Floats:
        """Give the columns with a sample, so many steps after the last. Collective."""
        error, move = np.sqrt(sample.errors), np.sqrt(sample.moves[..., 0] @ _SHARES.T**2)
        least = move.max(axis=1, keepdims=True) + np.sqrt(sample.resolution) * sample.lengths
        least = sample.resolution * least + _OF_THE_MEAN * sample.means(move)[sample.groups]
        latest = np.array([error, np.hypot(move, least)])
        sums = self[:2] + latest + (elapsed - 1) * np.minimum(latest, self[2:4])
        faulty = np.where(error >= FAULTY * latest[1], latest, self[4:])
        return np.stack([*sums, *latest, *faulty], axis=-1)

    def errors(self, earlier: "Sums", steps: int, limit: float) -> tuple[Floats, Flags]:
        """Give the errors, and whether they are above a limit in more than one odd step."""
        now, before, least = self.latest, earlier.latest, limit / _SUSTAINED
        pace = np.minimum(steps * self.latest_move / self.path, 1.0)
        errors = (_DECAYED + (_SUSTAINED - _DECAYED) * pace) * self.error / self.path
        faulty = earlier.faulty_error / (earlier.faulty_move + TINY)
        before = np.where(before < least, faulty, before)
        recurs = (np.minimum(now, before) >= least) & (now >= _LASTING * before)
        return errors, (errors >= limit) & (recurs | (errors * steps >= _ODD_STEP))
