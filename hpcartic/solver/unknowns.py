"""The order and the units of the linear system's unknowns.

A vector holds the blob loads (the paper's lambda), the body velocities (U) and the multipliers of
the constraints (phi). Blob loads come in triples: a force for each blob, then a torque if it is a
bead. Every entry is scaled to a speed: forces by 6 pi eta a, and torques and spins by their body's
length as well. Norms, tolerances and rank decisions therefore do not depend on the units.
"""

import numpy as np

from hpcartic.arrays import Flags, Floats, Indices, put_rows
from hpcartic.model.assembly import Assembly, Shape
from hpcartic.model.configuration import Layout, join

# Blobs whose RMS distance from an axis is below this, in blob radii, lie on that axis.
_COLLINEAR = 1e-3


def load_slots(shapes: tuple[Shape, ...]) -> Indices:
    """Number the triples of some bodies: 2 i for the force on blob i, 2 i + 1 for its torque."""
    beads = np.repeat([shape.bead for shape in shapes], [len(shape.blobs) for shape in shapes])
    return np.flatnonzero(np.stack([np.ones_like(beads), beads], axis=1))


class Unknowns:
    """One rank's unknowns.

    Attributes:
        triples, rows: For each group, (copies, ...) indices of its triples and constraint rows.
        blobs, bodies: The blob and the body of each triple.
        is_torque: Which triples are torques.
        row_bodies: (rows, 2), the bodies of each constraint row.
        axial_drag: (bodies, 6, 6), the system's D in the body frames, or None if no body needs it.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        fluid = layout.problem.fluid
        self.force_unit = 6.0 * np.pi * fluid.viscosity * fluid.blob_radius
        self.triples: list[Indices] = []
        self.rows: list[Indices] = []
        slots, row_bodies = [], []
        self.triple_count = self.row_count = 0
        for group in layout.groups:
            own = 2 * group.blobs(np.arange(layout.blob_count))[:, :1]
            slots.append(own + load_slots(group.assembly.shapes))
            bodies = group.bodies(np.arange(layout.body_count))
            row_bodies.append(bodies[:, group.constraints.row_bodies])
            self.triples.append(_count_on(self.triple_count, slots[-1].shape))
            self.rows.append(_count_on(self.row_count, row_bodies[-1].shape[:2]))
            self.triple_count += self.triples[-1].size
            self.row_count += self.rows[-1].size
        self._slots: Indices = join(slots)
        self.blobs: Indices = self._slots // 2
        self.bodies: Indices = layout.blob_bodies[self.blobs]
        self.is_torque: Flags = self._slots % 2 == 1
        self.row_bodies: Indices = join(row_bodies)

        self._with_torques = any(s.bead for g in layout.groups for s in g.assembly.shapes)
        self._speed_scales = np.repeat([1.0, fluid.blob_radius], 3)
        drags = [_axial_drags(group.assembly, fluid.blob_radius) for group in layout.groups]
        self.axial_drag = layout.repeat(drags) if any(drag.any() for drag in drags) else None

    def __len__(self) -> int:
        return 3 * self.triple_count + 6 * self.layout.body_count + self.row_count

    def split(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        """View a vector as (triples, 3), (bodies, 6) and (rows,)."""
        first, second = 3 * self.triple_count, len(self) - self.row_count
        return vector[:first].reshape(-1, 3), vector[first:second].reshape(-1, 6), vector[second:]

    def to_engine(self, triples: Floats) -> Floats:
        """Turn scaled blob loads into what `Mobility.apply` takes."""
        if not self._with_torques:
            return triples * self.force_unit
        loads = np.zeros((self.layout.blob_count, 6))
        put_rows(loads.reshape(-1, 3), self._slots, triples)
        return loads * (self.force_unit * self._speed_scales)

    def from_engine(self, velocities: Floats) -> Floats:
        """Turn the blobs' velocities, and their spins if there are beads, into scaled triples."""
        if not self._with_torques:
            return velocities[:, :3]
        return (velocities * self._speed_scales).reshape(-1, 3).take(self._slots, axis=0)


def _count_on(start: int, shape: tuple[int, ...]) -> Indices:
    return np.arange(start, start + shape[0] * shape[1]).reshape(shape)


def _axial_drags(assembly: Assembly, blob_radius: float) -> Floats:
    """Give the scaled drag 8 pi eta a^3 a blob, about each axis that all a body's blobs lie on."""
    projectors = {shape: _unresisted(shape, blob_radius) for shape in set(assembly.shapes)}
    sizes = (
        4.0 / 3.0 * assembly.blob_counts * (blob_radius / assembly.body_lengths(blob_radius)) ** 2
    )
    drags = np.zeros((len(sizes), 6, 6))
    drags[:, 3:, 3:] = sizes[:, None, None] * np.array([projectors[s] for s in assembly.shapes])
    return drags


def _unresisted(shape: Shape, blob_radius: float) -> Floats:
    """Give the projector onto the rotations that move none of a body's blobs."""
    if shape.bead:
        return np.zeros((3, 3))
    arms = (shape.blobs - shape.blobs.mean(axis=0)) / blob_radius
    moments = arms.T @ arms / len(arms)
    inertias, axes = np.linalg.eigh(np.trace(moments) * np.eye(3) - moments)
    free = axes[:, inertias < _COLLINEAR**2]
    return free @ free.T
