"""A problem in motion: joins forces, solver, stepping and the ranks. No files and no printing."""

from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcartic import distribution, frames, parts
from hpcartic.arrays import Floats
from hpcartic.errors import InputError, RunError
from hpcartic.forces.terms import Force
from hpcartic.health.watch import Watch
from hpcartic.messages import warn
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.own_rows import Collect, OwnRows
from hpcartic.parallel.partition import Columns
from hpcartic.problem import Problem
from hpcartic.snapshot import Snapshot, frame_columns, to_columns, values_of
from hpcartic.solver.footprint import require_room
from hpcartic.solver.krylov import krylov_name
from hpcartic.solver.solution import Solution, SolveReport
from hpcartic.solver.solve import solve
from hpcartic.solver.solver import Solver
from hpcartic.solver.system import System
from hpcartic.solver.unknowns import load_slots
from hpcartic.stepping.correction import LinksStayOpen
from hpcartic.stepping.dynamics import Dynamics
from hpcartic.stepping.hooks import Hooks
from hpcartic.stepping.motion import BlobInWall, Mover, check_wall
from hpcartic.stepping.state import State
from hpcartic.stepping.step import Course
from hpcartic.stepping.stepper import StepReport, take_step
from hpcartic.timers import Timers

__all__ = ["Description", "Simulation", "Snapshot", "SolveReport", "StepReport"]

REPARTITION_EVERY = 20  # steps

# Closing the links at the start is reported if it moves a body by more blob radii, or radians.
_NOTICEABLE_MOVE = 1e-8
# The times at which the background flow is checked ahead, spread evenly but in step with no period.
_SAMPLES = np.arange(200) * (np.sqrt(5) - 1) / 2 % 1


@dataclass(frozen=True)
class Description:
    """The size of a problem and the means chosen for it."""

    bodies: int
    blobs: int
    links: int
    unknowns: int
    engine: str
    krylov: str
    preconditioner: str
    dense: bool


