"""A problem in motion: joins forces, solver, stepping and the ranks. No files and no printing."""

from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import warn
from hpcartic.base.timers import Timers
from hpcartic.errors import InputError, RunError
from hpcartic.forces.terms import Force
from hpcartic.model.configuration import Configuration
from hpcartic.model.fields import Fields
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.own_rows import Collect, OwnRows
from hpcartic.parallel.partition import Columns
from hpcartic.simulation import distribution, frames, parts
from hpcartic.simulation.problem import Problem
from hpcartic.simulation.snapshot import Snapshot, by_name, check_names, to_columns
from hpcartic.solver.footprint import require_room
from hpcartic.solver.krylov import krylov_name
from hpcartic.solver.solution import Solution, SolveReport
from hpcartic.solver.solver import Solver
from hpcartic.solver.system import System
from hpcartic.solver.unknowns import load_slots
from hpcartic.stepping.clock import Clock
from hpcartic.stepping.component import Component
from hpcartic.stepping.correction import LinksStayOpen
from hpcartic.stepping.dynamics import Dynamics
from hpcartic.stepping.motion import BlobInWall, Mover, check_wall
from hpcartic.stepping.state import STEPPER_FIELDS, WARM_START, State
from hpcartic.stepping.step import StepLog, Stepping
from hpcartic.stepping.stepper import StepReport, take_step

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
        components: Components besides those that the problem asks for.
    """

    def __init__(
        self,
        problem: Problem,
        comm: Communicator | None = None,
        forces: Sequence[Force] = (),
        snapshot: Snapshot | None = None,
        components: Sequence[Component] = (),
    ) -> None:
        self.problem, self.comm, self.timers = problem, comm or Communicator(), Timers()
        comm, timers, settings = self.comm, self.timers, problem.solver
        require_room(problem.expected_bytes(comm.size), settings, comm)
        choices, is_dense = problem.block_choices(comm.size), problem.is_dense(comm.size)
        lubrication, of_shells, gaps = parts.lubrication_of(problem)
        self._solver = Solver(problem.fluid, settings, choices, comm, timers, is_dense, of_shells)
        self._components = components = [*components, *parts.components_of(problem, self._solver)]
        given = [*forces, *(force for each in components for force in each.forces)]
        dynamics = Dynamics([*parts.forces_of(problem, comm, given), *lubrication], self._solver)
        limits = [*parts.overlap_limit_of(problem), *gaps]
        precision = (problem.time.tolerance or np.inf) * problem.fluid.blob_radius
        mover = Mover(
            problem.constraints,
            settings.link_tolerance,
            limits,
            timers,
            settings.correction,
            precision,
        )
        integrator = parts.integrator_of(problem, self._solver, bool(lubrication))
        self.stepping = Stepping(
            integrator,
            dynamics,
            mover,
            problem.time.tolerance,
            components,
            forcing=parts.forcing_of(problem),
        )
        self._solution: Solution | None = None
        self._begun: State | None = None  # the state after `before_step`, once that is called

        origin = snapshot or Snapshot.placed(problem.populations, problem.time.first_step)
        number = self._first_step = origin.step_number
        self._clock = Clock.through(problem.time.step or 0.0, number, origin.time, origin.values)
        keys = [*STEPPER_FIELDS, *integrator.fields, *(k for c in components for k in c.fields)]
        check_names(keys)
        state = distribution.distribute(origin, self._clock.time(number), keys, problem, comm)
        self.state = state.updated(self._clock.fields)
        if snapshot is None:
            self._close_initial_links()
        self._solver.mobility.prepare(self.state.configuration)
        if comm.size > 1 and origin.ranks != comm.size:  # the shares have not seen the work yet
            self._repartition(self.state.configuration)
            self._solver.mobility.prepare(self.state.configuration)
        self._look_ahead()
        for component in components:
            self.state = component.start(self.state, self.stepping)

    @property
    def step_number(self) -> int:
        """The number of the step that the state is at."""
        return self.state.step_number

    @property
    def time(self) -> float:
        """The time of the state."""
        return self.state.configuration.time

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
        start = self._start()
        log = StepLog(start[WARM_START], [self._solution] if self._solution else [])
        try:
            end, report = take_step(
                self.stepping, start, self._clock.time(start.step_number + 1), log
            )
            for component in self._components:
                end = component.after_step(start, end)
        except RunError:
            for component in self._components:
                self.state = component.after_failure(self.state)
            raise
        self.state, self._begun, self._solution = end, None, log.find(end.configuration)
        if self.comm.size > 1 and self.step_number % REPARTITION_EVERY == 0:
            with self.timers.phase("repartitioning"):
                self._repartition(log.solutions[-1].configuration)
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
        solution, configuration = self._solved(), self.state.configuration
        sets = [to_columns(configuration, self._framed()), frames.usual_columns(solution)]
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
        state, tracers = self.state, self._own_tracers(self.state.fields)
        columns = to_columns(state.configuration, state.fields)
        for each in columns:
            each["owner"] = np.full(len(each["poses"]), self.comm.rank)
        arrays = list(map(collect, distribution.own_rows(state.configuration.layout, columns)))
        rest = by_name(state.fields, "run"), collect(tracers) if tracers else {}
        return Snapshot(self.step_number, self.comm.size, arrays, self.time, *rest)

    def own_tracers(self) -> OwnRows | None:
        """Give this rank's rows of a `TracerFrame`, if there are tracers. Not collective."""
        return self._own_tracers(self._framed())

    def own_placements(self) -> list[OwnRows]:
        """Give this rank's rows of each `Population.placement`. Not collective."""
        layout = self.state.configuration.layout
        return distribution.own_rows(layout, [group.placement for group in layout.groups])

    def rehearse(self) -> None:
        """Let the components show their faults, without a solve."""
        for component in self._components:
            component.rehearse(self.state)

    def findings(self) -> dict[str, object]:
        """Give what the run has noticed in itself, for its summary. Not collective."""
        return dict(ChainMap(*(component.findings(self.state) for component in self._components)))

    def flow(self, targets: Floats) -> Floats:
        """Give the fluid's velocity and half its vorticity, (m, 6), at this rank's points."""
        loads = self._solved().blob_loads()
        engine = self._solver.mobility.at(self.state.configuration)
        return engine.flow(loads, targets) + self.problem.fluid.flow.at(targets, self.time)

    def system(self) -> System:
        """Set up the linear system of the present state, for any right-hand side."""
        return self.stepping.dynamics.system(self._for_frame().configuration)

    def imbalance(self) -> float:
        """Give the busiest rank's counted work in a mobility product over the mean."""
        work = self.comm.stack(self._solver.mobility.work().sum())
        return float(work.max() / work.mean()) if work.any() else 1.0

    def _start(self) -> State:
        """Give the state that the next step starts from."""
        if self._begun is None:
            state = self.state
            for component in self._components:
                state = component.before_step(state)
            self._begun = state
        return self._begun

    def _for_frame(self) -> State:
        """Give the state to solve at: the next step's start, unless the run has ended."""
        has_ended = self._first_step < self.step_number == self.problem.time.steps
        return self.state if has_ended else self._start()

    def _solved(self) -> Solution:
        state = self._for_frame()
        if self._solution is None or self._solution.configuration is not state.configuration:
            system = self.stepping.dynamics.system(state.configuration)
            self._solution = system.solve(system.rhs, state[WARM_START])
        return self._solution

    def _repartition(self, counted_at: Configuration) -> None:
        self._solver.mobility.prepare(counted_at)
        self.state = distribution.repartition(
            self.state, self.problem, self._solver.mobility.work()
        )

    def _framed(self) -> Fields:
        return {key: value for key, value in self.state.fields.items() if key.in_frames}

    def _own_tracers(self, fields: Fields) -> OwnRows | None:
        if self.problem.tracers is None:
            return None
        numbers = self.state.configuration.layout.tracers
        return OwnRows(len(self.problem.tracers), numbers, by_name(fields, "tracer"))

    def _close_initial_links(self) -> None:
        given = self.state.configuration
        try:
            closed = self.stepping.mover.close(given, given.time, given.poses)[0]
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
        self.state = self.state.at(closed)

    def _look_ahead(self) -> None:
        """Say now what can be foreseen of the steps to come."""
        fluid, time = self.problem.fluid, self.problem.time
        span = max(self._clock.time(time.steps) - self.time, 0.0)
        fluid.flow.check_ahead(fluid.domain, np.unique(self.time + span * _SAMPLES).tolist())
