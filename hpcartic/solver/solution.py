"""A solved system, and what can be read from it in physical units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.solver.links import shortest_multipliers
from hpcartic.solver.system import SaddlePointSystem
from hpcartic.solver.warm_start import History


@dataclass(frozen=True)
class SolveReport:
    """What a solve took.

    Attributes:
        iterations: Those of GMRES. Without a warm start the preconditioner's own answer, from
            which GMRES sets out, counts as the first.
        products: Mobility products.
        residuals: The relative residual at the start and after each iteration.
    """

    iterations: int
    products: int
    residuals: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Solution:
    """One rank's part of a solution.

    Attributes:
        vector: The scaled unknowns.
        history: The warm start for the next solve.
    """

    system: SaddlePointSystem
    vector: Floats
    history: History
    report: SolveReport

    @cached_property
    def velocities(self) -> Floats:
        """(bodies, 6) velocities and spins. Prescribed ones are exact, not merely to round-off."""
        layout, time = self.system.unknowns.layout, self.system.configuration.time
        velocities = self.system.unknowns.split(self.vector)[1] / layout.scales
        for group in layout.groups:
            rows = group.constraints
            prescribed = rows.prescribed_velocities(group.mounting, time)
            group.bodies(velocities)[:, rows.driven_bodies, rows.driven_components] = prescribed
        if layout.problem.fluid.in_plane:
            velocities[:, 2] = 0.0
        return velocities

    def blob_loads(self) -> Floats:
        """Give what the blobs exert on the fluid, as `Mobility.apply` takes it."""
        return self.system.unknowns.to_engine(self.system.unknowns.split(self.vector)[0])

    def body_forces(self) -> Floats:
        """Give the force and torque that each body exerts on the fluid, (bodies, 6)."""
        system, unknowns = self.system, self.system.unknowns
        loads, velocities, _ = unknowns.split(self.vector)
        scaled = system.resultants(loads) + system.drag_forces(velocities - system.ambient_spin)
        return scaled * unknowns.force_unit * unknowns.layout.scales

    def power(self) -> Floats:
        """Give each body's share of the power that its disturbance of the fluid dissipates."""
        system, unknowns = self.system, self.system.unknowns
        loads, velocities, _ = unknowns.split(self.vector)
        flow = system.blob_flow(self.vector)
        of_blobs = np.bincount(unknowns.bodies, np.sum(loads * flow, axis=1), len(velocities))
        spin = velocities - system.ambient_spin
        power = of_blobs + np.sum(spin * system.drag_forces(spin), axis=1)
        return power * unknowns.force_unit

    def link_forces(self) -> list[Floats]:
        """Give for each group the force of each link on its first body, (copies, links, 3)."""
        unknowns = self.system.unknowns
        all_multipliers = unknowns.split(self.vector)[2] * unknowns.force_unit
        states = self.system.configuration.linearisations
        result = []
        for group, rows, state in zip(unknowns.layout.groups, unknowns.rows, states, strict=True):
            constraints, multipliers = group.constraints, all_multipliers[rows]
            # Pivoting leaves redundant rows without load, in a pattern that turns with the axes.
            dropped = np.any(multipliers == 0, axis=1) & np.any(multipliers, axis=1)
            if dropped.any():
                multipliers[dropped] = shortest_multipliers(
                    state.jacobian[dropped], constraints.row_bodies, multipliers[dropped]
                )
            forces = np.zeros((len(group), len(group.assembly.links), 3))
            along = multipliers[:, : len(constraints.row_links), None] * state.directions
            np.add.at(forces.swapaxes(0, 1), constraints.row_links, along.swapaxes(0, 1))
            result.append(forces)
        return result
