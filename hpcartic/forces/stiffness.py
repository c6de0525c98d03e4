"""How a force offers its stiffness to the implicit scheme.

Any force may add to `Terms.linearisation`, where that is given, after it has added its loads. All
ranks add the same offers, perhaps empty. A rough stiffness costs stability, but not order.

| the energy is                       | offer      |
| a sum of squares within an assembly | `Strains`  |
| a function of distances             | `Central`  |
| anything else, of bodies or pairs   | `Hessians` |
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.base.random import Purpose
from hpcartic.forces.laws import Potential
from hpcartic.model.configuration import Configuration
from hpcartic.model.contacts import Contacts

# A force that would undo less than this share of a displacement within a step may stay explicit.
MILD = 0.02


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
class Central:
    """A central force at the contacts where it may be stiff.

    Attributes:
        contacts: Either pairs, or balls at surfaces.
        ids: The global number of each of their balls.
        applied: (contacts, 3), the forces that are in the terms already.
        is_binding: Whether it may join many bodies into one stiff network.
    """

    contacts: Contacts
    law: Potential
    ids: Indices
    applied: Floats | float = 0.0
    is_binding: bool = True


@dataclass(frozen=True, eq=False)
class Hessians:
    """Second derivatives of the energy by shifts and turns, of which the positive part is taken.

    Attributes:
        bodies: (entries,). A pair has an entry for each of its bodies, as in `Pairs`.
        matrices: (entries, 6, 6); or (entries, 12, 12), by the own body and then its partner.
        at_partners: For pairs, as `Partners.velocities`.
    """

    bodies: Indices
    matrices: Floats
    at_partners: Callable[[Floats], Floats] | None = None


@dataclass(eq=False)
class Linearisation:
    """What the forces offer at one configuration.

    Attributes:
        start: The step's start, x_0.
        reach: The time h over which the stiffness acts.
        is_thermal: Whether noise has led from the start to here, rather than a prediction.
        pulls: (bodies, 3, 3), the sum of r f^T over forces f at arms r, in each body's frame.
        central: Each lists its contacts from the start to here, with all that may end nearer by a
            margin. Collective.
        is_circulatory: Whether a stiff force has no energy, so that no offer can stand for it.
            Without noise the step is then taken again, with its end as the prediction.
    """

    start: Configuration
    reach: float
    is_thermal: bool
    pulls: Floats
    strains: list[Strains] = field(default_factory=list)
    central: list[Callable[[float], Central]] = field(default_factory=list)
    hessians: list[Hessians] = field(default_factory=list)
    is_circulatory: bool = False

    def gives(self, radii: Floats | float) -> Floats | float:
        """Give how far a unit force moves lone spheres within the reach."""
        return self.reach / (6 * np.pi * self.start.layout.fluid.viscosity * radii)
