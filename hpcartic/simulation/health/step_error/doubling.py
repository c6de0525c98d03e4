"""Step doubling: a step is taken again in shorter parts, along the same Brownian path.

With d the bodies' move in the step and d2 that in its two halves, e = d - d2 measures its error.
Each copy's move is split into `MOTIONS`, so that a large one, such as a drift, hides no other.
"""

from dataclasses import dataclass
from functools import partial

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

TINY, _SOLVER_ERRORS = 1e-300, 100.0
_dot = partial(np.einsum, "...i,...i->...")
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


class Sample:
    """What one doubling shows, as means over each copy's bodies. Making it is collective.

    Attributes:
        errors: (copies, motions), |e|^2.
        moves, along, projected: (copies, motions, 2): |v|^2, e . v and (e . v)^2 / |e|^2, where v
            is d2, or the first half less the second.
        groups, lengths: Each copy's population, and its bodies' length, (copies, 1).
        counts: Each population's copies, on all ranks.
        resolution: The share of a move that is no larger than the solver's errors can make it.
    """

    def __init__(self, doubling: Doubling, solver_tolerance: float) -> None:
        self.doubling, self.layout = doubling, (layout := doubling.step.start.layout)
        self.resolution = _SOLVER_ERRORS * solver_tolerance
        self.groups = np.repeat(np.arange(len(layout.groups)), list(map(len, layout.groups)))
        self.counts = np.array([len(group.population.poses) for group in layout.groups])
        self.lengths = over_copies(layout, layout.scales[:, 3:4])
        (whole,), (first, second) = doubling.moves(0), doubling.moves(1)
        moves = np.stack([whole - first - second, first + second, first - second], axis=1)
        e, both = np.split(split(layout, moves), [1], axis=2)
        # An error that all copies share is none of their relative motion, nor is that of others.
        squares = _dot(e, e)
        e[:, 1] = np.where((squares[:, 0] < squares[:, 1])[..., None], e[:, 0], e[:, 1])
        squares, along = _dot(e, e), _dot(e, both)
        self.errors, self.along = over_copies(layout, squares[..., 0]), over_copies(layout, along)
        self.moves = over_copies(layout, _dot(both, both))
        self.projected = over_copies(layout, along**2 / (squares + TINY))

    def means(self, per_copy: Floats) -> Floats:
        """Give each population's mean over all ranks. Collective."""
        own = [per_copy[self.groups == k].sum(axis=0) / n for k, n in enumerate(self.counts)]
        return self.layout.comm.sum(np.array(own))


def split(layout: Layout, moves: Floats) -> Floats:
    """Take n moves (bodies, n, 6) to the motions, (bodies, 4, n, 3), as lengths. Collective."""
    shifts, turns = np.split(moves * layout.scales[:, None], 2, axis=2)
    centres, total = np.empty(shifts.shape), np.zeros(shifts.shape[1:])
    for group in layout.groups:
        group.bodies(centres)[...] = own = group.bodies(shifts).mean(axis=1, keepdims=True)
        total += own.sum(axis=(0, 1))
    mean = layout.comm.sum(total) / sum(len(group.population.poses) for group in layout.groups)
    return np.stack([centres, centres - mean, shifts - centres, turns], axis=1)


def over_copies(layout: Layout, per_body: Floats) -> Floats:
    """Give each copy's mean over its bodies."""
    return np.concatenate([group.bodies(per_body).mean(axis=1) for group in layout.groups])
