"""Growing a case for weak scaling, by laying copies of it side by side."""

import itertools
from typing import Any

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import InputError
from hpcartic.io.case import Case, build_problem, case_from_document, case_to_document
from hpcartic.model.assembly import LABORATORY
from hpcartic.model.population import Population
from hpcartic.simulation.problem import Problem


def tiled(case: Case, tiles: int) -> Case:
    """Repeat a case along its periodic axes, or else along all that are open.

    A periodic box grows with it. Otherwise the tiles' blobs are kept a diameter apart.
    """
    if any(key == "bonds" for key, _ in case.interactions.named()):
        raise InputError("interactions.bonds lists its bodies, so the case cannot be repeated")
    if case.tracers is not None:
        raise InputError("a case with tracers cannot be repeated; add --set tracers=none")
    problem = build_problem(case)
    sides = problem.fluid.domain.lattice.sides
    axes = list(sides) or problem.fluid.domain.open_axes
    size = np.array([sides.get(axis, extent) for axis, extent in enumerate(_extent(problem))])
    counts = _tiles_along(size, axes, tiles)
    shifts = size * np.array(list(itertools.product(*map(range, counts))))
    document = case_to_document(case)
    document["fluid"]["period"] = [sides.get(axis, 0.0) * counts[axis] for axis in range(3)]
    document.pop("legacy", None)
    for keys, population in zip(document["population"], problem.populations, strict=True):
        keys.update(_repeated(population, shifts))
    return case_from_document(document)


def _repeated(population: Population, shifts: Floats) -> dict[str, Any]:
    for link in population.assembly.links:
        if link.second == LABORATORY and link.second_arm is not None:
            raise InputError(
                f"population.{population.name} is linked to a point of the laboratory, so it "
                "cannot be repeated elsewhere; link it to its anchor instead"
            )
    poses = np.tile(population.poses.reshape(-1, 7), (len(shifts), 1, 1))
    poses[..., :3] += shifts[:, None]
    keys: dict[str, Any] = {"place": {"type": "poses", "bodies": poses.reshape(-1, 7)}}
    for name, rows in (("loads", population.loads), ("velocities", population.velocities)):
        if rows is not None:
            keys[name] = np.tile(rows.reshape(-1, 6), (len(shifts), 1))
    return keys


def _extent(problem: Problem) -> Floats:
    clouds = [p.assembly.blob_positions(p.poses[:]).reshape(-1, 3) for p in problem.populations]
    return np.ptp(np.concatenate(clouds), axis=0) + 4 * problem.blob_radii().max()


def _tiles_along(size: Floats, axes: list[int], tiles: int) -> list[int]:
    """Factor the number of tiles, giving each prime to the axis that is shortest so far."""
    primes, divisor = [], 2
    while tiles > 1:
        if tiles % divisor:
            divisor += 1
        else:
            primes.append(divisor)
            tiles //= divisor
    counts = [1, 1, 1]
    for prime in reversed(primes):
        counts[min(axes, key=lambda axis: counts[axis] * size[axis])] *= prime
    return counts
