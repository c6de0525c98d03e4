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
    first = own_level(problem)
    if (found := _next_level(case, first, notes)) is None:
        return
    case, second = found
    pairs = zip(problem.populations, second.problem.populations, strict=True)
    is_split = any(old.body_count != new.body_count for old, new in pairs)
    if is_split and first.steps and problem.time.scheme != "implicit":
        notes.append("shorter joints are stiffer, so all levels take implicit steps")
        time = problem.time.model_copy(update={"scheme": "implicit"})
        first, second = (replace(x, problem=replace(x.problem, time=time)) for x in (first, second))
    yield replace(first, label=f"{first.blobs:,}")
    yield second

    later: list[str] = []
    found = _next_level(case, second, later)
    if new := [note for note in later if note not in notes]:  # with only some finer, no order holds
        notes += [f"on level 3, {note}" for note in new]
    elif found is not None:
        yield found[1]


def _next_level(case: Case, level: Level, notes: list[str]) -> tuple[Case, Level] | None:
    """Refine the populations of a level's case, if any can be. Their copies keep their places."""
    tables, starts, coarse = list(case.population), {}, level.problem.populations
    for number, (keys, population) in enumerate(zip(case.population, coarse, strict=True)):
        start = Placed(*(getattr(population, name) for name in Placed._fields))
        try:
            tables[number], start, kept = _refined(case, keys, population, start)
            notes += (f"population '{keys.name}': {part}" for part in kept)
        except NotRefinable as reason:
            notes.append(f"population '{keys.name}' cannot be refined: {reason}")
        starts[keys.name] = start
    if all(new is old for new, old in zip(tables, case.population, strict=True)):
        return None
    case = case.model_copy(update={"population": tuple(tables)})
    fine = build_problem(case, starts).populations
    bodies = tuple(map(_moved, level.bodies, coarse, fine))
    finer = Level("", replace(level.problem, populations=fine), bodies)
    return case, replace(finer, label=f"{finer.blobs:,}")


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
