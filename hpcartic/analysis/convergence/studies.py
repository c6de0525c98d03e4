"""Running the levels of each study, within the memory and the time that there are."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from time import perf_counter

from hpcartic.analysis.convergence.levels import (
    Level,
    finer_bodies,
    own_level,
    shorter_steps,
    tighter_tolerances,
)
from hpcartic.analysis.convergence.measure import Quantities, measure, without_noise
from hpcartic.analysis.convergence.results import Convergence, Study
from hpcartic.analysis.convergence.trend import trend_of
from hpcartic.errors import HpcarticError, InputError, InputWarning
from hpcartic.io.case import Case, build_problem
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.memory import format_bytes, memory_of_a_rank, require_memory
from hpcartic.simulation.problem import Problem

USUAL_STEPS = 20

_FLOPS = 2e10  # a second, in a dense factorisation
_FEW_BLOBS = 300  # up to here a step's time is mostly overhead
_MANY_BLOBS = 20_000  # from here a product's time grows as the blobs, and not as their square
_ON_EACH_BLOB = {"blob", "wall", "firm", "potential"}


@dataclass(frozen=True, eq=False)
class _Run:
    level: Level
    found: Quantities
    seconds: float


def converge(
    case: Case, steps: int | None, minutes: float, comm: Communicator, say: Callable[[str], None]
) -> Convergence:
    """Run a stretch of a case as it is and refined, and compare the ends. Collective.

    Args:
        minutes: A refined run that is expected to take longer is skipped.
        say: Is told the cost of each run before it begins.
    """
    if steps and not case.time.step:
        raise InputError("this case has no time.step, so it takes no steps; leave their number out")
    with comm.together():
        problem = _stretch(build_problem(case, ranks=comm.size), steps)
    runner = _Runner(problem, case.fluid.kT, minutes, comm, say)
    if count := runner.own.level.steps:
        end = problem.time.steps * (problem.time.step or 0.0)
        notes = [f"compared at t = {end:.6g}, after {count} of the case's steps"]
        studies = {"step": runner.study("a step of {}", shorter_steps(problem), [])}
    else:
        notes = ["compared at the start"]
        studies = {"step": Study((), {}, ("no steps are taken",))}
    studies["tolerance"] = runner.study("a tolerance of {}", tighter_tolerances(problem), [])
    of_bodies: list[str] = []
    study = runner.study("{} blobs", finer_bodies(case, problem, of_bodies), of_bodies)
    if study.trends and (keys := _ON_EACH_BLOB & dict(case.interactions.named()).keys()):
        names = ", ".join(f"interactions.{key}" for key in sorted(keys))
        note = f"forces on each blob grow with the blobs' number, and are not rescaled: {names}"
        study = replace(study, notes=(*study.notes, note))
    if case.fluid.kT:
        notes.append(
            "Brownian motion is off, as its paths would differ by chance. This compares the drift "
            "and the diffusion coefficient; a run estimates the error of its noisy steps itself"
        )
    return Convergence(studies | {"bodies": study}, tuple(notes))


def _stretch(problem: Problem, steps: int | None) -> Problem:
    """Cut a problem short, and take out its noise and what does not act on the bodies."""
    time = problem.time
    steps = min(time.steps - time.first_step, USUAL_STEPS) if steps is None else steps
    time = time.model_copy(update={"steps": time.first_step + steps, "estimate_error": False})
    fluid = problem.fluid.model_copy(update={"kT": 0.0})
    return replace(problem, time=time, fluid=fluid, tracers=None)


class _Runner:
    """Runs the case's own stretch once, and then the levels of each study."""

    def __init__(
        self,
        problem: Problem,
        kT: float,
        minutes: float,
        comm: Communicator,
        say: Callable[[str], None],
    ) -> None:
        self._problem, self._kT, self._minutes = problem, kT, minutes
        self._comm, self._say = comm, say
        self._memory = float(comm.min(memory_of_a_rank(comm)))
        level = own_level(problem)
        say(f"running the case as it is: {level.blobs:,} blobs, {level.steps} steps")
        self.own = self._run(level)

    def study(self, name: str, levels: Iterable[Level], notes: list[str]) -> Study:
        """Run levels until one cannot be. Only the case as it is gives warnings."""
        runs: list[_Run] = []
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)
                for level in levels:
                    if level.problem is self._problem:
                        runs.append(replace(self.own, level=level))
                    else:
                        self._weigh(name.format(level.label), level, (self.own, *runs)[-1])
                        runs.append(self._run(level))
        except HpcarticError as error:
            notes.append(f"level {max(len(runs), 1) + 1} is skipped: {error}")
        labels, trends = tuple(run.level.label for run in runs), {}
        if len(runs) > 1:
            noise = max(self._problem.solver.tolerance, 1e-12)
            names = (without_noise(run.found, self._problem, max(noise, 1e-7)) for run in runs)
            for key in sorted({key for each in names for key in each}, key=[*runs[0].found].index):
                trends[key] = trend_of([run.found[key] for run in runs], noise)
            notes += [] if trends else ["nothing moves"]
        return Study(labels, trends, tuple(notes))

    def _weigh(self, name: str, level: Level, before: _Run) -> None:
        """Say what a level will cost, judged by the one before, or refuse it."""
        memory = level.problem.expected_bytes(self._comm.size)
        require_memory(memory, self._memory, name, "use more nodes")
        seconds = before.seconds * _work(level) / _work(before.level)
        shapes = {shape for each in level.problem.populations for shape in each.assembly.shapes}
        seconds += sum((3 * len(shape.blobs)) ** 3 for shape in shapes) / (3 * _FLOPS)
        cost = f"{seconds / 60:,.0f} minutes" if seconds > 120 else f"{max(seconds, 1):.0f} s"
        if seconds > 60 * self._minutes:
            raise InputError(f"{name} would take about {cost}; allow it more minutes")
        self._say(f"running {name}: about {cost} and {format_bytes(memory)} on a rank")

    def _run(self, level: Level) -> _Run:
        began = perf_counter()
        found = measure(level, self._problem, self._kT, self._comm)
        return _Run(level, found, float(self._comm.max(perf_counter() - began)))


def _work(level: Level) -> float:
    blobs = max(level.blobs, _FEW_BLOBS)
    return (level.steps + 1) * blobs * min(blobs, _MANY_BLOBS)
