"""The stand-in for the original's class of orientations."""

import numpy as np
from numpy.typing import ArrayLike

from hpcartic.arrays import Floats
from hpcartic.legacy.functions.limits import Sealed
from hpcartic.model import rotations


class Quaternion(metaclass=Sealed):
    """A unit quaternion, whose `entries` are its scalar `s` and then its vector `p`."""

    def __init__(self, entries: ArrayLike) -> None:
        self.entries = np.array(entries, float).reshape(4)

    @classmethod
    def from_rotation(cls, phi: ArrayLike) -> "Quaternion":
        """Turn about a vector by its length."""
        return cls(rotations.from_rotation_vectors(phi))

    @property
    def s(self) -> float:
        """The scalar part."""
        return self.entries[0]

    @s.setter
    def s(self, value: float) -> None:
        self.entries[0] = value

    @property
    def p(self) -> Floats:
        """The vector part."""
        return self.entries[1:]

    @p.setter
    def p(self, value: ArrayLike) -> None:
        self.entries[1:] = value

    def __mul__(self, first: "Quaternion") -> "Quaternion":
        return Quaternion(rotations.multiply(self.entries, first.entries))

    def __copy__(self) -> "Quaternion":
        return Quaternion(self.entries)

    def __str__(self) -> str:
        return f"[ {', '.join(f'{entry:f}' for entry in self.entries)} ]"

    def rotation_matrix(self) -> Floats:
        """Give the matrix that takes the body's frame to the laboratory's."""
        return rotations.matrices(np.asarray(self.entries))

    def inverse(self) -> "Quaternion":
        """Give the opposite rotation."""
        return Quaternion(rotations.inverse(self.entries))

    def square_root(self) -> "Quaternion":
        """Give half the rotation; of a whole turn, a half turn about z."""
        halfway = self.entries + np.eye(4)[0]
        return Quaternion(halfway / np.linalg.norm(halfway) if halfway[0] else np.eye(4)[3])

    def rotation_angle(self) -> Floats:
        """Give axis times angle, with the angle up to 2 pi."""
        sine = np.linalg.norm(self.p)
        return 2 * np.arctan2(sine, self.s) / (sine or 1.0) * self.p

    def random_orientation(self) -> None:
        """Become a uniformly random rotation, by NumPy's global random numbers."""
        direction = np.random.normal(size=4)  # noqa: NPY002
        self.entries = direction / np.linalg.norm(direction)
