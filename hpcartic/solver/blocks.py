"""Batches of equal diagonal blocks of the blob mobility, each solved with its links left out.

A block covers one body or one assembly. With the mobility M~ of its own blobs, slip s and
forces F on its bodies, it solves  M~ lambda - K U = s  and  K^T lambda + D U = F.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hpcartic._core import solver as core
from hpcartic.arrays import Flags, Floats, Indices
from hpcartic.model.assembly import Shape
from hpcartic.solver.system import SaddlePointSystem
from hpcartic.solver.unknowns import Unknowns, load_slots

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

    def positions(self, system: SaddlePointSystem) -> Floats:
        """Give the blobs' positions in blob radii, (blocks, blobs, 3)."""
        radius = system.unknowns.layout.problem.fluid.blob_radius
        return system.configuration.blob_positions.take(self.blobs, axis=0) / radius


class Blocks(Protocol):
    """A batch, ready to solve. Every vector is (blocks, size).

    Attributes:
        mobility: (blocks, 6 bodies, 6 bodies), the paper's N.
    """

    mobility: Floats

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


class BeadBlocks:
    """Blocks of beads alone. K is the identity, so N is M~ itself and nothing is factored."""

    def __init__(self, batch: Batch, system: SaddlePointSystem, wall: bool) -> None:
        self.mobility: Floats = core.bead_mobilities(batch.positions(system), wall)

    def velocities(self, slip: Floats, forces: Floats) -> Floats:
        return times(self.mobility, forces) - slip

    def loads(self, slip: Floats, forces: Floats, velocities: Floats) -> Floats:
        return forces

    def flow(self, loads: Floats) -> Floats:
        return times(self.mobility, loads)


class RigidBlocks:
    """Blocks with resolved bodies, where N = (K^T M~^-1 K + D)^-1. A lone one serves any number.

    Args:
        factors: Those of M~. They are applied in double precision however they are stored, so that
            the preconditioner stays linear, and keeps forces balanced and links closed.
        modes: (blocks, 6 bodies, size), the rows of K^T.
        drag: (blocks, bodies, 6, 6), or None.
    """

    def __init__(self, factors: Packed, modes: Floats, drag: Floats | None) -> None:
        self._factors = factors
        self._mode_loads = core.solve(factors, modes)  # the rows of (M~^-1 K)^T
        resistance = modes @ self._mode_loads.transpose(0, 2, 1)
        if drag is not None:
            count, bodies = drag.shape[:2]
            diagonal = np.einsum("cbibj->cbij", resistance.reshape(count, bodies, 6, bodies, 6))
            diagonal += drag
        self.mobility: Floats = np.linalg.inv(resistance)

    def velocities(self, slip: Floats, forces: Floats) -> Floats:
        return times(self.mobility, forces - times(self._mode_loads, slip))

    def loads(self, slip: Floats, forces: Floats, velocities: Floats) -> Floats:
        held = core.solve(self._factors, self._by_factor(slip))
        return (held + self._by_factor(velocities) @ self._mode_loads).reshape(slip.shape)

    def flow(self, loads: Floats) -> Floats:
        return core.multiply(self._factors, self._by_factor(loads)).reshape(loads.shape)

    def _by_factor(self, vectors: Floats) -> Floats:
        return vectors.reshape(len(self._factors), -1, vectors.shape[1])


def fresh_blocks(batch: Batch, system: SaddlePointSystem, wall: bool, single: bool) -> RigidBlocks:
    """Factor a batch at its present positions. Single precision halves the cost."""
    count, bodies = batch.bodies.shape
    owners = system.unknowns.bodies[batch.triples[0]] - batch.bodies[0, 0]
    modes = np.zeros((count, bodies, 6, len(owners), 3))
    arms = system.arms.take(batch.triples, axis=0)
    entries = _rigid_entries(arms, system.unknowns.is_torque[batch.triples[0]])
    modes[:, owners, :, np.arange(len(owners))] = entries.transpose(1, 0, 3, 2)
    factor = core.factor_blocks_single if single else core.factor_blocks_double
    return RigidBlocks(
        factor(batch.positions(system), load_slots(batch.shapes), wall),
        modes.reshape(count, 6 * bodies, -1),
        None if system.drag is None else system.drag[batch.bodies],
    )


def block_at_rest(shape: Shape, body: int, unknowns: Unknowns) -> RigidBlocks:
    """Factor a resolved shape in free space and in its own frame. `body` is any that has it."""
    layout = unknowns.layout
    positions = shape.blobs[None] / layout.problem.fluid.blob_radius
    arms = shape.blobs / layout.scales[body, 3:]
    return RigidBlocks(
        core.factor_blocks_double(positions, load_slots((shape,)), False),
        _rigid_entries(arms, np.zeros(len(arms), bool)).reshape(-1, 6).T[None],
        None if unknowns.axial_drag is None else unknowns.axial_drag[None, None, body],
    )


class TurnedBlocks:
    """One body's block at rest, turned with each body of that shape."""

    def __init__(self, at_rest: RigidBlocks, rotations: Floats) -> None:
        self._at_rest = at_rest
        self._turns, self._turns_back = rotations, rotations.transpose(0, 2, 1).copy()
        both = np.zeros((len(rotations), 6, 6))
        both[:, :3, :3] = both[:, 3:, 3:] = rotations
        self.mobility: Floats = both @ at_rest.mobility @ both.transpose(0, 2, 1)

    def velocities(self, slip: Floats, forces: Floats) -> Floats:
        return self._in_body_frames(self._at_rest.velocities, slip, forces)

    def loads(self, slip: Floats, forces: Floats, velocities: Floats) -> Floats:
        return self._in_body_frames(self._at_rest.loads, slip, forces, velocities)

    def flow(self, loads: Floats) -> Floats:
        return self._in_body_frames(self._at_rest.flow, loads)

    def _in_body_frames(self, action: Callable[..., Floats], *vectors: Floats) -> Floats:
        return _turn(action(*(_turn(each, self._turns) for each in vectors)), self._turns_back)


def _rigid_entries(arms: Floats, is_torque: Flags) -> Floats:
    """Give the entries of K, (..., triples, 3, 6)."""
    entries = np.zeros((*arms.shape, 6))
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        entries[..., i, i] = ~is_torque
        entries[..., i, 3 + i] = is_torque
        entries[..., i, 3 + j] = arms[..., k]
        entries[..., i, 3 + k] = -arms[..., j]
    return entries


def _turn(vectors: Floats, matrices: Floats) -> Floats:
    """Multiply every triple of a vector, as a row, by that vector's matrix."""
    return (vectors.reshape(len(vectors), -1, 3) @ matrices).reshape(vectors.shape)
