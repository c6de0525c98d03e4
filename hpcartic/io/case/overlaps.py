"""The warning that a lattice has put copies into each other.

Random placement avoids overlaps, and given poses may well have some, as those that a run with a
soft repulsion has ended with. On a lattice they come from a spacing that is too small.
"""

import numpy as np

from hpcartic.base.messages import warn
from hpcartic.bodies.placements.lattice import LatticePlacement
from hpcartic.io.case.schema import Case
from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.distribution import distribute
from hpcartic.simulation.health.places import place_of, worst
from hpcartic.simulation.problem import Problem
from hpcartic.simulation.snapshot import Snapshot
from hpcartic.simulation.touching import overlapping_blobs


def warn_of_overlaps(case: Case, problem: Problem, comm: Communicator | None = None) -> None:
    """Name a copy on a lattice that overlaps another, or an image. Collective."""
    on_lattice = [isinstance(keys.place, LatticePlacement) for keys in case.population]
    if problem.is_ensemble or not any(on_lattice):
        return
    placed = Snapshot.placed(problem.populations, problem.time.first_step)
    start = distribute(
        placed, problem.time.start_time, (), problem, comm or Communicator()
    ).configuration
    layout = start.layout
    sizes = [len(group) * len(group.assembly.blobs) for group in layout.groups]
    tried = np.flatnonzero(np.repeat(on_lattice, sizes))
    if pairs := next(overlapping_blobs(start, layout.assembly_ids, tried), None):
        blobs, others = pairs
        own = layout.assembly_ids[layout.blobs.bodies[blobs]]
        lowest = worst(layout.comm, np.ones(len(own)), [own, others])
        assert lowest is not None
        first, second = (place_of(layout, number) for number in lowest)
        other = f"copy {second.copy}"
        if second.population != first.population:
            other += f" of '{second.population}'"
        warn(
            f"population.{first.population}: at the start, copy {first.copy} of the lattice "
            f"overlaps {'its own periodic image' if first == second else other}; widen the "
            "spacing, or move the lattice, and see that it fits in any periodic box"
        )
