"""Estimates of what the sum over dipoles leaves out, as shares of the forces. All are collective.

They are measured against the forces of single pairs, which do not cancel in a chain or a crystal.
"""

import itertools
import math

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.model.configuration import Layout
from hpcartic.model.lattice import Lattice
from hpcartic.model.neighbours import Pairs

_SAMPLE = 32
# Periodic images are summed to so many cutoffs, or mean spacings if that is further. The rest is
# small, since the force falls as r^-4 and has no mean over directions.
_FURTHEST = 2.5


def between(own: Floats, other: Floats, separations: Floats) -> tuple[Floats, Floats]:
    """Give the force on one dipole and the field there of another, at strength 1, pair by pair."""
    distances = np.linalg.norm(separations, axis=1, keepdims=True)
    distances[distances == 0] = np.nan  # dipoles that coincide, which the solver reports
    normals = separations / distances
    own_along, other_along, product = (
        np.einsum("pi,pi->p", a, b)[:, None]
        for a, b in ((own, normals), (other, normals), (own, other))
    )
    pull = own_along * other + other_along * own + (product - 5 * own_along * other_along) * normals
    return 3 * pull / distances**4, (3 * other_along * normals - other) / distances**3


def induction_error(layout: Layout, pairs: Pairs, forces: Floats, moments: Floats) -> float:
    """Give |F' - F| / |F'| over the pairs, where F' are the forces between corrected `moments`."""
    better = between(moments[pairs.own], pairs.at_others(moments), pairs.separations)[0]
    return _share(*layout.comm.sum([np.sum((better - forces) ** 2), np.sum(better**2)]))


def cutoff_error(
    layout: Layout, bodies: Indices, points: Floats, moments: Floats, forces: Floats, cutoff: float
) -> float:
    """Give T / sqrt(T^2 + F^2), in root mean squares over the dipoles.

    T is the net force from beyond the cutoff, summed directly for a sample, and F^2 the sum of the
    squares of a dipole's pair `forces` within it.
    """
    comm, lattice = layout.comm, layout.domain.lattice
    count, within = comm.sum([len(bodies), np.sum(forces**2)])
    sample = _sample(layout, layout.body_ids[bodies], np.hstack([points, moments]))
    images, reach = _images(lattice, cutoff, count)
    is_periodic, tails = np.isfinite(lattice.cell), np.zeros((len(sample), 3))
    for tail, row in zip(tails, sample, strict=True):
        separations = lattice.nearest_images(row[:3] - points)[:, None] + images
        squares = separations**2
        is_left_out = (squares.sum(axis=2) >= cutoff**2) & (squares @ is_periodic < reach**2)
        others = moments[np.nonzero(is_left_out)[0]]
        own = np.broadcast_to(row[3:], others.shape)
        tail += between(own, others, separations[is_left_out])[0].sum(axis=0)
    beyond = np.sum(comm.sum(tails) ** 2) / len(sample)
    # Where a crystal's far forces cancel, their round-off is no error.
    noise = (1e-6 * np.sum(sample[:, 3:] ** 2, axis=1).max() / reach**4) ** 2
    return _share(beyond, beyond + within / count + noise)


def _sample(layout: Layout, ids: Indices, rows: Floats) -> Floats:
    """Give all ranks the rows of some bodies, spread evenly over their numbers."""
    keys = ids * (math.sqrt(5) - 1) / 2 % 1
    first = np.argsort(keys)[:_SAMPLE]
    own = np.full((_SAMPLE, 1 + rows.shape[1]), np.inf)
    own[: len(first)] = np.column_stack([keys, rows])[first]
    offered = np.concatenate(layout.comm.stack(own))
    chosen = offered[np.argsort(offered[:, 0])[:_SAMPLE]]
    return chosen[np.isfinite(chosen[:, 0]), 1:]


def _images(lattice: Lattice, cutoff: float, count: float) -> tuple[Floats, float]:
    """Give the shifts of the images that are summed, and how far that goes along the periods."""
    if not (sides := lattice.sides.values()):
        return np.zeros((1, 3)), np.inf
    # A little further, so that no shell of a lattice lies on the edge.
    reach = 1.001 * _FURTHEST * max(cutoff, (math.prod(sides) / count) ** (1 / len(sides)))
    laps = [range(-n, n + 1) for n in map(math.ceil, reach / lattice.cell - 0.5)]
    return lattice.shifts(np.array(list(itertools.product(*laps)))), reach


def _share(square: float, of_square: float) -> float:
    return math.sqrt(square / of_square) if of_square > 0 else 0.0
