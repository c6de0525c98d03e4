"""Step doubling: a step is taken again in shorter parts, along the same Brownian path.

With d the bodies' move in the step and d2 that in its two halves, e = d - d2 measures its error.
Each copy's move is split into `MOTIONS`, so that a large one, such as a drift, hides no other.
"""

from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.model.configuration import Layout, join
from hpcartic.model.fields import Field
from hpcartic.stepping.component import Component
from hpcartic.stepping.state import WARM_START, State
from hpcartic.stepping.step import Step, StepLog, Stepping
from hpcartic.stepping.stepper import in_halves

# That of its centre; the same less the mean of all centres; its bodies' about it; and their turns.
MOTIONS = "motion", "motion relative to the others", "change of shape", "rotation"

_TURNS = Field("turns", "body")


class _Turns(Component):
    """Adds up the rotation vectors. A free bead's then have no error, however far it turns."""

    def after_part(self, step: Step, end: State) -> State:
        return end.updated({_TURNS: end[_TURNS] + step.duration * step.mean_velocities[:, 3:]})


@dataclass(frozen=True, eq=False)
class Doubling:
    """A step that has been taken. Its methods are collective, and leave no trace in the run."""

    step: Step
    end: State

    def moves(self, halvings: int) -> Floats:
        """Give the moves in each of 2^halvings parts, (parts, bodies, 6), scaled to lengths."""
        step, start = self.step, self.step.start
        if not halvings:
            shifts = self.end.configuration.poses[:, :3] - start.poses[:, :3]
            return (
                np.hstack([shifts, step.duration * step.mean_velocities[:, 3:]])[None]
                * start.layout.scales
            )
        run, parts = step.stepping, 2**halvings
        trial = Stepping(run.integrator, run.dynamics.aside(), run.mover, components=[_Turns()])
        log, state = StepLog(step.state[WARM_START], list(step.log.known)), step.state
        times, moves = np.linspace(start.time, self.end.configuration.time, parts + 1).tolist(), []
        for k in range(parts):
            before = state.updated({_TURNS: 0.0})
            state = in_halves(trial, before, times[k + 1], log, step.part * parts + k)
            shifts = state.configuration.poses[:, :3] - before.configuration.poses[:, :3]
            moves.append(np.hstack([shifts, state[_TURNS]]))
        return np.array(moves) * start.layout.scales


def products(layout: Layout, moves: Floats) -> Floats:
    """Give the inner products of n moves (n, bodies, 6) in each motion, (copies, 4, n, n).

    They are means over a copy's bodies. Collective.
    """
    of_groups = [layout_group.bodies(moves.swapaxes(0, 1)) for layout_group in layout.groups]
    centres = join([own[..., :3].mean(axis=1, keepdims=True) for own in of_groups])
    copies = sum(len(group.population.poses) for group in layout.groups)
    relative = centres - layout.comm.sum(centres.sum(axis=0)) / copies
    shapes = [own[..., :3] - own[..., :3].mean(axis=1, keepdims=True) for own in of_groups]
    motions = [centres[:, None]], [relative[:, None]], shapes, [own[..., 3:] for own in of_groups]
    return np.stack([np.concatenate(list(map(_mean_products, each))) for each in motions], axis=1)


def _mean_products(vectors: Floats) -> Floats:
    return np.einsum("cbmi,cbni->cmn", vectors, vectors) / vectors.shape[1]
