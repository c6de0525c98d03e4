"""What bounds the fluid."""

from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats


@dataclass(frozen=True)
class Boundary:
    """A wall, periods, both or neither.

    Attributes:
        wall: Whether z = 0 is a no-slip wall, with the fluid above.
        period: The box's sides; 0 means not periodic along that axis.
    """

    wall: bool = False
    period: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def wrap(self, points: Floats) -> Floats:
        """Take points (..., 3) into the periodic box, which has a corner at the origin."""
        wrapped = np.array(points)
        for axis in np.flatnonzero(self.period):
            # Twice, because the remainder of a tiny negative number rounds up to the period.
            wrapped[..., axis] = wrapped[..., axis] % self.period[axis] % self.period[axis]
        return wrapped

    def nearest_images(self, separations: Floats) -> Floats:
        """Give the shortest vectors (..., 3) that differ from these by whole periods."""
        sides = np.array(self.period)
        return separations - sides * np.round(separations / np.where(sides > 0, sides, np.inf))

    def from_wall(self, points: Floats) -> tuple[Floats, Floats]:
        """Give each point's distance from the plane z = 0, (n,), and its gradient, (n, 3).

        The distance is negative behind the plane. With a period in z the plane has images and no
        behind, and the nearest counts.
        """
        heights, normals = points[:, 2], np.zeros_like(points)
        normals[:, 2] = 1.0
        if self.period[2]:
            heights = self.nearest_images(points)[:, 2]
            normals[heights < 0, 2] = -1.0
        return heights * normals[:, 2], normals

    def __str__(self) -> str:
        axes = " and ".join(axis for axis, side in zip("xyz", self.period, strict=True) if side)
        fluid = "a fluid above a wall" if self.wall else "a fluid with no wall"
        return f"{fluid}, periodic in {axes}" if axes else f"{fluid} and no period"
