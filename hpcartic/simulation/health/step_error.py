"""The run's estimate of its own error in time, from a few steps that are doubled.

A sample costs up to two steps. Samples thin out to one in 170 steps, but a step is also sampled if
its velocities change more abruptly than in any that passed, or while a large error is in doubt.
All of that depends on the state alone, so it is the same on any ranks and after a resume.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import warn
from hpcartic.errors import HpcarticError
from hpcartic.model.configuration import Layout
from hpcartic.model.fields import Field
from hpcartic.simulation.health.doubling import MOTIONS, Doubling, over_copies, split, squares
from hpcartic.simulation.health.error_sums import no_sums, with_sample
from hpcartic.simulation.health.places import rounded_down
from hpcartic.simulation.health.verdict import LIMIT, Verdict, judge
from hpcartic.simulation.problem import Problem
from hpcartic.solver.solver import Solver
from hpcartic.stepping.component import Component
from hpcartic.stepping.state import State
from hpcartic.stepping.step import Step, Stepping

# The gaps between samples, in steps or parts of steps, grow with their count between these bounds.
_SHORTEST_GAP, _GROWTH, _LONGEST_GAP = 20, 4, 170
# Beyond those, so many may be taken to settle a doubt, and one more for each longest gap.
_SPARE, _SPARE_WITH_NOISE = 10, 60
# A step is abrupt if |v - 2 v' + v''| dt, in a body's lengths, is this many times any that passed.
_ABRUPT = 4.0
# The step of the second sample, and the abruptness that passes from the start. In a large case a
# sample is dear, and some body is always being jolted.
_FEW_BLOBS, _SMALL_CASE, _LARGE_CASE = 500, (1, 0.005), (23, 0.25)
# The error of a start may be nothing beside the motion to come. So for this many steps the run
# warns only of a gross one, and after them the limit falls as their count grows.
_PATIENCE, _GROSS = 16, 0.1
_ADVISED, _MOST_HALVINGS = 0.01, 4  # the error of a step that would do, and the search for it
# A step that errs by this share of its move is unstable, and the force may yet grow stiffer.
_UNSTABLE, _SAFETY = 0.3, 0.25
# The step before may have left the bodies where shorter ones would never have led.
_LEAST_SHARE = 0.005

_COUNT = Field("parts_taken", "run", 0)
_VELOCITIES = Field("earlier_velocities", "body", (), age_axis=2)
_SUMS = Field("step_error_sums", "copy")
# What `start` lists, and the "estimate" once there is one.
_RECORD = Field("step_error", "run", {})


class StepError(Component):
    """Samples the error of the steps, and warns once if it is too large."""

    fields = _COUNT, _VELOCITIES, _SUMS, _RECORD

    def __init__(self, problem: Problem, solver: Solver) -> None:
        self._problem, self._timers = problem, solver.timers
        blobs = sum(len(each.poses) * len(each.assembly.blobs) for each in problem.populations)
        self._second, self._least_abruptness = _SMALL_CASE if blobs <= _FEW_BLOBS else _LARGE_CASE
        # At rest against max_overlap a body jitters by a share of its radius, at any step.
        self._counts_pushes = problem.interactions.max_overlap is None or problem.fluid.kT > 0
        self._layout: Layout | None = None
        self._fault: tuple[Doubling, Verdict] | None = None

    def start(self, state: State, stepping: Stepping) -> State:
        time = self._problem.time
        settings = f"{time.scheme} {time.step} {time.tolerance}"
        if state[_RECORD].get("settings") == settings:
            return state
        record = {"settings": settings, "last": -1, "next": 0, "abruptness": self._least_abruptness}
        record |= {"spent": 0, "is_in_doubt": False, "was_sure": False, "has_warned": False}
        sums = no_sums(state.configuration.layout)
        return state.updated({_COUNT: 0, _VELOCITIES: (), _SUMS: sums, _RECORD: record})

    def after_part(self, step: Step, end: State) -> State:
        count, record, earlier = end[_COUNT], end[_RECORD], end[_VELOCITIES]
        abruptness = self._abruptness(step, earlier) if len(earlier) == 2 else 0.0
        kept = {_COUNT: count + 1, _VELOCITIES: (step.mean_velocities, *earlier[:1])}
        is_last = record["was_sure"] and step.number + 1 == self._problem.time.steps
        if count >= record["next"] or abruptness > _ABRUPT * record["abruptness"] or is_last:
            with self._timers.phase("health"):
                kept |= self._sample(Doubling(step, end, self._counts_pushes), record, abruptness)
        return end.updated(kept)

    def after_step(self, start: State, end: State) -> State:
        fault, self._fault = self._fault, None
        if fault and end[_RECORD]["has_warned"] and not start[_RECORD]["has_warned"]:
            with self._timers.phase("health"):
                warn(self._describe(*fault, end.step_number))
        return end

    def findings(self, state: State) -> dict[str, object]:
        return {"step_error": state[_RECORD].get("estimate")}

    def _abruptness(self, step: Step, earlier: tuple[Floats, Floats]) -> float:
        if (layout := step.start.layout) is not self._layout:
            self._layout, self._per_length = layout, layout.scales / layout.scales[:, 3:4]
        change = (step.mean_velocities - earlier[0] - earlier[0] + earlier[1]) * self._per_length
        return step.duration * float(layout.comm.max(np.abs(change).max(initial=0.0)))

    def _sample(
        self, doubling: Doubling, record: dict[str, Any], abruptness: float
    ) -> dict[Field, Any]:
        """Double a step, judge all samples so far, and plan the next."""
        state, layout = doubling.end, doubling.step.start.layout
        count, elapsed = state[_COUNT], state[_COUNT] - record["last"]
        passed = {"abruptness": max(abruptness, record["abruptness"])}
        try:
            moves = np.vstack([doubling.moves(0), doubling.moves(1)])
        except HpcarticError:  # where the halves cannot go, there is no evidence
            return {_RECORD: record | {"next": count + _SHORTEST_GAP} | passed}
        step, earlier = doubling.step, state[_SUMS]
        sums = with_sample(layout, earlier, moves, elapsed, self._problem.solver.tolerance)
        verdict = judge(layout, sums, earlier, doubling.explicit_populations())

        record = record | {"last": count, "estimate": verdict.estimate}
        record["was_sure"] = not record["has_warned"] and (verdict.is_sure or record["was_sure"])
        is_last = step.number + 1 == self._problem.time.steps
        limit = LIMIT if is_last else np.clip(_GROSS * _PATIENCE / (count + 1), LIMIT, _GROSS)
        record["was_sure"] &= verdict.estimate >= LIMIT
        if record["was_sure"] and verdict.estimate >= limit:
            record |= {"was_sure": False, "has_warned": True}
            self._fault = doubling, verdict
        spare = (_SPARE_WITH_NOISE if layout.fluid.kT else _SPARE) + count // _LONGEST_GAP
        gap = min(max(_GROWTH * count, _SHORTEST_GAP), _LONGEST_GAP) if count else self._second
        is_in_doubt = verdict.is_in_doubt and not record["has_warned"] and record["spent"] < spare
        if is_in_doubt:
            is_spreading = record["is_in_doubt"] and not layout.fluid.kT
            gap = min(2 * elapsed, gap) if is_spreading else 1
        record |= {"next": count + gap, "is_in_doubt": is_in_doubt}
        record["spent"] += is_in_doubt
        record |= {} if is_in_doubt else passed
        return {_SUMS: sums, _RECORD: record}

    def _describe(self, doubling: Doubling, verdict: Verdict, step_number: int) -> str:
        time, share = self._problem.time, _share_that_would_do(doubling, verdict)
        assert time.step is not None
        if time.tolerance:
            mend = f"Set time.tolerance to {rounded_down(time.tolerance * share**2)} or less"
        else:
            mend = f"Set time.step to {rounded_down(doubling.step.duration * share)} or less"
            mend += "" if self._problem.fluid.kT else ", or set time.tolerance"
            if doubling.step.stepping.integrator.stability_limit < np.inf:
                mend += '; if a force is stiff, time.scheme = "implicit" allows longer steps'
        size = f"about {verdict.estimate:.0%}" if verdict.estimate < 1 else "100% or more"
        return (
            f"at step {step_number}, the time step {time.step:g} is too long: taking it in halves "
            f"shows an error of {size} in the {MOTIONS[verdict.motion]} of {verdict.bodies}. {mend}"
        )


def _share_that_would_do(doubling: Doubling, verdict: Verdict) -> float:
    """Halve the step until the error has fallen far enough; beyond that it is of first order."""
    share, estimate, layout = 1.0, verdict.estimate, doubling.step.start.layout

    def total(per_body: Floats) -> float:
        return float(layout.comm.sum(np.sqrt(over_copies(layout, per_body))[verdict.chosen].sum()))

    def size(moves: Floats) -> float:
        return total(squares(split(layout, moves.sum(axis=0))[:, verdict.motion]))

    coarse, fine = doubling.moves(0), doubling.moves(1)
    # A body that is thrown moves much further than it should.
    length = min(size(fine), total(layout.scales[:, 3] ** 2))
    first = size(np.vstack([coarse, -fine])) / (size(fine) or np.inf)
    with suppress(HpcarticError):
        for halvings in range(2, _MOST_HALVINGS + 2 if first else 0):
            coarse, fine = fine, doubling.moves(halvings)
            error = size(np.vstack([coarse, -fine])) / max(size(fine), length)
            share, estimate = share / 2, min(verdict.estimate / first * error, 1.0)
            if estimate <= _ADVISED:
                break
    share *= min(_ADVISED / (estimate or _ADVISED), 1.0) * (_SAFETY if first > _UNSTABLE else 1.0)
    return max(share, _LEAST_SHARE)
