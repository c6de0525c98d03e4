"""The preconditioner's answer, corrected for the drag between pairs of bodies.

The blocks hold each body's own part of D. With N their mobility under the links, and O the rest of
D, the velocities that they give as U0 are in truth U0 + d, where

    (N^-1 + O) d = -O U0.

That matrix is sparse and positive. Conjugate gradients solve it with N as their preconditioner, so
every iterate keeps the links. They take no mobility product, and they store no factor: an iteration
costs a few small blocks a body and one exchange with the neighbouring ranks.

Lubrication makes close beads move as one, and so calls on forces that blocks of single beads hold
badly. For GMRES the inverse of M~ therefore gains a sparse part P from such pairs, which joins O.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.solver.blocks import times
from hpcartic.solver.operator import Operator
from hpcartic.solver.preconditioner import Preconditioner

_MOST_ITERATIONS = 3000  # a solve ends on its true residual, so stopping early is safe
_ROUND_OFF = 1e-15


class NearField:
    """The solution of the system with M cut down, and the whole of D. Applying it is collective.

    Attributes:
        iterations: Those of conjugate gradients, over all its solves.
    """

    def __init__(self, operator: Operator, blocks: Preconditioner) -> None:
        self._operator, self._blocks, self.iterations = operator, blocks, 0
        self._comm, self._split = operator.unknowns.layout.comm, operator.unknowns.split

    def apply(self, rhs: Floats, tolerance: float, with_beads: bool = False) -> Floats:
        """Solve until the loads balance to a share of the right-hand side.

        Args:
            with_beads: Whether to add P, or to leave M~ the blocks alone.
        """
        operator, rhs = self._operator, rhs.copy()
        between = partial(operator.drag.between, with_drag=True, with_beads=with_beads)
        beads = partial(operator.drag.between, with_drag=False, with_beads=True)
        target = tolerance**2 * float(self._comm.sum(np.vdot(rhs, rhs)))
        slip, negated_loads, _ = self._split(rhs)
        if with_beads:  # K is the identity for a bead, and P is zero for any other body
            slip = operator.resultants(slip)
            negated_loads += beads(slip)
        velocities = self._split(self._blocks.apply(rhs))[1]
        velocities += self._correction(between, -between(velocities), target)
        negated_loads += between(velocities)
        answer = self._blocks.apply(rhs)
        if with_beads:
            self._split(answer)[0][:] += operator.rigid_motion(beads(velocities + slip))
        return answer

    def _correction(
        self, between: Callable[[Floats], Floats], loads: Floats, target: float
    ) -> Floats:
        correction = np.zeros_like(loads)
        direction, pull = np.zeros_like(loads), np.zeros_like(loads)  # pull = N^-1 direction
        previous, least = np.inf, 0.0
        for _ in range(_MOST_ITERATIONS):
            motion, loads = self._respond(loads)
            energy, unbalanced = self._comm.sum([np.vdot(loads, motion), np.vdot(loads, loads)])
            if not (unbalanced > target and energy > least):
                break
            direction = motion + energy / previous * direction
            pull = loads + energy / previous * pull
            image = pull + between(direction)
            if not (curvature := self._comm.sum(np.vdot(direction, image))) > 0:
                break
            correction += energy / curvature * direction
            loads = loads - energy / curvature * image
            previous, least = energy, max(least, _ROUND_OFF**2 * energy)
            self.iterations += 1
        return correction

    @cached_property
    def _respond(self) -> Callable[[Floats], tuple[Floats, Floats]]:
        """`Preconditioner.respond`, as two matrices a body if none is linked to another."""
        layout, respond = self._operator.unknowns.layout, self._blocks.respond
        are_single = all(len(group.assembly.shapes) == 1 for group in layout.groups)
        if not (are_single and len(self._operator.compliance)):
            return respond
        columns = [respond(np.tile(each, (layout.body_count, 1))) for each in np.eye(6)]
        mobility, acting = (np.stack(each, axis=2) for each in zip(*columns, strict=True))
        return lambda loads: (times(mobility, loads), times(acting, loads))
