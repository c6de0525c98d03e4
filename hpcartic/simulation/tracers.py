"""Points that move with the fluid, and do not act on it.

After each step, or each part of one, they take the flow of the integrator's last solve, wherever in
the step that was. So they need no solve of their own, and the engine's blobs are in place. That
velocity and the one before give the velocity at the step's middle, to second order: Adams-Bashforth
if the solve was at the start, the midpoint rule if halfway, and the trapezoidal rule if at the end.
"""

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import warn
from hpcartic.bodies.solids import Solids
from hpcartic.model.fields import Field
from hpcartic.simulation.problem import Problem
from hpcartic.solver.solver import Solver
from hpcartic.stepping.component import Component
from hpcartic.stepping.state import State
from hpcartic.stepping.step import Step, Stepping

# The flow slows a point that nears the wall, so only the step's error could take it further.
_LEAST_HEIGHT_KEPT = 0.1

_POSITIONS = Field("positions", "tracer", in_frames=True)
_INSIDE = Field("inside", "tracer", False, in_frames=True)
_ENTERED, _ENTERED_COUNT = Field("entered", "tracer", False), Field("tracers_entered", "run", 0)
# The latest velocities that were found, and how long before the state's time they held.
_VELOCITIES, _AGE = Field("velocities", "tracer"), Field("tracer_age", "run", 0.0)


class Tracers(Component):
    """Moves a problem's tracers, and marks those that are inside a body."""

    fields = _POSITIONS, _INSIDE, _ENTERED, _ENTERED_COUNT, _VELOCITIES, _AGE

    def __init__(self, problem: Problem, solver: Solver) -> None:
        assert problem.tracers is not None
        self._placed, self._fluid = problem.tracers, problem.fluid
        self._solver, self._comm = solver, solver.comm
        assemblies = [population.assembly for population in problem.populations]
        self._solids = Solids(assemblies, problem.fluid.blob_radius)

    def start(self, state: State, stepping: Stepping) -> State:
        if state[_POSITIONS] is None:
            state = state.updated({_POSITIONS: self._placed[state.configuration.layout.tracers]})
        count = int(self._comm.sum(np.count_nonzero(state[_ENTERED])))
        return self._look_inside(state.updated({_ENTERED_COUNT: count}))

    def after_part(self, step: Step, end: State) -> State:
        solution, duration = step.log.solutions[-1], step.duration
        configuration, positions, before = solution.configuration, end[_POSITIONS], end[_VELOCITIES]
        lead = configuration.time - step.start.time
        with self._solver.timers.phase("tracers"):
            engine, loads = self._solver.mobility.at(configuration), solution.blob_loads()

            def flow(points: Floats) -> Floats:
                ambient = self._fluid.flow.at(points, configuration.time)
                return (engine.flow(loads, points) + ambient)[:, :3]

            if before is None:
                guess = self._moved(positions, lead * flow(positions)) if lead else positions
                velocities = mean = flow(guess)
            else:
                velocities, apart = flow(self._moved(positions, lead * before)), lead + end[_AGE]
                share = (duration / 2 - lead) / apart if apart else 0.0
                mean = velocities + share * (velocities - before)
            moved, age = (
                self._moved(positions, duration * mean),
                end.configuration.time - configuration.time,
            )
        return end.updated({_POSITIONS: moved, _VELOCITIES: velocities, _AGE: age})

    def after_step(self, start: State, end: State) -> State:
        with self._solver.timers.phase("tracers"):
            return self._look_inside(end)

    def findings(self, state: State) -> dict[str, object]:
        return {"tracers_inside_bodies": state[_ENTERED_COUNT] or None}

    def _moved(self, positions: Floats, shifts: Floats) -> Floats:
        return self._fluid.domain.kept_off(positions, positions + shifts, _LEAST_HEIGHT_KEPT)

    def _look_inside(self, state: State) -> State:
        configuration, positions = state.configuration, state[_POSITIONS]
        centres, layout = np.ascontiguousarray(configuration.poses[:, :3]), configuration.layout
        halo = layout.domain.lattice.halo(
            centres, self._solids.reach, self._comm, targets=positions
        )
        kinds = halo.extend(layout.repeat(self._solids.kinds))
        inside = self._solids.hold(
            positions, halo.extend(configuration.poses), kinds, layout.domain.lattice
        )
        entered = np.logical_or(state[_ENTERED], inside)
        if (count := int(self._comm.sum(entered.sum()))) and not state[_ENTERED_COUNT]:
            first = self._comm.min(layout.tracers[inside].min(initial=np.iinfo(np.int64).max))
            warn(
                f"tracer {first} is inside a body at t = {configuration.time:.6g}; frames mark "
                "every such tracer as `inside`. If it did not start there, shorten time.step or "
                "give the body more blobs, between which fluid leaks"
            )
        return state.updated({_INSIDE: inside, _ENTERED: entered, _ENTERED_COUNT: count})
