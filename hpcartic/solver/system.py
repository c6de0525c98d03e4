"""The saddle-point system of one configuration, in the scaled unknowns of `unknowns.py`.

    [  M   -K    0  ] [lambda]   [slip - ambient flow   ]
    [ -K^T -D   C^T ] [  U   ] = [-F - D (ambient spin) ]
    [  0    C    0  ] [ phi  ]   [B                     ]

This is the paper's system, with beads and resolved bodies in one. D is zero except for bodies
whose blobs lie on a line, where it stops free spinning about that line.
"""

import numpy as np
from scipy.sparse import bsr_array

from hpcartic.arrays import Floats
from hpcartic.forces.loads import Loads
from hpcartic.model.configuration import Configuration, join
from hpcartic.model.functions import TimeTable
from hpcartic.model.problem import Fluid
from hpcartic.solver.unknowns import Unknowns


def ambient_flow(fluid: Fluid, points: Floats, time: float) -> Floats:
    """Give the velocity and spin, (points, 6), that the fluid has without the bodies."""
    table = TimeTable([fluid.velocity, *fluid.gradient], 3).values(time)
    velocity, gradient = table[0], table[1:]
    flow = np.empty((len(points), 6))
    flow[:, :3] = velocity + points @ gradient.T
    flow[:, 3:] = 0.5 * (gradient - gradient.T)[[2, 0, 1], [1, 2, 0]]
    return flow


class SaddlePointSystem:
    """All of the system but M, which couples the ranks and which an engine applies.

    Attributes:
        rigid_blocks: (triples, 3, 6), the entries of K.
        drag: (bodies, 6, 6), the blocks of D, or None.
        rhs: The right-hand side.
        ambient_spin: (bodies, 6), the rotation that D measures a body's from.
    """

    def __init__(self, unknowns: Unknowns, configuration: Configuration, loads: Loads) -> None:
        self.unknowns = unknowns
        self.configuration = configuration
        layout = unknowns.layout
        triples, rows, width = unknowns.triple_count, unknowns.row_count, 6 * layout.body_count

        self.rigid_blocks = _rigid_blocks(unknowns, configuration)
        entries = (self.rigid_blocks, unknowns.bodies, np.arange(triples + 1))
        self._rigid = bsr_array(entries, shape=(3 * triples, width))
        self._rigid_transposed = self._rigid.T

        jacobian = join([each.jacobian for each in configuration.linearisations])
        entries = (jacobian.reshape(-1, 1, 6), unknowns.row_bodies.ravel(), 2 * np.arange(rows + 1))
        self._links = bsr_array(entries, shape=(rows, width))
        self._links_transposed = self._links.T

        self.drag = None
        if unknowns.axial_drag is not None:
            turns = configuration.rotations
            self.drag = np.zeros((layout.body_count, 6, 6))
            self.drag[:, 3:, 3:] = turns @ unknowns.axial_drag @ turns.transpose(0, 2, 1)

        ambient = ambient_flow(
            layout.problem.fluid, configuration.blob_positions, configuration.time
        )
        self.ambient_spin = np.zeros((layout.body_count, 6))
        self.ambient_spin[:, 3:] = ambient[:1, 3:] * layout.scales[:, 3:]
        ambient[:, :3] -= loads.slip
        forces = loads.resultants(configuration) / (unknowns.force_unit * layout.scales)
        self.rhs: Floats = np.concatenate(
            [
                -unknowns.from_engine(ambient).ravel(),
                -(forces + self.drag_forces(self.ambient_spin)).ravel(),
                join([each.rates for each in configuration.linearisations]),
            ]
        )

    def rigid_motion(self, velocities: Floats) -> Floats:
        """Multiply by K."""
        motion = self._rigid @ velocities.ravel()
        return motion.reshape(-1, 3)

    def resultants(self, blob_loads: Floats) -> Floats:
        """Multiply by K^T."""
        forces = self._rigid_transposed @ blob_loads.ravel()
        return forces.reshape(-1, 6)

    def link_rates(self, velocities: Floats) -> Floats:
        """Multiply by C."""
        return self._links @ velocities.ravel()

    def link_forces(self, multipliers: Floats) -> Floats:
        """Multiply by C^T."""
        forces = self._links_transposed @ multipliers
        return forces.reshape(-1, 6)

    def drag_forces(self, velocities: Floats) -> Floats:
        """Multiply by D."""
        if self.drag is None:
            return np.zeros_like(velocities)
        return np.einsum("bij,bj->bi", self.drag, velocities)


def _rigid_blocks(unknowns: Unknowns, configuration: Configuration) -> Floats:
    lengths = unknowns.layout.scales[unknowns.bodies, 3:]
    arms = configuration.blob_offsets[unknowns.blobs] / lengths
    blocks = np.zeros((unknowns.triple_count, 3, 6))
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        blocks[:, i, i] = ~unknowns.is_torque
        blocks[:, i, 3 + i] = unknowns.is_torque
        blocks[:, i, 3 + j] = arms[:, k]
        blocks[:, i, 3 + k] = -arms[:, j]
    return blocks
