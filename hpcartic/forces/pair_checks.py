"""What the forces between pairs check before any work."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import shown, suggestion
from hpcartic.errors import InputError
from hpcartic.model.lattice import Lattice
from hpcartic.model.population import Population
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.memory import memory_of_a_rank, require_memory

_SAMPLE = 16
_PAIR_BYTES = 300  # the list, and the arrays that a law makes of it


def find_population(name: str, populations: Sequence[Population]) -> Population:
    """Give the population of a name, or raise `InputError`."""
    by_name = {population.name: population for population in populations}
    if name not in by_name:
        raise InputError(f"no population is called {shown(name)}; {suggestion(name, by_name)}")
    return by_name[name]


def require_room_for_pairs(
    points: Callable[[], Iterable[Floats]], cutoff: float, lattice: Lattice, ranks: int
) -> None:
    """Refuse a cutoff within which some points have more neighbours than could be listed.

    Args:
        points: Gives them in batches (n, 3), so that no rank holds all.
    """
    count, passed, sample = sum(map(len, points())), 0, list[Floats]()
    stride = 1 + count // _SAMPLE
    for batch in points():
        sample.extend(batch[-passed % stride :: stride].copy())
        passed += len(batch)
    separations = (lattice.nearest_images(batch - p) for batch in points() for p in sample)
    near = sum(np.count_nonzero(np.linalg.norm(each, axis=1) <= cutoff) for each in separations)
    images = math.prod(max(1.0, 2 * cutoff / side) for side in lattice.sides.values())
    pairs = count * near / max(len(sample), 1) * images
    what = f"the {pairs:.2g} pairs within the cutoff of {cutoff:g}"
    available = memory_of_a_rank(Communicator())
    require_memory(_PAIR_BYTES * pairs / ranks, available, what, "shorten it, or check its units")
