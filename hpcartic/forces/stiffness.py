"""How a force offers its stiffness to the implicit scheme.

Any force may add to `Terms.linearisation`, where that is given, after it has added its loads. All
ranks add the same offers, perhaps empty. A rough stiffness costs stability, but not order.
"""

from dataclasses import dataclass, field
from typing import Protocol

from hpcartic.arrays import Floats, Indices
from hpcartic.base.random import Purpose
from hpcartic.model.configuration import Configuration, Layout
from hpcartic.model.neighbours import Exclusion


class ContactLaw(Protocol):
    """The repulsion (strength / range) exp(-max(gap, 0) / range) from the surfaces of blobs."""

    strength: float
    range: float

    @property
    def exclusion(self) -> Exclusion | None:
        """The blobs that it spares; None if it acts at the solid surfaces."""

    def radii(self, layout: Layout) -> Floats:
        """Give the distance from each blob's centre at which its gaps begin."""

    def force(self, gaps: Floats) -> Floats:
        """Evaluate it."""


@dataclass(frozen=True, eq=False)
class Strains:
    """The stiffness B^T B within each copy of a group, by the group's number.

    Attributes:
        bodies, roots: B, as the `bodies` and the `jacobian` of `Rows`.
        gains: (copies, rows), with noise: the change since the start, if that is not B (x - x_0).
    """

    group: int
    bodies: Indices
    roots: Floats
    gains: Floats | None = None
    noise: Purpose | None = None


@dataclass(frozen=True, eq=False)
class Linearisation:
    """What the forces offer at one configuration.

    Attributes:
        thermal_start: With noise, the step's start x_0, from which noise alone has led here.
        pulls: (bodies, 3, 3), the sum of r f^T over forces f at arms r, in each body's frame.
    """

    thermal_start: Configuration | None
    pulls: Floats
    strains: list[Strains] = field(default_factory=list)
    repulsions: list[ContactLaw] = field(default_factory=list)
