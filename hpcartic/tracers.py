"""Points that move with the fluid, and do not act on it.

After each step, or each part of one, they take the flow of the integrator's last solve, wherever in
the step that was. So they need no solve of their own, and the engine's blobs are in place. That
velocity and the one before give the velocity at the step's middle, to second order: Adams-Bashforth
if the solve was at the start, the midpoint rule if halfway, and the trapezoidal rule if at the end.
"""

from dataclasses import dataclass, replace

import numpy as np

from hpcartic.arrays import Flags, Floats
from hpcartic.bodies.solids import Solids
from hpcartic.lazy import Arrays
from hpcartic.messages import warn
from hpcartic.model.configuration import Configuration
from hpcartic.parallel.own_rows import Collect, OwnRows
from hpcartic.parallel.partition import Columns, cut_curve
from hpcartic.problem import Problem
from hpcartic.snapshot import Snapshot
from hpcartic.solver.solution import Solution
from hpcartic.solver.solver import Solver
from hpcartic.stepping.step import Course, Integrator, Step

# The flow slows a point that nears the wall, so only the step's error could take it further.
_LEAST_HEIGHT_KEPT = 0.1


@dataclass(frozen=True, eq=False)
class _Cloud:
    """One rank's tracers at one time.

    Attributes:
        velocities: The latest that were found, if any.
        age: How long before `time` those held.
    """

    time: float
    positions: Floats
    velocities: Floats | None
    age: float


class Tracers:
    """A problem's tracers, which stay on the ranks that they start on. All of it is collective.

    Args:
        origin: The state to go on from, which at the start has no tracers.
    """

    def __init__(
        self, problem: Problem, origin: Snapshot, start: Configuration, solver: Solver
    ) -> None:
        assert problem.tracers is not None
        self._fluid, self._solver, self._comm = problem.fluid, solver, solver.comm
        points = problem.fluid.domain.lattice.wrap(problem.tracers)
        owners = cut_curve(points, np.ones(len(points)), self._comm.size)
        self._total, self._ids = len(points), np.flatnonzero(owners == self._comm.rank)
        stored: Arrays = {"positions": problem.tracers, **origin.tracers}
        own = {name: rows[self._ids] for name, rows in stored.items()}
        age = float(origin.values.get("tracer_age", 0.0))
        self._cloud = _Cloud(start.time, own["positions"], own.get("velocities"), age)
        self._tried = self._cloud
        assemblies = [population.assembly for population in problem.populations]
        self._solids = Solids(assemblies, problem.fluid.blob_radius)
        self._entered: Flags = own.get("entered", np.zeros(len(self._ids))) > 0
        self.entered_count = int(self._comm.sum(self._entered.sum()))
        self._look_inside(start)

    def carried_by(self, integrator: Integrator, course: Course) -> Integrator:
        """Give an integrator for one step that takes them along. `accept` completes that step."""
        self._tried = last_start = self._cloud

        def advance(step: Step) -> Configuration:
            nonlocal last_start
            # A part either follows the one that was tried last, or replaces it.
            if step.start.time == self._tried.time:
                last_start = self._tried
            end = integrator.advance(step)
            with self._solver.timers.phase("tracers"):
                self._tried = self._advanced(last_start, course.solutions[-1], end.time)
            return end

        return replace(integrator, advance=advance)

    def accept(self, end: Configuration) -> None:
        """Keep the outcome of a step that has succeeded."""
        self._cloud = self._tried
        with self._solver.timers.phase("tracers"):
            self._look_inside(end)

    def frame(self) -> Columns:
        """Give the root the arrays of a `TracerFrame`, and the others no rows."""
        return self.own_frame().gathered(self._comm)

    def own_frame(self) -> OwnRows:
        """Give this rank's rows of those arrays. Not collective."""
        columns: Columns = {"positions": self._cloud.positions, "inside": self._inside}
        return OwnRows(self._total, self._ids, columns)

    def added_to(self, snapshot: Snapshot, collect: Collect) -> Snapshot:
        """Complete a snapshot of the bodies."""
        columns: Columns = {"positions": self._cloud.positions, "entered": self._entered}
        if self._cloud.velocities is not None:
            columns["velocities"] = self._cloud.velocities
        whole = collect(OwnRows(self._total, self._ids, columns))
        values = {**snapshot.values, "tracer_age": self._cloud.age}
        return replace(snapshot, tracers=whole, values=values)

    def _advanced(self, cloud: _Cloud, solution: Solution, end_time: float) -> _Cloud:
        configuration, duration = solution.configuration, end_time - cloud.time
        engine, loads = self._solver.mobility.at(configuration), solution.blob_loads()

        def flow(points: Floats) -> Floats:
            ambient = self._fluid.flow.at(points, configuration.time)
            return (engine.flow(loads, points) + ambient)[:, :3]

        lead, before = configuration.time - cloud.time, cloud.velocities
        if before is None:
            guess = self._moved(cloud, lead * flow(cloud.positions)) if lead else cloud.positions
            velocities = mean = flow(guess)
        else:
            velocities = flow(self._moved(cloud, lead * before))
            share = (duration / 2 - lead) / (lead + cloud.age) if lead + cloud.age else 0.0
            mean = velocities + share * (velocities - before)
        age = end_time - configuration.time
        return _Cloud(end_time, self._moved(cloud, duration * mean), velocities, age)

    def _moved(self, cloud: _Cloud, shifts: Floats) -> Floats:
        points = cloud.positions
        return self._fluid.domain.kept_off(points, points + shifts, _LEAST_HEIGHT_KEPT)

    def _look_inside(self, configuration: Configuration) -> None:
        positions, box, poses = (
            self._cloud.positions,
            self._fluid.domain.lattice,
            configuration.poses,
        )
        centres = np.ascontiguousarray(poses[:, :3])
        halo = box.halo(centres, self._solids.reach, self._comm, targets=positions)
        kinds = halo.extend(configuration.layout.repeat(self._solids.kinds))
        self._inside = self._solids.hold(positions, halo.extend(poses), kinds, box)
        self._entered |= self._inside
        had_any, self.entered_count = self.entered_count, int(self._comm.sum(self._entered.sum()))
        if self.entered_count and not had_any:
            first = self._comm.min(self._ids[self._inside].min(initial=np.iinfo(np.int64).max))
            warn(
                f"tracer {first} is inside a body at t = {configuration.time:.6g}; frames mark "
                "every such tracer as `inside`. If it did not start there, shorten time.step or "
                "give the body more blobs, between which fluid leaks"
            )
