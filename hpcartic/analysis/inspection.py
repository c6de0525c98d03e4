"""What can be said of a problem without solving it."""

from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.model.configuration import Configuration
from hpcartic.model.constraints import Constraints
from hpcartic.model.population import Population
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.memory import memory_of_a_rank
from hpcartic.simulation.health.overlaps import TOUCHING
from hpcartic.simulation.problem import Problem
from hpcartic.simulation.simulation import Description, Simulation
from hpcartic.simulation.touching import overlapping_blobs, whole_configuration
from hpcartic.solver.links import noise_level
from hpcartic.solver.sparse_gram import SparseGram

_MOST_PAIRS = 2_000_000  # a heap of blobs has too many to count


@dataclass(frozen=True)
class PopulationFacts:
    """A population's size. All but `copies` are for one assembly.

    Attributes:
        constraints: The scalar equations that its links and prescribed velocities make.
        redundant: How many of them follow from the others, in the first copy's initial poses.
    """

    name: str
    copies: int
    bodies: int
    blobs: int
    links: int
    constraints: int
    redundant: int

    @property
    def degrees_of_freedom(self) -> int:
        """The independent motions that the constraints leave to the fluid."""
        return 6 * self.bodies - self.constraints + self.redundant


@dataclass(frozen=True)
class Overlaps:
    """Pairs of blobs less than a diameter apart, and blobs less than a radius from the wall.

    Attributes:
        within_assemblies: Pairs in different bodies of one assembly.
        is_complete: Whether the pairs were few enough to count them all.
    """

    between_assemblies: int
    within_assemblies: int
    with_wall: int
    is_complete: bool = True


@dataclass(frozen=True)
class Inspection:
    """A problem at its start, with its links closed. Memory is in bytes, for one rank alone."""

    description: Description
    populations: tuple[PopulationFacts, ...]
    overlaps: Overlaps
    expected_memory: float
    available_memory: float


def inspect(problem: Problem) -> Inspection:
    """Set a problem up on this process alone, as a run would, and describe it."""
    simulation = Simulation(problem)
    simulation.rehearse()
    snapshot = simulation.snapshot()
    assert snapshot is not None
    poses = [arrays["poses"][:] for arrays in snapshot.populations]
    parts = zip(problem.populations, problem.constraints, poses, strict=True)
    return Inspection(
        description=simulation.description,
        populations=tuple(_facts(*part, simulation.time) for part in parts),
        overlaps=_overlaps(whole_configuration(problem, poses)),
        expected_memory=problem.expected_bytes(1),
        available_memory=memory_of_a_rank(Communicator()),
    )


def _facts(
    population: Population, rows: Constraints, poses: Floats, time: float
) -> PopulationFacts:
    assembly, redundant = population.assembly, 0
    if len(rows):
        anchors = None if population.anchors is None else population.anchors[:1]
        state = rows.linearise(poses[:1], rows.mount(poses[:1], time, anchors, None), time)
        noise = noise_level(state.widest_gaps / rows.length(time))
        redundant = _dependent_rows(rows, state.jacobian, float(noise[0]))
    sizes = len(assembly.shapes), len(assembly.blobs), len(assembly.links)
    return PopulationFacts(population.name, len(poses), *sizes, len(rows), redundant)


def _dependent_rows(rows: Constraints, jacobian: Floats, noise: float) -> int:
    """Count the eigenvalues of C C^T below the noise, by Sylvester's law of inertia.

    They are the negative pivots of C C^T - noise I, whose sparse factors reach assemblies far too
    large for a singular value decomposition.
    """
    metric = np.tile(np.eye(6), (1, len(rows.scales), 1, 1))
    factors = SparseGram(jacobian, rows.row_bodies, metric).factor(-noise)
    return int(np.count_nonzero(factors.pivots() < 0))


def _overlaps(configuration: Configuration) -> Overlaps:
    layout = configuration.layout
    is_low = layout.domain.distances(configuration.blob_positions) < TOUCHING * layout.blobs.radii
    apart, is_whole = _count_pairs(configuration, layout.assembly_ids)
    of_other_bodies, is_all = _count_pairs(configuration, layout.body_ids)
    return Overlaps(apart, max(of_other_bodies - apart, 0), int(is_low.sum()), is_whole and is_all)


def _count_pairs(configuration: Configuration, owners: Indices) -> tuple[int, bool]:
    """Count the overlapping pairs with different owners, and tell whether those are all."""
    entries = 0  # two for each pair
    for own, _ in overlapping_blobs(configuration, owners, configuration.layout.blobs.ids):
        if entries > 2 * _MOST_PAIRS:
            return entries // 2, False
        entries += len(own)
    return entries // 2, True
