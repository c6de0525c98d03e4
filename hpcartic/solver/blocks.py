"""Batches of equal diagonal blocks of the blob mobility, each solved with its links left out.

A block covers one body or one assembly. With the mobility M~ of its own blobs, slip s and
forces F on its bodies, it solves  M~ lambda - K U = s  and  K^T lambda + D U = F.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hpcartic._core import dense, kinematics
from hpcartic._core import solver as core
from hpcartic.arrays import Floats, Indices, Selection
from hpcartic.model.assembly import Shape
from hpcartic.model.configuration import Configuration, Layout
from hpcartic.solver.links import Beads
from hpcartic.solver.operator import Operator
from hpcartic.solver.unknowns import Unknowns, load_slots, spin_slip

Packed = NDArray[np.float32] | Floats  # Cholesky factors, in the core's own layout


@dataclass(frozen=True, eq=False)
class Batch:
    """Blocks with the same bodies.

    Attributes:
        shapes: The bodies of one block.
        bodies, triples, blobs: (blocks, ...) indices into the rank's arrays.
    """

    shapes: tuple[Shape, ...]
    bodies: Indices
    triples: Indices
    blobs: Indices

    @cached_property
    def of_bodies(self) -> Selection:
        """Each block's rows in a table of bodies."""
        return Selection(self.bodies)

    @cached_property
    def of_triples(self) -> Selection:
        """Each block's rows in a table of triples."""
        return Selection(self.triples)

    @cached_property
    def _loads(self) -> tuple[Indices, Floats]:
        return load_slots(self.shapes), spin_slip(self.shapes)

    def radii(self, layout: Layout) -> Floats | None:
        """Give the radii of one block's blobs in the fluid's, or None if they are all 1."""
        if layout.unequal_radii is None:
            return None
        radii: Floats = layout.unequal_radii[self.blobs[0]] / layout.fluid.blob_radius
        return radii if np.any(radii != 1) else None

    def beads(self, configuration: Configuration) -> Beads:
        """Give all that the mobility of the blobs depends on, in that unit."""
        layout = configuration.layout
        positions = configuration.blob_positions.take(self.blobs, axis=0) / layout.fluid.blob_radius
        return Beads(positions, layout.domain.green.kernel, self.radii(layout))

    def factors(self, configuration: Configuration, single: bool) -> Packed:
        """Factor each block of M. Single precision halves the cost."""
        positions, kernel, radii = self.beads(configuration)
        factor = core.factor_blocks_single if single else core.factor_blocks_double
        return factor(positions, *self._loads, kernel, radii)

    def colour(self, configuration: Configuration, noise: Floats) -> bool:
        """Multiply (blocks, size) in place by the Cholesky factors, and tell if they were exact."""
        positions, kernel, radii = self.beads(configuration)
        return core.colour_blocks(positions, *self._loads, kernel, radii, noise)

    def factor_at_rest(self, layout: Layout) -> Packed:
        """Factor the block of its one shape, in free space and in the body's frame."""
        positions = self.shapes[0].blobs[None] / layout.fluid.blob_radius
        return core.factor_blocks_double(positions, *self._loads, False, self.radii(layout))


