"""A time step, as an integrator sees it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from hpcartic.arrays import Floats
from hpcartic.errors import RunError, StepTooLong
from hpcartic.model.assembly import Assembly
from hpcartic.model.configuration import Configuration
from hpcartic.model.fields import Field
from hpcartic.solver.shortcuts.warm_start import History
from hpcartic.solver.solution import Solution
from hpcartic.solver.system import System
from hpcartic.stepping.dynamics import Dynamics
from hpcartic.stepping.forcing import Forcing
from hpcartic.stepping.motion import Closure, Mover
from hpcartic.stepping.state import PREVIOUS_DURATION, WARM_START, State

_KEPT_SOLUTIONS = 4  # a step may have thousands of parts


class Follower(Protocol):
    """What a step needs of a `Component`."""

    def after_part(self, step: "Step", end: State) -> State:
        """Follow a step, or a part of one."""


@dataclass(frozen=True, eq=False)
class Stepping:
    """How a run takes its steps.

    Attributes:
        tolerance: As `time.tolerance`.
        components: Those that follow each part of a step.
        whole: If a step is being taken again in parts, to find its error, its length.
        forcing: What the parts of a step that adapts must not step over.
    """

    integrator: "Integrator"
    dynamics: Dynamics
    mover: Mover
    tolerance: float | None = None
    components: Sequence[Follower] = ()
    whole: float | None = None
    forcing: Forcing = field(default_factory=Forcing)


@dataclass(eq=False)
class StepLog:
    """What all parts of one step have solved and cost, whether they succeed or not.

    Attributes:
        history: The warm start after the latest solve.
        known: Solutions that will be asked for again: at a part's start, and perhaps at its end.
        solutions: The latest few that the integrator has asked for, in order.
        iterations, products: Those of all that it has asked for.
        counted: The known solution that has been added already.
        closure: How well the latest move closed the links.
        retries: How often the step, or a part of it, had to be split.
    """

    history: History
    known: list[Solution]
    solutions: list[Solution] = field(default_factory=list)
    counted: Solution | None = None
    closure: Closure = field(default_factory=Closure)
    iterations: int = 0
    products: int = 0
    retries: int = 0

    def add(self, solution: Solution) -> Solution:
        """Count a solve, and start the next one from it."""
        self.solutions = [*self.solutions, solution][-_KEPT_SOLUTIONS:]
        self.iterations += solution.report.iterations
        self.products += solution.report.products
        self.history = solution.history
        return solution

    def find(self, configuration: Configuration) -> Solution | None:
        """Give the known solution at a configuration, if there is one."""
        return next((each for each in self.known if each.configuration is configuration), None)


class Step:
    """A step, or a part of one that was too long. Every method is collective.

    Attributes:
        number: That of the step at its start.
        part: 1 for the whole step; the halves of part p are 2 p and 2 p + 1.
        state, start: The state and the configuration at which it begins.
        previous_duration: That of the step or part before it; 0 if there was none.
        dynamics: For an integrator that sets up systems of its own.
        error: A length, if the integrator has an estimate of its own for `time.tolerance`.
        mean_velocities: Those of the latest move.
    """

    def __init__(
        self, stepping: Stepping, state: State, end_time: float, log: StepLog, part: int = 1
    ) -> None:
        self.number, self.part = state.step_number, part
        self.start, self.duration = state.configuration, end_time - state.configuration.time
        self.previous_duration: float = state[PREVIOUS_DURATION]
        self.dynamics, self.stepping = stepping.dynamics, stepping
        self.state, self._end_time, self.log = state, end_time, log
        self.error: float | None = None
        self.mean_velocities: Floats
        self._remembered: dict[Field, Floats | None] = {}

    def take(self) -> State:
        """Run the integrator, and give the state that the next step, or part, starts from."""
        end, log = self.stepping.integrator.advance(self), self.log
        own = {**self._remembered, WARM_START: log.history, PREVIOUS_DURATION: self.duration}
        state = self.state.at(end).updated(own)
        for component in self.stepping.components:
            state = component.after_part(self, state)
        return state

    def solve(self, configuration: Configuration) -> Solution:
        """Find the velocities that all forces cause at a configuration."""
        log = self.log
        if (solution := log.find(configuration)) is None:
            try:
                system = self.dynamics.system(configuration)
                solution = self.solve_system(system, system.rhs)
            except StepTooLong as failure:
                if configuration is self.start:  # a shorter step would start here too
                    raise RunError(str(failure)) from None
                raise
        elif solution is not log.counted:
            log.add(solution)
        if configuration is self.start:  # a shorter try would ask again
            log.known, log.counted = [solution], solution
        return solution

    def solve_system(self, system: System, rhs: Floats) -> Solution:
        """Solve for any right-hand side that changes little from one solve to the next."""
        return self.log.add(system.solve(rhs, self.log.history))

    def solve_afresh(self, system: System, rhs: Floats) -> Solution:
        """Solve for a right-hand side that is unlike any other."""
        return self.log.add(replace(system.solve(rhs), history=()))

    def move(self, velocities: Floats, fraction: float = 1.0) -> Configuration:
        """Go from the start with velocities (bodies, 6) for some of the step, and close the links.

        Raises:
            StepTooLong: If that fails. The step is then taken in halves.
        """
        time = self._end_time if fraction == 1 else self.start.time + fraction * self.duration
        moved, self.log.closure = self.stepping.mover.move(self.start, velocities, time)
        self.mean_velocities = velocities
        return moved

    def recall(self, key: Field) -> Floats | None:
        """Give what the step before remembered, if there was one and it was of this scheme."""
        return self.state[key]

    def remember(self, key: Field, value: Floats | None) -> None:
        """Keep an array for the next step, in one of the integrator's `fields`."""
        self._remembered[key] = value


@dataclass(frozen=True)
class Integrator:
    """A scheme. A line in `integrators/__init__.py` gives it a name.

    Attributes:
        advance: Gives the configuration at a step's end.
        stability_limit: The largest product of step and decay rate at which it is stable.
        added_rows: About how many rows it adds to an assembly's, for planning the preconditioner.
        halvings: How often a step that fails is halved before the run ends.
        fields: What it remembers from step to step.
    """

    advance: Callable[[Step], Configuration]
    stability_limit: float
    added_rows: Callable[[Assembly], int] = lambda _: 0
    halvings: int = 6
    fields: Sequence[Field] = ()
