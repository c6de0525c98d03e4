"""The order and the units of the linear system's unknowns.

A vector holds the blob loads (the paper's lambda), the body velocities (U) and the multipliers of
the constraints (phi). Blob loads come in triples: a force for each blob, then a torque if it
carries one. Every entry is scaled to a speed: forces by 6 pi eta a, with the fluid's blob radius,
and torques and spins by a length as well, which is a blob's own radius or a body's own length.
Norms, tolerances and rank decisions therefore do not depend on the units.
"""

from functools import cached_property

import numpy as np

from hpcartic.arrays import Floats, Indices, put_rows, scale_columns
from hpcartic.model.assembly import Shape
from hpcartic.model.configuration import Layout, join

_SPIN_MOBILITY = 0.75  # a lone blob's 1 / (8 pi eta a^3), scaled


def load_slots(shapes: tuple[Shape, ...]) -> Indices:
    """Number the triples of some bodies: 2 i for the force on blob i, 2 i + 1 for its torque."""
    return _slots(_torque_shares(shapes))


def spin_slip(shapes: tuple[Shape, ...]) -> Floats:
    """Give for each triple what slip in rotation adds to the diagonal of M, at radius a."""
    return _spin_slip(_torque_shares(shapes))


class Unknowns:
    """One rank's blob loads and body velocities.

    Attributes:
        triples: For each group, (copies, ...) indices of its triples.
        blobs, bodies: The blob and the body of each triple.
        spin_scales: For each triple, 0 for a force, and blob radius / body length for a torque.
        arm_scales: (triples, 3), the inverse of its body's length.
        slots, unit_spin_slip: As `load_slots` and `spin_slip` give them.
        spin_slip: The latter at each blob's own radius, or None if it is zero.
        load_units: (bodies, 6), the forces and torques that count as 1.
        speed_scales: (6,), or (blobs, 6): what makes a blob's velocity and spin speeds.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        fluid, blobs = layout.fluid, layout.blobs
        self.force_unit = 6.0 * np.pi * fluid.viscosity * fluid.blob_radius
        self.load_units: Floats = self.force_unit * layout.scales
        self.slots = _slots(blobs.torque_shares)
        self.triple_count = len(self.slots)
        self.blobs: Indices = self.slots // 2
        self.bodies: Indices = blobs.bodies[self.blobs]
        radii = blobs.radii[self.blobs]
        self.spin_scales: Floats = self.slots % 2 * radii / layout.scales[self.bodies, 3]
        self.unit_spin_slip = _spin_slip(blobs.torque_shares)
        self.arm_scales: Floats = 1.0 / layout.scales[self.bodies, 3:]
        soft = self.unit_spin_slip * (fluid.blob_radius / radii)
        self.spin_slip = soft if soft.any() else None

        self.triples: list[Indices] = []
        first = 0
        for group in layout.groups:
            size = len(load_slots(group.assembly.shapes))
            self.triples.append(first + np.arange(len(group) * size).reshape(len(group), size))
            first += len(group) * size
        self.with_torques = any(s.torque_share for g in layout.groups for s in g.assembly.shapes)
        self._has_gaps = self.triple_count < 2 * len(blobs)  # some blobs carry no torque
        self.speed_scales = np.repeat([1.0, fluid.blob_radius], 3)
        if self.with_torques and layout.unequal_radii is not None:
            self.speed_scales = np.where(np.arange(6) < 3, 1.0, blobs.radii[:, None])

    @cached_property
    def link_bodies(self) -> Indices:
        """(rows, 2), the bodies of all links' and drives' rows."""
        return join(
            [group.body_indices(group.constraints.row_bodies) for group in self.layout.groups]
        )

    def split(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        """View a vector as (triples, 3), (bodies, 6) and (rows,)."""
        first = 3 * self.triple_count
        second = first + 6 * self.layout.body_count
        return vector[:first].reshape(-1, 3), vector[first:second].reshape(-1, 6), vector[second:]

    def to_engine(self, triples: Floats) -> Floats:
        """Turn scaled blob loads into what `Mobility.apply` takes."""
        if not self.with_torques:
            return triples * self.force_unit
        if self._has_gaps:
            with_gaps = np.zeros((2 * len(self.layout.blobs), 3))
            put_rows(with_gaps, self.slots, triples)
            triples = with_gaps
        return scale_columns(triples.reshape(-1, 6), self.force_unit * self.speed_scales)

    def from_engine(self, velocities: Floats) -> Floats:
        """Turn the blobs' velocities, and their spins if any has a torque, into scaled triples."""
        if not self.with_torques:
            return velocities[:, :3]
        triples = scale_columns(velocities, self.speed_scales).reshape(-1, 3)
        return triples.take(self.slots, axis=0) if self._has_gaps else triples


def _torque_shares(shapes: tuple[Shape, ...]) -> Floats:
    return np.repeat([s.torque_share for s in shapes], [len(s.blobs) for s in shapes])


def _slots(shares: Floats) -> Indices:
    return np.flatnonzero(np.stack([np.ones(len(shares)), shares], axis=1))


def _spin_slip(shares: Floats) -> Floats:
    both = np.stack([np.ones(len(shares)), shares], axis=1)
    return _SPIN_MOBILITY * (1.0 / both[both > 0] - 1.0)
