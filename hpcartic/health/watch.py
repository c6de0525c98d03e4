"""A run's watch over its own health. It warns once of each kind of fault, and changes nothing.

When it looks is decided by step numbers alone, so it says the same on any ranks and after a resume.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

from hpcartic.arrays import Floats
from hpcartic.health.jumps import Jumps
from hpcartic.health.notes import Notes
from hpcartic.health.overlap_watch import LOOK_EVERY, OverlapWatch
from hpcartic.health.springs import warn_of_stiff_springs
from hpcartic.health.step_watch import StepWatch
from hpcartic.problem import Problem
from hpcartic.snapshot import Values
from hpcartic.solver.solver import Solver
from hpcartic.stepping.state import State
from hpcartic.stepping.step import Course

# On few blobs a look costs little but the fetching of its code, so several steps wait for one look.
_BATCH, _FEW_BLOBS = 20, 500


class Watch:
    """Looks at the start, and at each step. Every method is collective unless it says otherwise.

    Args:
        values: Those of the snapshot that the state came from.
    """

    def __init__(
        self, problem: Problem, state: State, values: Values, solver: Solver, stability_limit: float
    ) -> None:
        time, configuration = problem.time, state.configuration
        self._last_step, self._notes = time.steps, Notes.read(values)
        notes, stepping = self._notes, f"{time.scheme} {time.step}"
        if notes.stepping != stepping:  # another step deserves its own warnings
            notes.said = [kind for kind in notes.said if kind in ("overlap", "wall")]
            notes.stepping, notes.debt_until, notes.false_kick = stepping, 0, 0.0
        self._overlaps = OverlapWatch(problem, notes)
        self._interactions = list(problem.interactions.forces())
        self._jumps = Jumps(problem, configuration.time)
        self._steps = None
        if time.step and not (time.tolerance or problem.fluid.kT):
            self._steps = StepWatch(problem.populations, time.step, stability_limit, notes)
        blobs = sum(len(each.poses) * len(each.assembly.blobs) for each in problem.populations)
        self._batch, self._timers = _BATCH if blobs <= _FEW_BLOBS else 1, solver.timers
        self._waiting: deque[tuple[State, Course]] = deque()
        self.follow(state)

        if "health" not in values:
            self._overlaps.look(state.step_number)
            self._ask_interactions(state)
        if problem.fluid.kT:
            from hpcartic.health.thermal import warn_of_thermal_jumps

            warn_of_thermal_jumps(problem)
        can_zigzag = configuration.joint_turns and stability_limit < math.inf and not time.tolerance
        step = time.step if can_zigzag and "unstable" not in notes.said else None
        if step and warn_of_stiff_springs(configuration, solver, step, stability_limit):
            notes.said.append("unstable")

    def add(self, state: State, course: Course) -> None:
        """Take in the step that has led to a state."""
        self._waiting.append((state, course))
        if state.step_number % self._batch == 0 or state.step_number == self._last_step:
            self._look_at_waiting()

    def _look_at_waiting(self) -> None:
        with self._timers.phase("health"):
            steps = self._steps
            if steps is not None and len(self._waiting) > 1:
                courses = [course for _, course in self._waiting]
                steps = None if steps.add_if_calm(courses) else steps
            while self._waiting:
                self._look_at(*self._waiting.popleft(), steps)

    def _look_at(self, state: State, course: Course, steps: StepWatch | None) -> None:
        number, configuration = state.step_number, state.configuration
        if steps is not None:
            steps.add(course, number, state.previous_duration)
        if "jump" not in self._notes.said and (link := self._jumps.advance(configuration.time)):
            self._notes.say(
                "jump",
                f"at step {number}, {link}: a prescribed arm, offset or angle jumps, just before "
                f"t = {configuration.time:.6g}. The bodies are put in their new places without "
                "moving the fluid, so the stroke is lost. Make it a smooth function of time that "
                "takes several steps to change, as with tanh, or shorten time.step if it is one",
            )
        self._overlaps.add(configuration.poses, number, number == self._last_step)
        if number % LOOK_EVERY == 0 or number == self._last_step:
            self._ask_interactions(state)

    def _ask_interactions(self, state: State) -> None:
        for interaction in self._interactions:
            for kind, doubt in interaction.doubts(state.configuration).items():
                self._notes.say(kind, f"at step {state.step_number}, {doubt}")

    def catch_up(self, state: State) -> None:
        """Search the latest steps now, since the run fails, and an overlap may be the cause."""
        self._look_at_waiting()
        self._overlaps.look(state.step_number)

    def packed(self, state: State) -> State:
        """Add the watch's arrays to a state's memory, for other ranks or a file."""
        self._look_at_waiting()
        steps: Mapping[str, Floats] = {} if self._steps is None else self._steps.memory()
        others = {k: v for k, v in state.memory.items() if not k.startswith("watched_")}
        return replace(state, memory={**others, **steps, **self._overlaps.memory()})

    def follow(self, state: State) -> None:
        """Take up the bodies of a state that was `packed`, or is new."""
        self._overlaps.follow(state.configuration, state.memory)
        if self._steps is not None:
            self._steps.follow(state.configuration.layout, state.memory)

    def values(self) -> Values:
        """Give what a snapshot must hold besides the arrays. Not collective."""
        return self._notes.values()

    def findings(self) -> dict[str, object]:
        """Give the watch's part of the summary. Not collective."""
        return {"deepest_overlap": self._notes.deepest_overlap}
