"""The exact solution of the system with M cut down to diagonal blocks M~.

No block reaches past an assembly, so this needs no communication.
"""

import numpy as np

from hpcartic.arrays import Floats, Indices, put_rows
from hpcartic.model.configuration import Group
from hpcartic.solver.block_plan import BlockPlan
from hpcartic.solver.blocks import Batch, Blocks, times
from hpcartic.solver.links import LinkFactors, factor_links
from hpcartic.solver.system import SaddlePointSystem


class Preconditioner:
    """The factors of one system.

    Attributes:
        kept, compliance: (rows,). With redundant links the system's last rows are replaced by
            `kept * (C U) + compliance * phi = kept * B`, which is regular.
    """

    def __init__(self, system: SaddlePointSystem, plan: BlockPlan) -> None:
        self._system = system
        unknowns, configuration = system.unknowns, system.configuration
        self._blocks: list[tuple[Batch, Blocks]] = []
        self._links: list[tuple[Indices, LinkFactors]] = []
        self.kept, self.compliance = np.ones(unknowns.row_count), np.zeros(unknowns.row_count)
        for number, group in enumerate(unknowns.layout.groups):
            choice, rows = plan.choices[number], unknowns.rows[number]
            own = [(batch, plan.factor(batch, choice, system)) for batch in plan.batches[number]]
            self._blocks += own
            if rows.size:
                state = configuration.linearisations[number]
                factors = factor_links(
                    state.jacobian,
                    group.constraints.row_bodies,
                    own[0][1].mobility[:, None] if choice.whole else _body_mobilities(group, own),
                    state.widest_gaps / group.constraints.length(configuration.time),
                )
                self._links.append((rows, factors))
                self.kept[rows], self.compliance[rows] = factors.kept, factors.compliance

    def apply(self, rhs: Floats) -> Floats:
        """Solve for a right-hand side."""
        system = self._system
        slip, negated_forces, rates = system.unknowns.split(rhs)
        solution = np.zeros_like(rhs)
        loads, velocities, multipliers = system.unknowns.split(solution)

        slips = [_take(slip, batch.triples) for batch, _ in self._blocks]
        for (batch, blocks), own_slip in zip(self._blocks, slips, strict=True):
            unlinked = blocks.velocities(own_slip, -_take(negated_forces, batch.bodies))
            put_rows(velocities, batch.bodies, unlinked)

        unmet = rates - system.link_rates(velocities)
        for rows, factors in self._links:
            multipliers[rows] = factors.solve(unmet[rows])
        link_forces = system.link_forces(multipliers)

        for (batch, blocks), own_slip in zip(self._blocks, slips, strict=True):
            pull = _take(link_forces, batch.bodies)
            motion = _take(velocities, batch.bodies) + times(blocks.mobility, pull)
            forces = pull - _take(negated_forces, batch.bodies)
            put_rows(velocities, batch.bodies, motion)
            put_rows(loads, batch.triples, blocks.loads(own_slip, forces, motion))
        return solution

    def own_flow(self, loads: Floats) -> Floats:
        """Multiply blob loads by M~."""
        flow = np.empty_like(loads)
        for batch, blocks in self._blocks:
            put_rows(flow, batch.triples, blocks.flow(_take(loads, batch.triples)))
        return flow


def _take(array: Floats, indices: Indices) -> Floats:
    return array.take(indices, axis=0).reshape(len(indices), -1)


def _body_mobilities(group: Group, batches: list[tuple[Batch, Blocks]]) -> Floats:
    mobility = np.empty((len(group), len(group.assembly.shapes), 6, 6))
    for batch, blocks in batches:
        mobility.reshape(-1, 6, 6)[batch.bodies[:, 0] - group.first_body] = blocks.mobility
    return mobility
