"""Step doubling: a step is taken again in shorter parts, along the same Brownian path.

With d the bodies' move in the step and d2 that in its two halves, e = d - d2 measures its error.
Each copy's move is split into `MOTIONS`, so that a large one, such as a drift, hides no other.
"""

from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Flags, Floats
from hpcartic.model.configuration import Layout
from hpcartic.model.fields import Field
from hpcartic.model.rotations import displace, displacements
from hpcartic.stepping.component import Component
from hpcartic.stepping.state import WARM_START, State
from hpcartic.stepping.step import Step, StepLog, Stepping
from hpcartic.stepping.stepper import in_halves

# That of its centre; the same less the mean of all centres; its bodies' about it; and their turns.
MOTIONS = "motion", "motion relative to the others", "change of shape", "rotation"

_MOVES = Field("moves", "body")


@dataclass(frozen=True, eq=False)
class Doubling(Component):
    """A step that has been taken. Taking it again is collective, and leaves no trace in the run.

    Attributes:
        counts_corrections: Whether a move includes what closing links and pushing bodies add.
    """

    step: Step
    end: State
    counts_corrections: bool

    def moves(self, halvings: int) -> Floats:
        """Give the shifts and rotation vectors in each of 2^halvings parts, (parts, bodies, 6)."""
        step, run, parts = self.step, self.step.stepping, 2**halvings
        if not halvings:
            return self._move(step, self.end)[None]
        trial = Stepping(
            run.integrator, run.dynamics.aside(), run.mover, None, [self], step.duration
        )
        state, log, moves = step.state, StepLog(step.state[WARM_START], list(step.log.known)), []
        times = np.linspace(step.start.time, self.end.configuration.time, parts + 1)[1:].tolist()
        for part, time in enumerate(times, step.part * parts):
            state = in_halves(trial, state.updated({_MOVES: 0.0}), time, log, part)
            moves.append(state[_MOVES])
        return np.array(moves)

    def after_part(self, step: Step, end: State) -> State:
        return end.updated({_MOVES: end[_MOVES] + self._move(step, end)})

    def _move(self, step: Step, end: State) -> Floats:
        """Rotation vectors are added up, so a free bead's have no error, however far it turns."""
        move = step.duration * step.mean_velocities
        if self.counts_corrections:
            move += displacements(displace(step.start.poses, move), end.configuration.poses)
        return move

    def explicit_populations(self) -> Flags:
        """Tell for each whether the step took none of its forces implicitly. Collective."""
        operator, layout = self.step.log.solutions[-1].operator, self.step.start.layout
        is_held = np.zeros(layout.body_count, bool)
        for drag in operator.drag.drags:
            is_held[drag.bodies] |= not drag.is_viscous
        pairs = zip(layout.groups, operator.rows, strict=True)
        found = [int(g.bodies(is_held).any() or rows.compliance.any()) for g, rows in pairs]
        return layout.comm.max(found) == 0


def split(layout: Layout, move: Floats) -> Floats:
    """Take a move (bodies, 6) to each body's part in the motions, (bodies, 4, 3). Collective."""
    move, centres = move * layout.scales, np.empty((len(move), 3))
    total, copies = np.zeros(3), sum(len(group.population.poses) for group in layout.groups)
    for group in layout.groups:
        group.bodies(centres)[...] = own = group.bodies(move)[..., :3].mean(axis=1, keepdims=True)
        total += own.sum(axis=(0, 1))
    relative = centres - layout.comm.sum(total) / copies
    return np.stack([centres, relative, move[:, :3] - centres, move[:, 3:]], axis=1)


def over_copies(layout: Layout, per_body: Floats) -> Floats:
    """Give each copy's mean over its bodies."""
    return np.concatenate([group.bodies(per_body).mean(axis=1) for group in layout.groups])


def squares(vectors: Floats) -> Floats:
    """Give the squared lengths along the last axis."""
    return np.einsum("...i,...i->...", vectors, vectors)
