"""What forces add to the linear system of one configuration.

All of it is in the units of the case and in the laboratory frame. U stands for a body's velocity
and spin, and a load for a force and a torque about its tracking point.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from hpcartic._core import kinematics
from hpcartic.arrays import Floats, Indices, is_zero
from hpcartic.base.random import Purpose
from hpcartic.forces.stiffness import Linearisation
from hpcartic.mobility.mobility import Mobility
from hpcartic.model.configuration import Configuration, Layout


@dataclass(frozen=True, eq=False)
class Rows:
    """Equations `J U + compliance * psi = rates` within each copy of a group.

    Each has an unknown psi, and the bodies feel the loads J^T psi. A row with no compliance is
    rigid, as a link is. The preconditioner holds rows exactly, however stiff they are.

    Attributes:
        bodies: (rows, 2), within the assembly. For one body, name it twice, with zeros in J.
        jacobian: J, (copies, rows, 2, 6).
        rates, compliance: (copies, rows).
    """

    bodies: Indices
    jacobian: Floats
    rates: Floats
    compliance: Floats


@dataclass(frozen=True, eq=False)
class Partners:
    """The other body of each pair in a `Drag`, which may belong to another rank.

    Attributes:
        jacobian: (entries, rows, 6), its part of J.
        velocities: Takes this rank's (bodies, 6) to the partners' (entries, 6). Collective.
        is_strong: Whether the preconditioner should hold the coupling, as it does if it is viscous.
    """

    jacobian: Floats
    velocities: Callable[[Floats], Floats]
    is_strong: bool = False


class Jacobian(Protocol):
    """The J of a `Drag`, known by its products. Velocities and loads are (bodies, 6)."""

    def own_blocks(self) -> Floats:
        """Give each body's own block of J^T J, (bodies, 6, 6)."""

    def multiply(self, velocities: Floats) -> Floats:
        """Multiply by J^T J. Collective."""

    def between(self, velocities: Floats, with_drag: bool, with_beads: bool) -> Floats:
        """Multiply by J^T J less its own blocks, by P, or by their sum. Collective.

        P is for the preconditioner alone: roughly what the blobs of close beads resist. So is the
        sum, which may take weak pairs out of J^T J.
        """

    def transposed(self, rates: Floats) -> Floats:
        """Multiply (entries, rows) by J^T."""


@dataclass(frozen=True, eq=False)
class Straining:
    """What a `Drag` between surfaces has to do with their strain, which no row can hold.

    Attributes:
        loads: (entries, 6), further loads on the bodies, whatever their velocities, if any.
        report: Takes this rank's velocities to each entry's power and stresslet. Collective.
    """

    loads: Floats | None
    report: Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Drag:
    """Loads `-J^T (J U - rates)` on single bodies or on pairs, which add J^T J to D.

    In this form D cannot be indefinite, and its square root is at hand. A pair has an entry for
    each of its bodies, on the rank that owns that body, as in `Pairs`.

    Attributes:
        bodies: (entries,), indices into this rank's bodies.
        jacobian: (entries, rows, 6), their part of J; or all of J for pairs, with no `partners`.
        rates: (entries, rows).
        is_viscous: Whether the fluid exerts it, so that it counts in a body's force and power.
        noise: The stream of its thermal noise, and each entry's global number in it. A pair's two
            entries need the same number, and the same rows.
        noise_of_flow: Given for a negative drag, -J^T J, which takes off what the blobs resist too
            much. It takes the blobs' thermal flow, (blobs, 3), to the rates that are its noise.
            Its power is reported by the `straining` of another drag.
    """

    bodies: Indices
    jacobian: Floats | Jacobian
    rates: Floats
    partners: Partners | None = None
    is_viscous: bool = True
    noise: tuple[Purpose, Indices] | None = None
    straining: Straining | None = None
    noise_of_flow: Callable[[Floats], Floats] | None = None

    @property
    def has_pairs(self) -> bool:
        """Whether it couples bodies."""
        return self.partners is not None or not isinstance(self.jacobian, np.ndarray)

    @property
    def is_negative(self) -> bool:
        """Whether it adds -J^T J to D."""
        return self.noise_of_flow is not None


@dataclass(frozen=True, eq=False)
class Terms:
    """The sum of all forces on one rank's bodies. All ranks append the same drags, perhaps empty.

    Attributes:
        body_loads: (bodies, 6).
        blob_forces: (blobs, 3), which act on the blobs' bodies.
        slip: (blobs, 3), with the paper's sign: M lambda - K U = slip.
        rows: By the number of their group.
        virials: (bodies, 3, 3), if the stress is wanted. A force between pairs adds f r for each
            force f on a body or its blobs, where r leads from the other point to the own one.
        mobility: Gives the run's engine with its blobs at a configuration, for a force that needs
            products of its own. Collective.
        linearisation: In an implicit step, where a force may offer its stiffness.
        is_trial: Whether the call is no part of the run, and must leave no trace in a force.
    """

    body_loads: Floats
    blob_forces: Floats
    slip: Floats
    rows: defaultdict[int, list[Rows]] = field(default_factory=lambda: defaultdict(list))
    drags: list[Drag] = field(default_factory=list)
    virials: Floats | None = None
    mobility: Callable[[Configuration], Mobility] | None = None
    linearisation: Linearisation | None = None
    is_trial: bool = False

    @classmethod
    def zeros(cls, layout: Layout, with_virials: bool = False, **others: Any) -> "Terms":
        """Start a sum."""
        blobs = (len(layout.blobs), 3)
        loads = np.zeros((layout.body_count, 6))
        virials = np.zeros((layout.body_count, 3, 3)) if with_virials else None
        return cls(loads, np.zeros(blobs), np.zeros(blobs), virials=virials, **others)

    def resultants(self, configuration: Configuration) -> Floats:
        """Give the whole load on each body, (bodies, 6): the paper's F."""
        if is_zero(self.blob_forces):
            return self.body_loads.copy()
        owners, count = configuration.layout.blobs.bodies, len(self.body_loads)
        rigid = configuration.blob_offsets, owners, np.zeros(len(owners))
        return self.body_loads + kinematics.resultants(*rigid, self.blob_forces, count)


# A force adds its part to the terms. Every rank calls it, also one that owns nothing, so it may
# communicate; if it does, it must raise its errors on all ranks together.
Force = Callable[[Configuration, Terms], None]

# A symmetric addition to M within each body: it takes the blobs' forces to velocities, (blobs, 3).
MobilityTerm = Callable[[Configuration, Floats], Floats]
