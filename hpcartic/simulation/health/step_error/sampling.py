"""Which steps are doubled, and when the run warns.

A sample costs up to two steps. Samples thin out to one in 200 steps, but a step is also sampled if
its velocities change more abruptly than in any that passed, or while a large error is in doubt.
All of that depends on the state alone, so it is the same on any ranks and after a resume.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import warn
from hpcartic.errors import HpcarticError
from hpcartic.model.configuration import Layout
from hpcartic.model.fields import Field, Fields
from hpcartic.simulation.health.step_error import noisy
from hpcartic.simulation.health.step_error.advice import describe
from hpcartic.simulation.health.step_error.doubling import MOTIONS, Doubling, Sample
from hpcartic.simulation.health.step_error.smooth import Sums
from hpcartic.simulation.health.step_error.verdict import LIMIT, Verdict, judge
from hpcartic.simulation.problem import Problem
from hpcartic.solver.solver import Solver
from hpcartic.stepping.component import Component
from hpcartic.stepping.state import State
from hpcartic.stepping.step import Step, Stepping

# The gaps between samples, in steps or parts of steps, grow with their count between these bounds.
_SHORTEST_GAP, _GROWTH, _LONGEST_GAP = 20, 4, 200
# Beyond those, so many may be taken to settle a doubt, and one more for each longest gap.
_SPARE, _SPARE_WITH_NOISE = 10, 60
# A step is abrupt if |v - 2 v' + v''| dt, in a body's lengths, is this many times any that passed.
_ABRUPT = 4.0
# The error of a start may be nothing beside the motion to come. So after n steps the run warns only
# of one above _PATIENCE / n, unless it is gross and has put a body off by this share of its length.
_PATIENCE, _GROSS, _NOTICEABLE = 1.6, 0.1, 0.1
# An implicit scheme is meant to step over a start that is far from rest, or from equilibrium.
_IMPLICIT_START = 2

_COUNT, _RECORD = Field("parts_taken", "run", 0), Field("step_error", "run", {})
_VELOCITIES = Field("earlier_velocities", "body", (), age_axis=2)
_SUMS, _NOISY_SUMS = Field("step_error_sums", "copy"), Field("step_error_slopes", "run", 0.0)

# A small case has its second sample at once. In a large one a sample is dear, and some body is
# always being jolted. For each: the step of that sample, the same in doubt, the abruptness that
# passes from the start, and the most halvings in search of a step to advise.
_FEW_BLOBS, _SMALL_CASE, _LARGE_CASE = 500, ((1, 1), 0.005, 4), ((23, 11), 0.25, 1)


@dataclass
class _Record:
    """What the samples have shown, and what is planned.

    Attributes:
        settings: The scheme, step and tolerance that it holds for, from the step `first` on.
        last, next: The counts of the latest sample and of that to come.
        spent: How many spare samples were taken.
        was_sure: Whether a warning awaits only the end of the patience.
    """

    settings: str
    first: int
    abruptness: float
    last: int = -1
    next: int = 0
    spent: int = 0
    estimate: float | None = None
    is_in_doubt: bool = False
    was_sure: bool = False
    has_warned: bool = False


class StepError(Component):
    """Samples the error of the steps, and warns once if it is too large."""

    fields = _COUNT, _RECORD, _VELOCITIES, _SUMS, _NOISY_SUMS

    def __init__(self, problem: Problem, solver: Solver) -> None:
        self._problem, self._timers = problem, solver.timers
        blobs = sum(len(each.poses) * len(each.assembly.blobs) for each in problem.populations)
        effort = _SMALL_CASE if blobs <= _FEW_BLOBS else _LARGE_CASE
        self._second, self._least_abruptness, self._halvings = effort
        # At rest against max_overlap a body jitters by a share of its radius, at any step.
        self._counts_pushes = problem.interactions.max_overlap is None or problem.fluid.kT > 0
        self._layout: Layout | None = None
        self._fault: tuple[Doubling, Verdict] | None = None

    def start(self, state: State, stepping: Stepping) -> State:
        time = self._problem.time
        settings = f"{time.scheme} {time.step} {time.tolerance}"
        record = _Record(settings, state.step_number, self._least_abruptness)
        if state[_RECORD].get("settings") == settings:
            return state
        copies = sum(map(len, state.configuration.layout.groups))
        sums = np.zeros((copies, len(MOTIONS), len(Sums._fields)))
        fresh = {key: key.initial for key in self.fields}
        return state.updated(fresh | {_SUMS: sums, _RECORD: asdict(record)})

    def after_part(self, step: Step, end: State) -> State:
        count, record, earlier = end[_COUNT], end[_RECORD], end[_VELOCITIES]
        abruptness = self._abruptness(step, earlier) if len(earlier) == 2 else 0.0
        is_due = count >= record["next"] or (record["was_sure"] and self._is_last(step))
        if is_due or abruptness > _ABRUPT * record["abruptness"]:
            with self._timers.phase("health"):
                end = end.updated(self._sample(step, end, abruptness))
        return end.updated({_COUNT: count + 1, _VELOCITIES: (step.mean_velocities, *earlier[:1])})

    def after_step(self, start: State, end: State) -> State:
        fault, self._fault = self._fault, None
        if fault and end[_RECORD]["has_warned"]:  # unless the part that it was in was rejected
            with self._timers.phase("health"):
                warn(describe(*fault, self._problem.time, self._halvings))
        return end

    def findings(self, state: State) -> dict[str, object]:
        return {"step_error": state[_RECORD].get("estimate")}

    def _is_last(self, step: Step) -> bool:
        return step.number + 1 == self._problem.time.steps

    def _abruptness(self, step: Step, earlier: Sequence[Floats | float]) -> float:
        if (layout := step.start.layout) is not self._layout:
            self._layout, self._per_length = layout, layout.scales / layout.scales[:, 3:4]
        change = (step.mean_velocities - earlier[0] - earlier[0] + earlier[1]) * self._per_length
        return step.duration * float(layout.comm.max(np.abs(change).max(initial=0.0)))

    def _sample(self, step: Step, end: State, abruptness: float) -> Fields:
        """Double a step, judge all samples so far, and plan the next."""
        count, record, is_thermal = end[_COUNT], _Record(**end[_RECORD]), self._problem.fluid.kT > 0
        doubling = Doubling(step, end, self._counts_pushes)
        if is_thermal and not count:  # noise is as abrupt as it is large
            abruptness = self._abruptness(step, (0.0, 0.0))
        passed = max(abruptness, record.abruptness)
        try:
            sample = Sample(doubling, self._problem.solver.tolerance)
        except HpcarticError:  # where the halves cannot go, there is no evidence
            record.next, record.abruptness = count + _SHORTEST_GAP, passed
            return {_RECORD: asdict(record)}
        sums = Sums.of(end[_SUMS]).with_sample(sample, count - record.last)
        slopes = end[_NOISY_SUMS] + noisy.terms_of(sample) if is_thermal else None
        verdict = judge(sample, sums, end[_SUMS], count + 1, slopes)

        is_gross = verdict.estimate >= _GROSS and verdict.misplacement >= _NOTICEABLE
        is_urgent = verdict.is_noisy or is_gross or verdict.estimate * (count + 1) >= _PATIENCE
        is_start = step.number < record.first + _IMPLICIT_START
        is_start &= step.stepping.integrator.stability_limit == np.inf
        is_sure = (verdict.is_sure or record.was_sure) and not (record.has_warned or is_start)
        record.estimate, record.was_sure = verdict.estimate, is_sure and verdict.estimate >= LIMIT
        if record.was_sure and (is_urgent or self._is_last(step)):
            record.was_sure, record.has_warned, self._fault = False, True, (doubling, verdict)

        spare = (_SPARE_WITH_NOISE if is_thermal else _SPARE) + count // _LONGEST_GAP
        usual = min(max(_GROWTH * count, _SHORTEST_GAP), _LONGEST_GAP)
        gap, soon = (usual, 1) if count else self._second
        if is_in_doubt := verdict.is_in_doubt and not record.has_warned and record.spent < spare:
            is_spreading = record.is_in_doubt and not is_thermal
            gap = min(2 * (count - record.last), gap) if is_spreading else soon
            record.spent += 1
        if not (is_in_doubt and count):
            record.abruptness = passed
        record.last, record.next, record.is_in_doubt = count, count + gap, is_in_doubt
        listed = 0.0 if slopes is None or is_start else slopes.tolist()
        return {_SUMS: sums, _NOISY_SUMS: listed, _RECORD: asdict(record)}
