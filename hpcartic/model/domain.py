"""Where the fluid is. No other code but the engines knows which boundary a case has."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import InputError
from hpcartic.model.lattice import Lattice
from hpcartic.model.surfaces import Sheets, Surface, Wall


@dataclass(frozen=True)
class GreensFunction:
    """Which one the blobs have. Its fields are arguments of `Mobility`, for engines to read."""

    wall: bool = False
    period: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @cached_property
    def kernel(self) -> bool:
        """What to pass to the core's dense kernels, which sum no periodic images."""
        return self.wall

    @property
    def is_dense(self) -> bool:
        """Whether those kernels give all of it."""
        return not any(self.period)

    @property
    def is_invariant(self) -> bool:
        """Whether they give a body the same block, in its own frame, in every pose."""
        return not self.wall

    def __str__(self) -> str:
        axes = " and ".join(axis for axis, side in zip("xyz", self.period, strict=True) if side)
        fluid = "a fluid above a wall" if self.wall else "a fluid with no wall"
        return f"{fluid}, periodic in {axes}" if axes else f"{fluid} and no period"


@dataclass(frozen=True)
class Domain:
    """A lattice, solid surfaces, and the Green's function of the flow between them."""

    lattice: Lattice
    surfaces: tuple[Surface, ...]
    green: GreensFunction

    @cached_property
    def repelling(self) -> tuple[Surface, ...]:
        """What `interactions.wall` acts from: the surfaces, or for want of any the plane z = 0."""
        plane = ground(self.lattice)
        return tuple(plane if each is _WALL else each for each in self.surfaces) or (plane,)

    @property
    def bounds(self) -> Floats:
        """(3, 2), the lows and highs between which the surfaces hold the fluid."""
        each = np.array([Surface.bounds, *(surface.bounds for surface in self.surfaces)])
        return np.column_stack([each[..., 0].max(axis=0), each[..., 1].min(axis=0)])

    @property
    def open_axes(self) -> list[int]:
        """Those along which the fluid neither repeats nor changes."""
        axes = {0, 1, 2}.intersection(*(surface.uniform_axes for surface in self.surfaces))
        return sorted(axes - set(self.lattice.sides))

    def distances(self, points: Floats) -> Floats:
        """Give the least signed distance from a surface to each of some points (..., 3)."""
        least = np.full(points.shape[:-1], np.inf)
        for surface in self.surfaces:
            np.minimum(least, surface.distances(points), out=least)
        return least

    def kept_off(self, starts: Floats, ends: Floats, share: float) -> Floats:
        """Move points (n, 3) back until each has a share of its first distance to each surface."""
        for surface in self.surfaces:
            least, reached = share * surface.distances(starts), surface.distances(ends)
            back = (reached < least)[:, None] * surface.normals(ends)
            ends = ends - reached[:, None] * back + least[:, None] * back
        return ends

    def box(self, low: Sequence[float], high: Sequence[float] | None) -> Floats:
        """Check the keys `low` and `high` of a box to fill, which is by default the cell."""
        corners = np.array([low, high or self.lattice.cell])
        if np.isinf(corners).any():
            raise InputError("the key 'high' is missing: the upper corner of the box to fill")
        if np.any(corners[1] < corners[0]):
            raise InputError("the corner 'high' {1} is below 'low' {0}".format(*corners.tolist()))
        return corners


_WALL = Wall()


def ground(lattice: Lattice) -> Surface:
    """Give the plane z = 0, with its images if it has any."""
    return Sheets(lattice.sides[2]) if 2 in lattice.sides else _WALL


@cache
def domain_of(wall: bool, period: tuple[float, float, float], is_coupled: bool) -> Domain:
    """Read the keys of `[fluid]`. A copy that feels no other does not feel its own images."""
    green = GreensFunction(wall, period) if is_coupled else GreensFunction(wall)
    return Domain(Lattice(period), (_WALL,) if wall else (), green)
