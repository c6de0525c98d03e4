"""The solid surfaces that bound the fluid."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from hpcartic.arrays import Floats


class Surface(ABC):
    """A fixed solid, known by a signed distance. Its effect on the flow is the engines' matter.

    Attributes:
        name, front, back, condition: For messages, as in "above the wall, at z > 0".
        bounds: (3, 2), the lows and highs of a box that holds the fluid.
        uniform_axes: Those along which a shift leaves it as it is.
        is_lubricated: Whether spheres take the lubrication of a no-slip plane that faces along z.
    """

    name, front, back, condition = "surface", "in front of", "behind", "a positive distance"
    bounds: Floats = np.tile([-np.inf, np.inf], (3, 1))
    uniform_axes: frozenset[int] = frozenset()
    is_lubricated = False

    @property
    def fluid_side(self) -> str:
        """Where the fluid is, in words."""
        return f"{self.front} the {self.name}, at {self.condition}"

    @abstractmethod
    def distances(self, points: Floats) -> Floats:
        """Give the distance to each of some points (..., 3), which is negative in the solid."""

    @abstractmethod
    def normals(self, points: Floats) -> Floats:
        """Give the gradient of that distance, (n, 3)."""

    def repulsion(self, points: Floats, law: Callable[[Floats], Floats]) -> Floats:
        """Give the force at each point, (n, 3), of a law in its distance."""
        return law(self.distances(points))[:, None] * self.normals(points)

    def admits(self, velocity: Floats, gradient: Floats) -> bool:
        """Tell whether the fluid may have the background flow velocity + gradient @ x."""
        return True


class Wall(Surface):
    """The no-slip plane z = 0, with the fluid above."""

    name, front, back, condition = "wall", "above", "below", "z > 0"
    bounds = np.array([[-np.inf, np.inf], [-np.inf, np.inf], [0.0, np.inf]])
    uniform_axes, is_lubricated = frozenset({0, 1}), True

    def distances(self, points: Floats) -> Floats:
        return points[..., 2]

    def normals(self, points: Floats) -> Floats:
        return np.full(points.shape, (0.0, 0.0, 1.0))

    def admits(self, velocity: Floats, gradient: Floats) -> bool:
        return not (velocity[2] or gradient[:, :2].any())


class Sheets(Surface):
    """The planes z = 0, +-spacing, ..., with fluid on both sides of each."""

    def __init__(self, spacing: float) -> None:
        self._spacing = spacing

    def distances(self, points: Floats) -> Floats:
        return np.abs(self._heights(points))

    def normals(self, points: Floats) -> Floats:
        return np.outer(np.where(self._heights(points) < 0, -1.0, 1.0), (0.0, 0.0, 1.0))

    def repulsion(self, points: Floats, law: Callable[[Floats], Floats]) -> Floats:
        # The next plane pushes back, so that halfway nothing jumps.
        return super().repulsion(points, lambda near: law(near) - law(self._spacing - near))

    def _heights(self, points: Floats) -> Floats:
        return points[..., 2] - self._spacing * np.round(points[..., 2] / self._spacing)
