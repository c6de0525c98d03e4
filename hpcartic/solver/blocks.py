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
from hpcartic.arrays import Floats, Indices
from hpcartic.model.assembly import Shape
from hpcartic.solver.system import SaddlePointSystem
from hpcartic.solver.unknowns import load_slots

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
        return system.configuration.blob_positions[self.blobs] / radius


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


class Factors(Protocol):
    """The factored M~ of a batch, acting on (blocks, vectors, size)."""

    def solve(self, vectors: Floats) -> Floats:
        """Multiply by the inverse of M~."""

    def multiply(self, vectors: Floats) -> Floats:
        """Multiply by M~."""


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each vector by its matrix."""
    return (matrices @ vectors[..., None])[..., 0]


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
    """Blocks with resolved bodies, where N = (K^T M~^-1 K + D)^-1."""

    def __init__(self, batch: Batch, system: SaddlePointSystem, factors: Factors) -> None:
        count, bodies = batch.bodies.shape
        owners = system.unknowns.bodies[batch.triples[0]] - batch.bodies[0, 0]
        modes = np.zeros((count, bodies, 6, len(owners), 3))
        entries = system.rigid_blocks[batch.triples]
        modes[:, owners, :, np.arange(len(owners))] = entries.transpose(1, 0, 3, 2)
        rows = modes.reshape(count, 6 * bodies, -1)

        self._factors = factors
        self._mode_loads = factors.solve(rows)  # the rows of (M~^-1 K)^T
        resistance = rows @ self._mode_loads.transpose(0, 2, 1)
        if system.drag is not None:
            diagonal = np.einsum("cbibj->cbij", resistance.reshape(count, bodies, 6, bodies, 6))
            diagonal += system.drag[batch.bodies]
        self.mobility: Floats = np.linalg.inv(resistance)

    def velocities(self, slip: Floats, forces: Floats) -> Floats:
        return times(self.mobility, forces - times(self._mode_loads, slip))

    def loads(self, slip: Floats, forces: Floats, velocities: Floats) -> Floats:
        return (self._factors.solve(slip[:, None]) + velocities[:, None] @ self._mode_loads)[:, 0]

    def flow(self, loads: Floats) -> Floats:
        return self._factors.multiply(loads[:, None])[:, 0]


class FreshFactors:
    """Cholesky factors of M~ at the present positions, which may include the wall.

    Single precision halves their cost. They are always applied in double precision, so that the
    preconditioner stays linear, and keeps forces balanced and links closed, to round-off.
    """

    def __init__(self, batch: Batch, system: SaddlePointSystem, wall: bool, single: bool) -> None:
        factor = core.factor_blocks_single if single else core.factor_blocks_double
        self._factors = factor(batch.positions(system), load_slots(batch.shapes), wall)

    def solve(self, vectors: Floats) -> Floats:
        return core.solve(self._factors, vectors)

    def multiply(self, vectors: Floats) -> Floats:
        return core.multiply(self._factors, vectors)


def factor_shape(shape: Shape, blob_radius: float) -> Packed:
    """Factor one body's M~ in free space, in its own frame."""
    return core.factor_blocks_double(shape.blobs[None] / blob_radius, load_slots((shape,)), False)


class TurnedFactors:
    """One body's factor in free space, turned with each body of that shape."""

    def __init__(self, batch: Batch, system: SaddlePointSystem, factor: Packed) -> None:
        self._turns = system.configuration.rotations[batch.bodies[:, 0]]
        self._factor = factor

    def solve(self, vectors: Floats) -> Floats:
        return self._in_body_frames(core.solve, vectors)

    def multiply(self, vectors: Floats) -> Floats:
        return self._in_body_frames(core.multiply, vectors)

    def _in_body_frames(
        self, action: Callable[[Packed, Floats], Floats], vectors: Floats
    ) -> Floats:
        triples = vectors.reshape(len(vectors), -1, 3) @ self._turns
        results = action(self._factor, triples.reshape(1, -1, vectors.shape[-1]))
        return (results.reshape(triples.shape) @ self._turns.transpose(0, 2, 1)).reshape(
            vectors.shape
        )
