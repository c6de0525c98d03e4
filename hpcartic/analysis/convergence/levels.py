"""The problems that refine a case: in its step, in its tolerance, and in its bodies."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hpcartic.arrays import Indices
from hpcartic.bodies.kinds import NotRefinable
from hpcartic.bodies.population import Placed, PopulationKeys
from hpcartic.io.case import Case, build_problem
from hpcartic.model import rotations
from hpcartic.model.assembly import Assembly
from hpcartic.model.population import Population
from hpcartic.simulation.problem import Problem

_TIGHTEST = 1e-12


@dataclass(frozen=True, eq=False)
class Level:
    """One problem of a study. From each to the next, steps and spacings about halve.

    Attributes:
        bodies: For each population, the numbers here of the bodies that the case itself has.
    """

    label: str
    problem: Problem
    bodies: tuple[Indices, ...]

    @property
    def blobs(self) -> int:
        """How many it has in all."""
        return sum(len(p.poses) * len(p.assembly.blobs) for p in self.problem.populations)

    @property
    def steps(self) -> int:
        """How many it takes."""
        return self.problem.time.steps - self.problem.time.first_step


def own_level(problem: Problem, label: str = "") -> Level:
    """Make a level that has the case's own bodies."""
    bodies = tuple(np.arange(len(each.assembly.shapes)) for each in problem.populations)
    return Level(label, problem, bodies)


def shorter_steps(problem: Problem) -> Iterator[Level]:
    """Give the problem, and two halvings of its step. `time.tolerance` falls as its square."""
    time = problem.time
    assert time.step is not None
    for parts in (1, 2, 4):
        tolerance = time.tolerance and time.tolerance / parts**2
        keys = {"step": time.step / parts, "tolerance": tolerance}
        keys |= {"first_step": parts * time.first_step, "steps": parts * time.steps}
        finer = replace(problem, time=time.model_copy(update=keys)) if parts > 1 else problem
        yield own_level(finer, f"{time.step / parts:.4g}")


def tighter_tolerances(problem: Problem) -> Iterator[Level]:
    """Give the problem, and the same with a hundredth of the solver's tolerance."""
    solver = problem.solver
    yield own_level(problem, f"{solver.tolerance:.2g}")
    if (tolerance := max(solver.tolerance / 100, _TIGHTEST)) < solver.tolerance:
        tighter = replace(problem, solver=solver.model_copy(update={"tolerance": tolerance}))
        yield own_level(tighter, f"{tolerance:.2g}")


def finer_bodies(case: Case, problem: Problem, notes: list[str]) -> Iterator[Level]:
    """Give the problem, and up to two refinements of its bodies. Note what stays as it is."""
    fluid = case.fluid.model_copy(update={"blob_radius": problem.fluid.blob_radius})
    case = case.model_copy(update={"fluid": fluid, "tracers": None})
    starts, kept = _refined_all(case, problem, notes)
    if len(kept) == len(case.population):
        return
    level = own_level(problem)
    for is_first in (True, False):
        case = case.model_copy(update={"population": tuple(keys for keys, _ in starts)})
        finer = build_problem(case, {keys.name: start for keys, start in starts}).populations
        pairs = list(zip(level.problem.populations, finer, strict=True))
        if is_first:
            is_split = any(a.body_count != b.body_count for a, b in pairs)
            if is_split and level.steps and problem.time.scheme != "implicit":
                notes.append("shorter joints are stiffer, so all levels take implicit steps")
                time = problem.time.model_copy(update={"scheme": "implicit"})
                level = replace(level, problem=replace(problem, time=time))
            yield replace(level, label=f"{level.blobs:,}")
        bodies = tuple(_moved(own, a, b) for own, (a, b) in zip(level.bodies, pairs, strict=True))
        level = Level("", replace(level.problem, populations=finer), bodies)
        yield replace(level, label=f"{level.blobs:,}")
        if is_first:
            later: list[str] = []
            starts, _ = _refined_all(case, level.problem, later)
            if not set(later) <= set(notes):  # with only some refined again, no order holds
                notes += [f"on level 3, {note}" for note in later if note not in notes]
                return


def _refined_all(
    case: Case, problem: Problem, notes: list[str]
) -> tuple[list[tuple[PopulationKeys, Placed]], set[str]]:
    """Give each population's finer keys and start, and the names of those that stay."""
    starts, kept = [], set()
    for keys, population in zip(case.population, problem.populations, strict=True):
        start = Placed(*(getattr(population, name) for name in Placed._fields))
        try:
            keys, start, parts = _refined(case, keys, population, start)
            notes += (f"population '{keys.name}': {part}" for part in parts)
        except NotRefinable as reason:
            notes.append(f"population '{keys.name}' cannot be refined: {reason}")
            kept.add(keys.name)
        starts.append((keys, start))
    return starts, kept


def _refined(
    case: Case, keys: PopulationKeys, population: Population, start: Placed
) -> tuple[PopulationKeys, Placed, tuple[str, ...]]:
    """Give the finer keys, their start, and notes on parts that stay."""
    assert case.fluid.blob_radius is not None
    forces = [each for each in case.force if each.population in (None, keys.name)]
    refinement = keys.model.refined(case.fluid.blob_radius)
    if any(each.blob_forces or each.legacy for each in forces):
        raise NotRefinable("a function of yours acts on each of its blobs")
    old = population.assembly
    new = refinement.model.build(case.fluid.blob_radius, start.start_time, start.forces_alone)
    if is_split := len(new.shapes) != len(old.shapes):
        has_rows = keys.loads is not None or (
            keys.velocities is not None and len(keys.velocities) > 1
        )
        if has_rows or forces or any(case.interactions.forces()):
            raise NotRefinable("loads, forces or interactions act on each of its spheres")
        start = _placed_alike(old, new, start)
    if keys.weight and (len(set(new.blob_counts)) > 1 if is_split else _is_uneven(old, new)):
        raise NotRefinable("its weight is on each blob, and would shift between its bodies")
    weight = keys.weight * len(old.blobs) / len(new.blobs)
    finer = keys.model_copy(update={"model": refinement.model, "weight": weight})
    return finer, start, refinement.kept


def _is_uneven(old: Assembly, new: Assembly) -> bool:
    growths = new.blob_counts / old.blob_counts
    return bool(np.ptp(growths) > 0.02 * growths.mean())


def _placed_alike(old: Assembly, new: Assembly, start: Placed) -> Placed:
    """Put copies of an assembly with more bodies where those of the old one are."""
    assert start.anchors is not None and old.poses is not None and new.poses is not None
    anchors, positions = start.anchors[:][:, None], start.poses[:][..., :3]
    misfit = np.abs(rotations.compose(anchors, old.poses)[..., :3] - positions).max()
    if misfit > 1e-6 * np.ptp(old.poses[:, :3]):
        raise NotRefinable("each of its spheres was given a pose")
    return start._replace(poses=rotations.compose(anchors, new.poses))


def _moved(bodies: Indices, old: Population, new: Population) -> Indices:
    """Follow bodies into a finer assembly. A filament gains one between each two spheres."""
    count = len(new.assembly.shapes)
    return bodies if count == len(old.assembly.shapes) else np.minimum(2 * bodies, count - 1)