class Blocks(Protocol):
    """A batch, ready to solve. Every vector is (blocks, size)."""

    @property
    def mobility(self) -> Floats:
        """(blocks, 6 bodies, 6 bodies), the paper's N."""

    def respond(self, forces: Floats) -> Floats:
        """Multiply by N."""
        return times(self.mobility, forces)

    def hold(self, slip: Floats) -> Floats:
        """Give a slip in the form that `velocities` and `loads` take."""
        return slip

    def velocities(self, slip: Floats, forces: Floats) -> Floats:
        """Give U."""

    def loads(self, slip: Floats, forces: Floats, velocities: Floats) -> Floats:
        """Give lambda, once U is known."""

    def flow(self, loads: Floats) -> Floats:
        """Multiply by M~."""


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each vector by its matrix, or all by the only one."""
    if len(matrices) == 1:
        return vectors @ matrices[0].T
    return core.multiply_each(matrices, vectors)


class BeadBlocks(Blocks):
    """Blocks of beads alone. K is the identity, so without drag N is M~ and nothing is factored.

    Args:
        drag: (blocks, bodies, 6, 6), the diagonal of D, or None. So it is for the other blocks.
    """

    def __init__(self, batch: Batch, operator: Operator, drag: Floats | None) -> None:
        self._blob_mobility, self._drag = (
            core.bead_mobilities(*batch.beads(operator.configuration)),
            drag,
        )

    @cached_property
    def mobility(self) -> Floats:
        return (
            self._blob_mobility
            if self._drag is None
            else _with_drag(self._blob_mobility, self._drag)
        )

    def velocities(self, slip: Floats, forces: Floats) -> Floats:
        return self.respond(forces + self._drag_on(slip)) - slip

    def loads(self, slip: Floats, forces: Floats, velocities: Floats) -> Floats:
        return forces - self._drag_on(velocities)

    def _drag_on(self, velocities: Floats) -> Floats | float:
        if self._drag is None:
            return 0.0
        each = times(self._drag.reshape(-1, 6, 6), velocities.reshape(-1, 6))
        return each.reshape(velocities.shape)

    def flow(self, loads: Floats) -> Floats:
        return times(self._blob_mobility, loads)


class SummedBeadBlocks(Blocks):
    """Blocks of many beads and no drag, whose pairs are summed faster than N is read."""

    def __init__(self, batch: Batch, operator: Operator) -> None:
        self.beads = batch.beads(operator.configuration)

    @property
    def mobility(self) -> Floats:
        return core.bead_mobilities(*self.beads)

    def respond(self, forces: Floats) -> Floats:
        positions, kernel, radii = self.beads
        loads = forces.reshape(len(forces), -1, 6)
        return core.multiply_blocks(positions, loads, kernel, radii).reshape(forces.shape)

    def velocities(self, slip: Floats, forces: Floats) -> Floats:
        return self.respond(forces) - slip

    def loads(self, slip: Floats, forces: Floats, velocities: Floats) -> Floats:
        return forces

    def flow(self, loads: Floats) -> Floats:
        return self.respond(loads)


def _with_drag(mobility: Floats, drag: Floats) -> Floats:
    """Give (M~^-1 + D)^-1 by Woodbury's identity, for the blocks and components that have drag."""
    blocks = np.flatnonzero(drag.any(axis=(1, 2, 3)))
    bodies, components = np.nonzero(drag[blocks].any(axis=(0, 3)))
    used = 6 * bodies + components
    dense = drag[blocks][:, bodies[:, None], components[:, None], components]
    dense *= bodies[:, None] == bodies
    rows = mobility[blocks[:, None], used]
    held = np.linalg.solve(np.eye(len(used)) + dense @ rows[:, :, used], dense)
    result = mobility.copy()
    result[blocks] -= rows.swapaxes(1, 2) @ (held @ rows)
    return result


class RigidBlocks(Blocks):
    """Blocks with resolved bodies, where N = (K^T M~^-1 K + D)^-1. A lone one serves any number.

    Args:
        factors: Those of M~. They are applied in double precision however they are stored, so that
            the preconditioner stays linear, and keeps forces balanced and links closed.
        modes: (blocks, 6 bodies, size), the rows of K^T.

    Attributes:
        resistance: N^-1, which without drag may be singular.
    """

    def __init__(self, factors: Packed, modes: Floats, drag: Floats | None) -> None:
        self._factors = factors
        self._mode_loads = core.solve(factors, modes)  # the rows of (M~^-1 K)^T
        self.resistance: Floats = modes @ self._mode_loads.transpose(0, 2, 1)
        if drag is not None:
            count, bodies = drag.shape[:2]
            blocks = self.resistance.reshape(count, bodies, 6, bodies, 6)
            np.einsum("cbibj->cbij", blocks)[...] += drag

    @cached_property
    def mobility(self) -> Floats:
        return np.linalg.inv(self.resistance)

    @cached_property
    def bordered(self) -> dense.BlockAtRest:
        """[1 K]^T M~^-1 [1 K] of a lone block with no drag, for the core's reflections."""
        factor = np.asarray(self._factors[0], float)
        return dense.BlockAtRest(factor, self._mode_loads[0], self.resistance[0])

    def slip_loads(self, slip: Floats) -> Floats:
        """Give the loads with which bodies that are held still act on the fluid, K^T M~^-1 s."""
        return times(self._mode_loads, slip)

    def velocities(self, slip: Floats, forces: Floats) -> Floats:
        return self.respond(forces - self.slip_loads(slip))

    def loads(self, slip: Floats, forces: Floats, velocities: Floats) -> Floats:
        held = core.solve(self._factors, self._by_factor(slip))
        held += self._by_factor(velocities) @ self._mode_loads
        return held.reshape(slip.shape)

    def flow(self, loads: Floats) -> Floats:
        return core.multiply(self._factors, self._by_factor(loads)).reshape(loads.shape)

    def _by_factor(self, vectors: Floats) -> Floats:
        return vectors.reshape(len(self._factors), -1, vectors.shape[1])


