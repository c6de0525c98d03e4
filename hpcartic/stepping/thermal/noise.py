"""The white noise of a step, and of its halves."""

import math
from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.base.random import Purpose, Stream
from hpcartic.solver.unknowns import Unknowns


@dataclass(frozen=True)
class Noise:
    """Standard normal numbers for one part of one step.

    A step is split because of what its noise was. To draw afresh would favour the noise that gives
    no trouble. So the halves form a Brownian bridge: their increments add up to that of the whole.

    Attributes:
        step, part: As `Step.number` and `Step.part`.
    """

    seed: int
    step: int
    part: int = 1

    def normal(self, purpose: Purpose, items: Indices, columns: int) -> Floats:
        """Give (items, columns) numbers. Items are global numbers, the same on any ranks."""
        parent, is_second = divmod(self.part, 2)
        own = Stream(self.seed, purpose, self.step, parent).normal(items, columns)
        if parent == 0:
            return own
        whole = Noise(self.seed, self.step, parent).normal(purpose, items, columns)
        return (whole - own if is_second else whole + own) / math.sqrt(2.0)

    def on_blobs(self, purpose: Purpose, unknowns: Unknowns) -> Floats:
        """Give a number for each component of the blobs' loads, (triples, 3)."""
        ids = unknowns.layout.blobs.ids
        if unknowns.triple_count == len(ids):
            return self.normal(purpose, ids, 3)
        both = self.normal(purpose, ids, 6).reshape(-1, 3)
        return both.take(2 * unknowns.blobs + np.not_equal(unknowns.spin_scales, 0), axis=0)