class Simulation:
    """A suspension spread over ranks. Every method is collective, and errors reach all ranks.

    Args:
        comm: The ranks; by default this process alone.
        forces: Forces besides those that the problem describes.
        snapshot: A state to go on from; by default the problem's start. Ranks other than the root
            may have only its `outline`.
    """

    def __init__(
        self,
        problem: Problem,
        comm: Communicator | None = None,
        forces: Sequence[Force] = (),
        snapshot: Snapshot | None = None,
    ) -> None:
        self.problem, self.comm, self.timers = problem, comm or Communicator(), Timers()
        comm, timers, settings = self.comm, self.timers, problem.solver
        require_room(problem.expected_bytes(comm.size), settings, comm)
        choices, is_dense = problem.block_choices(comm.size), problem.is_dense(comm.size)
        lubrication, of_shells, gaps = parts.lubrication_of(problem)
        self._solver = Solver(problem.fluid, settings, choices, comm, timers, is_dense, of_shells)
        self._legacy = parts.legacy_functions_of(problem, self._solver)
        all_forces = [*parts.forces_of(problem, comm, self._legacy), *forces]
        self._dynamics = Dynamics([*all_forces, *lubrication], self._solver)
        self._hooks = Hooks(self._legacy, problem.time.steps)
        limits = [*parts.overlap_limit_of(problem), *gaps]
        self._mover = Mover(
            problem.constraints, settings.link_tolerance, limits, timers, settings.correction
        )
        self._integrator = parts.integrator_of(problem, self._solver, bool(lubrication))
        self._solution: Solution | None = None

        origin = snapshot or Snapshot.placed(problem.populations, problem.time.first_step)
        self._clock = origin.clock(problem.time)
        self._state = distribution.distribute(origin, problem, comm)
        if snapshot is None:
            self._close_initial_links()
        self._solver.mobility.prepare(self._state.configuration)
        if comm.size > 1 and origin.ranks != comm.size:  # the shares have not seen the work yet
            work = self._solver.mobility.work()
            self._state = distribution.repartition(self._state, problem, work)
            self._solver.mobility.prepare(self._state.configuration)
        self._look_ahead()
        self.tracers = parts.tracers_of(problem, origin, self._state, self._solver)
        with timers.phase("health"):
            limit = self._integrator.stability_limit
            self._watch = Watch(problem, self._state, origin.values, self._solver, limit)
        if self._legacy is not None:
            is_resumed = snapshot is not None and self.step_number > problem.time.first_step
            self._legacy.look_ahead(max(problem.time.steps - self.step_number, 0), is_resumed)

    @property
    def step_number(self) -> int:
        """The number of the step that the state is at."""
        return self._state.step_number

    @property
    def time(self) -> float:
        """The time of the state."""
        return self._state.configuration.time

    @property
    def description(self) -> Description:
        """What is being run. Not collective."""
        counts = np.zeros(4, np.int64)
        for population, rows in zip(
            self.problem.populations, self.problem.constraints, strict=True
        ):
            assembly = population.assembly
            unknowns = 3 * len(load_slots(assembly.shapes)) + 6 * len(assembly.shapes) + len(rows)
            sizes = [len(assembly.shapes), len(assembly.blobs), len(assembly.links), unknowns]
            counts += len(population.poses) * np.array(sizes)
        bodies, blobs, links, unknowns = counts.tolist()
        solver = self._solver
        means = (
            solver.mobility.name,
            krylov_name(solver.settings.krylov),
            solver.preconditioner_name,
        )
        return Description(bodies, blobs, links, unknowns, *means, solver.is_dense)

    def solve(self) -> SolveReport:
        """Find the velocities of the present state. The next step reuses them."""
        return self._solved().report

    def step(self) -> StepReport:
        """Advance by one step. After an error the state is still that before it."""
        known = [] if self._solution is None else [self._solution]
        course = Course(self._dynamics, self._mover, self._state.history, known)
        end_time, tolerance = self._clock.time(self.step_number + 1), self.problem.time.tolerance
        start = self._hooks.begin(self._state)
        integrator = self._integrator
        if self.tracers:
            integrator = self.tracers.carried_by(integrator, course)
        try:
            state, report = take_step(integrator, start, end_time, course, tolerance)
        except RunError:
            self._watch.catch_up(self._state)
            raise
        self._state = self._hooks.end(state)
        self._solution = course.find(self._state.configuration)
        if self.tracers:
            self.tracers.accept(self._state.configuration)
        self._watch.add(self._state, course)
        if self.comm.size > 1 and self.step_number % REPARTITION_EVERY == 0:
            with self.timers.phase("repartitioning"):
                self._solver.mobility.prepare(course.solutions[-1].configuration)
                work = self._solver.mobility.work()
                packed = self._watch.packed(self._state)
                self._state = distribution.repartition(packed, self.problem, work)
                self._watch.follow(self._state)
                self._solution = None
        return report

    def frame(self, *, blob_forces: bool = False, stress: bool = False) -> list[Columns] | None:
        """Give the root each population's arrays over its copies, in input order; others None.

        They are those of `FRAME_STATE` and of `frames.py`, of which two sets are optional.
        """
        own = self.own_frame(blob_forces=blob_forces, stress=stress)
        whole = [rows.gathered(self.comm) for rows in own]
        return whole if self.comm.is_root else None

    def own_frame(self, *, blob_forces: bool = False, stress: bool = False) -> list[OwnRows]:
        """Give this rank's rows of `frame`."""
        solution, configuration = self._solved(), self._state.configuration
        sets = [frame_columns(configuration), frames.usual_columns(solution)]
        if blob_forces:
            sets.append(frames.blob_columns(solution))
        if stress:
            sets.append(frames.stress_columns(solution, self.problem))
        columns = [dict(ChainMap(*reversed(each))) for each in zip(*sets, strict=True)]
        return distribution.own_rows(configuration.layout, columns)

    def snapshot(self) -> Snapshot | None:
        """Give the root the whole state, and the others None."""
        whole = self.collected(lambda rows: rows.gathered(self.comm))
        return whole if self.comm.is_root else None

    def collected(self, collect: Collect) -> Snapshot:
        """Give the state, with the arrays that `collect` makes of the ranks' rows."""
        columns = to_columns(self._watch.packed(self._state))
        for each in columns:
            each["owner"] = np.full(len(each["poses"]), self.comm.rank)
        own = distribution.own_rows(self._state.configuration.layout, columns)
        values = {**values_of(self._state, self._clock, self.problem.time), **self._watch.values()}
        arrays = list(map(collect, own))
        of_bodies = Snapshot(self.step_number, self.comm.size, arrays, self.time, values)
        return self.tracers.added_to(of_bodies, collect) if self.tracers else of_bodies

    def own_placements(self) -> list[OwnRows]:
        """Give this rank's rows of each `Population.placement`. Not collective."""
        layout = self._state.configuration.layout
        return distribution.own_rows(layout, [group.placement for group in layout.groups])

    def rehearse(self) -> None:
        """Call a legacy file's functions once, so that a fault in them shows without a solve."""
        if self._legacy is not None:
            self._legacy.rehearse(self._state.configuration)

    def findings(self) -> dict[str, object]:
        """Give what the run has noticed in itself, for its summary. Not collective."""
        inside = (
            {"tracers_inside_bodies": self.tracers.entered_count or None} if self.tracers else {}
        )
        return {**self._watch.findings(), **inside}

    def flow(self, targets: Floats) -> Floats:
        """Give the fluid's velocity and half its vorticity, (m, 6), at this rank's points."""
        loads = self._solved().blob_loads()
        engine = self._solver.mobility.at(self._state.configuration)
        return engine.flow(loads, targets) + self.problem.fluid.flow.at(targets, self.time)

    def system(self) -> System:
        """Set up the linear system of the present state, for any right-hand side."""
        return self._dynamics.system(self._hooks.for_frame(self._state).configuration)

    def imbalance(self) -> float:
        """Give the busiest rank's counted work in a mobility product over the mean."""
        work = self.comm.stack(self._solver.mobility.work().sum())
        return float(work.max() / work.mean()) if work.any() else 1.0

    def _solved(self) -> Solution:
        if self._solution is None:
            system = self._dynamics.system(self._hooks.for_frame(self._state).configuration)
            self._solution = solve(system, system.rhs, self._state.history)
        return self._solution

    def _close_initial_links(self) -> None:
        given = self._state.configuration
        try:
            closed = self._mover.close(given, given.time, given.poses)[0]
            check_wall(closed)
        except LinksStayOpen as error:
            raise InputError(str(error)) from None
        except BlobInWall as error:
            raise InputError(f"{error}. Place it higher: the fluid is at z > 0") from None
        change = np.abs(closed.poses - given.poses)
        own = [change[:, :3].max(initial=0), 2 * change[:, 3:].max(initial=0)]
        shift, turn = self.comm.max(own)
        if max(shift / self.problem.fluid.blob_radius, turn) > _NOTICEABLE_MOVE:
            warn(
                f"the initial poses did not close the links: bodies were moved by up to "
                f"{shift:.2g} and turned by up to {turn:.2g} rad to close them"
            )
        self._state = State(self.step_number, closed)

    def _look_ahead(self) -> None:
        """Say now what can be foreseen of the steps to come."""
        fluid, time = self.problem.fluid, self.problem.time
        span = max(self._clock.time(time.steps) - self.time, 0.0)
        fluid.flow.check_ahead(fluid.domain, np.unique(self.time + span * _SAMPLES).tolist())