def fresh_blocks(
    batch: Batch, operator: Operator, drag: Floats | None, single: bool
) -> RigidBlocks:
    """Factor a batch at its present positions."""
    unknowns, (count, bodies) = operator.unknowns, batch.bodies.shape
    owners = unknowns.bodies[batch.triples[0]] - batch.bodies[0, 0]
    modes = np.zeros((count, bodies, 6, len(owners), 3))
    arms = operator.arms.take(batch.triples, axis=0)
    entries = _rigid_entries(arms, unknowns.spin_scales[batch.triples[0]])
    modes[:, owners, :, np.arange(len(owners))] = entries.transpose(1, 0, 3, 2)
    factors = batch.factors(operator.configuration, single)
    return RigidBlocks(factors, modes.reshape(count, 6 * bodies, -1), drag)


def block_at_rest(batch: Batch, unknowns: Unknowns) -> RigidBlocks:
    """Factor the one shape of a batch, in free space and in its own frame."""
    points = batch.shapes[0].blobs[load_slots(batch.shapes) // 2]
    arms = points / unknowns.layout.scales[batch.bodies[0, 0], 3:]
    modes = _rigid_entries(arms, unknowns.spin_scales[batch.triples[0]]).reshape(-1, 6).T[None]
    return RigidBlocks(batch.factor_at_rest(unknowns.layout), modes, None)


class TurnedBlocks(Blocks):
    """One body's block at rest, turned with each body of that shape."""

    def __init__(self, at_rest: RigidBlocks, rotations: Floats, drag: Floats | None) -> None:
        self._at_rest, self._drag = at_rest, drag
        self._turns, self._turns_back = rotations, rotations.transpose(0, 2, 1).copy()

    @cached_property
    def mobility(self) -> Floats:
        both = np.zeros((len(self._turns), 6, 6))
        both[:, :3, :3] = both[:, 3:, 3:] = self._turns
        back = both.transpose(0, 2, 1)
        if self._drag is None:
            return both @ self._at_rest.mobility @ back
        return np.linalg.inv(both @ self._at_rest.resistance @ back + self._drag[:, 0])

    def hold(self, slip: Floats) -> Floats:
        return self._to_bodies(slip)

    def velocities(self, slip: Floats, forces: Floats) -> Floats:
        return self.respond(forces - self._from_bodies(self._at_rest.slip_loads(slip)))

    def loads(self, slip: Floats, forces: Floats, velocities: Floats) -> Floats:
        own = self._at_rest.loads(slip, self._to_bodies(forces), self._to_bodies(velocities))
        return self._from_bodies(own)

    def flow(self, loads: Floats) -> Floats:
        return self._from_bodies(self._at_rest.flow(self._to_bodies(loads)))

    def _to_bodies(self, vectors: Floats) -> Floats:
        return kinematics.rotate(vectors, self._turns)

    def _from_bodies(self, vectors: Floats) -> Floats:
        return kinematics.rotate(vectors, self._turns_back)


def _rigid_entries(arms: Floats, spin_scales: Floats) -> Floats:
    """Give the entries of K, (..., triples, 3, 6)."""
    entries, is_force = np.zeros((*arms.shape, 6)), spin_scales == 0
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        entries[..., i, i] = is_force
        entries[..., i, 3 + i] = spin_scales
        entries[..., i, 3 + j] = is_force * arms[..., k]
        entries[..., i, 3 + k] = is_force * -arms[..., j]
    return entries
