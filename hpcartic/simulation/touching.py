"""All pairs of blobs that overlap at one instant, found in bounded memory."""

from collections.abc import Iterator, Sequence

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.model.configuration import Configuration, Layout, join
from hpcartic.model.neighbours import Neighbours
from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.health.overlaps import TOUCHING
from hpcartic.simulation.problem import Problem

# A spacing in the wrong units makes too many pairs to list at once. So a few blobs are tried first,
# and then as many at a time as should have so many pairs.
_FIRST_BLOBS, _PAIRS_AT_ONCE = 16, 1_000_000


def whole_configuration(problem: Problem, poses: Sequence[Floats]) -> Configuration:
    """Put all copies on this process, given each population's poses."""
    copies = [np.arange(len(each)) for each in poses]
    layout = Layout(problem.fluid, problem.populations, problem.constraints, copies, Communicator())
    return Configuration(layout, problem.time.start_time, join(poses))


def overlapping_blobs(
    configuration: Configuration, owners: Indices, tried: Indices
) -> Iterator[tuple[Indices, Indices]]:
    """Give, batch by batch, blobs in their order, each with the owner of one that it overlaps.

    Collective. All ranks get the same batches, in which at least one has a pair.

    Args:
        owners: For each body. Blobs of one owner do not overlap, but their periodic images may.
        tried: The blobs whose overlaps are wanted.
    """
    layout, size = configuration.layout, _FIRST_BLOBS
    blobs, lattice = layout.blobs, layout.domain.lattice
    least = 1e-9 * layout.least_radius  # a search needs a cutoff beyond the radii
    while layout.comm.any(len(tried) > 0):
        batch, tried = tried[:size], tried[size:]
        order = np.concatenate([batch, np.delete(np.arange(len(blobs)), batch)])
        points, radii = configuration.blob_positions[order], TOUCHING * blobs.radii[order]
        spared = np.empty((len(batch), 0), np.int64)
        own = owners[blobs.bodies[order]]
        pairs = Neighbours(points, own, least, lattice, layout.comm, spared, radii).pairs()
        size = max(1, min(16 * size, size * _PAIRS_AT_ONCE // (len(pairs) + 1)))
        if layout.comm.any(len(pairs) > 0):
            yield order[pairs.own], pairs.at_others(own)
