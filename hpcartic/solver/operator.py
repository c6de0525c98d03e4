"""The saddle-point system of one configuration, in the scaled unknowns of `unknowns.py`.

    [  M   -K    0  ] [lambda]   [slip - background flow ]
    [ -K^T -D   C^T ] [  U   ] = [-F - drag at rest      ]
    [  0    C    E  ] [ phi  ]   [B                      ]

M is the blobs' mobility, K moves the blobs with their bodies, and C U = B keeps the links closed.
This is the paper's system, with beads and resolved bodies in one. The drag D and the diagonal
compliance E are zero unless a force adds to them.
"""

import numpy as np

from hpcartic._core import kinematics
from hpcartic.arrays import Floats, is_zero
from hpcartic.forces.terms import Terms
from hpcartic.model.configuration import Configuration, joined_view
from hpcartic.solver.drag import DragMatrix
from hpcartic.solver.rows import GroupRows, assemble_rows
from hpcartic.solver.unknowns import Unknowns


class Operator:
    """All of the matrix but M, which an engine applies.

    Attributes:
        arms: (triples, 3), from each body's tracking point, in units of its length.
        rigid, links: K and C, as the core takes them.
        rows: C, E and B for each group.
        compliance: (rows,), the diagonal of E.
    """

    def __init__(self, unknowns: Unknowns, configuration: Configuration, terms: Terms) -> None:
        self.unknowns, self.configuration = unknowns, configuration
        self.arms = configuration.blob_offsets.take(unknowns.blobs, axis=0) * unknowns.arm_scales
        self.rigid = self.arms, unknowns.bodies, unknowns.spin_scales
        self.drag = DragMatrix(terms.drags, unknowns)
        self.rows = assemble_rows(configuration, terms, unknowns.force_unit)
        bodies = unknowns.link_bodies
        if terms.rows:
            bodies = joined_view(list(map(GroupRows.bodies_in, self.rows, unknowns.layout.groups)))
        self.links = joined_view([rows.jacobian for rows in self.rows]), bodies
        self.compliance: Floats = joined_view([rows.compliance for rows in self.rows])

    def __len__(self) -> int:
        unknowns = self.unknowns
        return 3 * unknowns.triple_count + 6 * unknowns.layout.body_count + len(self.compliance)

    def right_hand_side(self, terms: Terms) -> Floats:
        """Give that of the terms' loads and slip, with the background flow and all drives."""
        unknowns, configuration = self.unknowns, self.configuration
        rhs, flow = np.zeros(len(self)), unknowns.layout.fluid.flow
        slip, loads, rates = unknowns.split(rhs)
        if not flow.is_still or not is_zero(terms.slip):
            ambient = flow.at(configuration.blob_positions, configuration.time)
            ambient[:, :3] -= terms.slip
            slip -= unknowns.from_engine(ambient)
        loads -= terms.resultants(configuration) / unknowns.load_units
        if self.drag:
            loads -= self.drag.loads_at_rest()
        rates[:] = joined_view([rows.rates for rows in self.rows])
        return rhs

    def loads_alone(self, body_loads: Floats) -> Floats:
        """Give the right-hand side of loads (bodies, 6), with the fluid and all drives at rest."""
        rhs = np.zeros(len(self))
        self.unknowns.split(rhs)[1][:] = -body_loads / self.unknowns.load_units
        return rhs

    def image(
        self, vector: Floats, flow: Floats, kept: Floats | float, compliance: Floats
    ) -> Floats:
        """Multiply by the matrix with last rows [0, kept C, compliance], given M lambda.

        It is collective if the drag has pairs.
        """
        loads, velocities, multipliers = self.unknowns.split(vector)
        image = np.empty_like(vector)
        slip, balance, rates = self.unknowns.split(image)
        np.subtract(flow, self.rigid_motion(velocities), out=slip)
        np.subtract(self.link_forces(multipliers), self.resultants(loads), out=balance)
        if self.drag:
            balance -= self.drag.multiply(velocities)
        rates[:] = kept * self.link_rates(velocities) + compliance * multipliers
        return image

    def blob_flow(self, vector: Floats, rhs: Floats) -> Floats:
        """Give M lambda without a product, for a vector that meets the first rows."""
        return self.rigid_motion(self.unknowns.split(vector)[1]) + self.unknowns.split(rhs)[0]

    def rigid_motion(self, velocities: Floats) -> Floats:
        """Multiply by K."""
        return kinematics.rigid_motion(*self.rigid, velocities)

    def resultants(self, blob_loads: Floats) -> Floats:
        """Multiply by K^T."""
        return kinematics.resultants(*self.rigid, blob_loads, self.unknowns.layout.body_count)

    def link_rates(self, velocities: Floats) -> Floats:
        """Multiply by C."""
        return kinematics.link_rates(*self.links, velocities)

    def link_forces(self, multipliers: Floats) -> Floats:
        """Multiply by C^T."""
        return kinematics.link_forces(*self.links, multipliers, self.unknowns.layout.body_count)
