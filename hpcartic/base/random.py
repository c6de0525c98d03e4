"""The one source of random numbers during a run.

A number is a function of its labels: the seed, the purpose, the draw, and the global number of the
copy or blob that it is for. So it is the same on any ranks and after a restart, and no generator's
state is ever stored. Placements, which come before a run, keep NumPy's generator.
"""

from dataclasses import dataclass
from enum import IntEnum, unique

import numpy as np

from hpcartic._core import random as core
from hpcartic.arrays import Floats, Indices

_WORD = 2**64


@unique
class Purpose(IntEnum):
    """Every use of random numbers. Stored runs rely on these values, so they never change."""

    USER_UNIFORM = 1
    USER_NORMAL = 2
    THERMAL_FLOW = 3
    THERMAL_WAVES = 4
    THERMAL_DRIFT = 5
    AXIAL_DRAG = 6
    AXIAL_DRIFT = 7
    JOINT_SPRINGS = 8
    TETHERS = 9
    LUBRICATED_SPHERES = 10
    LUBRICATED_PAIRS = 11
    STRAINS = 12
    CENTRAL = 13


@dataclass(frozen=True)
class Stream:
    """Numbers that are independent of all that differ in any label.

    Attributes:
        draw: The step, or whatever else counts the draws.
        branch: Tells apart the streams of one purpose within a draw.
    """

    seed: int
    purpose: Purpose
    draw: int
    branch: int = 0

    def uniform(self, items: Indices, columns: int) -> Floats:
        """Give numbers in (0, 1), (items, columns)."""
        key, labels = (self.seed, int(self.purpose)), (self.draw % _WORD, self.branch)
        return core.uniform(key, labels, np.ascontiguousarray(items), columns)

    def normal(self, items: Indices, columns: int) -> Floats:
        """Give standard normal numbers, (items, columns)."""
        core.to_normal(numbers := self.uniform(items, columns))
        return numbers
