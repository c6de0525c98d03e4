"""The lattice of a periodic box, and all arithmetic with periodic images."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcartic._core.neighbours import Search
from hpcartic.arrays import Floats, Indices
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.halo import Halo, plan_halo


class Lattice:
    """The translations that map the fluid onto itself: along three axes, fewer or none.

    Images are counted in its own vectors, so callers need not know that those lie along the axes.

    Attributes:
        sides: The length of each periodic axis, by its number.
        cell: (3,), the sides of the box, from a corner at the origin; infinite along open axes.
    """

    def __init__(self, period: Sequence[float] = (0.0, 0.0, 0.0)) -> None:
        self._period = tuple(map(float, period))
        self.sides = {axis: side for axis, side in enumerate(self._period) if side}
        self.cell = np.array([side or math.inf for side in self._period])
        self.shortest_side, self.volume = float(self.cell.min()), float(self.cell.prod())

    def wrap(self, points: Floats) -> Floats:
        """Take points (..., 3) into the box."""
        wrapped = np.array(points)
        for axis, side in self.sides.items():
            # Twice, because the remainder of a tiny negative number rounds up to the period.
            wrapped[..., axis] = wrapped[..., axis] % side % side
        return wrapped

    def images(self, separations: Floats) -> Floats:
        """Give the whole coordinates (..., 3) of the lattice vector nearest to each separation."""
        return np.round(separations / self.cell)

    def shifts(self, images: Floats) -> Floats:
        """Give the lattice vectors with these coordinates."""
        return images * self._period

    def nearest_images(self, separations: Floats) -> Floats:
        """Give the shortest vectors (..., 3) that differ from these by a lattice vector."""
        return separations - self.shifts(self.images(separations))

    def tree(self, points: Floats) -> Any:
        """Give a `KDTree` that measures between nearest images."""
        from scipy.spatial import KDTree

        box = self._period if self.sides else None
        return KDTree(self.wrap(points), balanced_tree=False, boxsize=box)

    def search(self, points: Floats, owners: Indices, spared: Indices, *rest: Any) -> Search:
        """Give the cell list of `Neighbours`, which finds all images."""
        return Search(points, owners, spared, self._period, *rest)

    def halo(
        self, points: Floats, cutoff: float, comm: Communicator, targets: Floats | None = None
    ) -> Halo:
        """As `plan_halo`."""
        return plan_halo(points, cutoff, self._period, comm, targets)
