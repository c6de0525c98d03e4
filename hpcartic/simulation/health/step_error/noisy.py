"""The error of averages over a motion with noise.

Most of e averages out. What biases the statistics is its slope along a vector v,

    sum e . v / sum (e . v)^2 / |e|^2,

in which only the part of v along e counts, so that free directions do not dilute a stiff one. With
v = d2 it is the share by which moves are too long. With v the difference of the two halves it is a
quarter of the decay in one step, and a force that is taken explicitly errs by half of that decay.
Rare large errors may cancel from both, so a third slope has sum |e|^2 over the first denominator.
"""

import numpy as np

from hpcartic.arrays import Flags, Floats
from hpcartic.simulation.health.step_error.doubling import TINY, Sample

# The error that draws a warning, and that which the samples must rule out. An implicit step
# needs the second, since the length of its moves matters less to an equilibrium.
_LIMIT, _GRAVE = 0.06, 0.1
# An average's error over each slope, midway between that for one stiff direction and for three.
_PER_SLOPE = np.array([1.3, 1.3, 1.0])
_STANDARD_ERRORS, _SAMPLES = 4.0, 8  # which make a slope sure
# Noise is no part of a motion if |first half - second half|^2 is below this share of |d2|^2.
_SMOOTH = 0.03


def terms_of(sample: Sample) -> Floats:
    """Give what a sample adds to the populations' sums, (populations, motions, 3, 7). Collective.

    For each slope y / x they are y, x, y y, x y, x x, |v|^2 and 1, summed over copies.
    """
    y, squares = np.dstack([sample.along, sample.errors]), sample.moves[..., [0, 1, 0]]
    # What a held body moves is the solver's error, and no signal.
    least = squares + sample.resolution * sample.lengths[..., None] ** 2
    x = sample.projected[..., [0, 1, 0]] + sample.resolution**2 * least
    terms = y, x, y * y, x * y, x * x, squares, np.ones_like(y)
    return np.stack(list(map(sample.means, terms)), axis=-1) * sample.counts[:, None, None, None]


def errors_of(sums: Floats, is_explicit: Flags) -> tuple[Flags, Floats, Flags, Flags]:
    """Tell which motions are noisy, their errors, which are surely too large, and which may be.

    Args:
        is_explicit: For each population, whether the step took all its forces explicitly.
    """
    y, x, yy, xy, xx, squares, samples = np.moveaxis(sums, -1, 0)
    slopes, weights = (
        y / (x + TINY),
        _PER_SLOPE * (is_explicit[:, None, None] | [True, False, False]),
    )
    spreads = weights * np.sqrt(np.maximum(yy - 2 * slopes * xy + slopes**2 * xx, 0)) / (x + TINY)
    errors, are_many = weights * np.abs(slopes), samples >= _SAMPLES
    limits = np.where(is_explicit, _LIMIT, _GRAVE)[:, None, None]
    are_sure = are_many & (errors > np.maximum(_STANDARD_ERRORS * spreads, limits))
    in_doubt = errors + spreads > np.where(are_many, _GRAVE, _LIMIT)
    unbiased = np.sqrt(np.maximum(errors**2 - spreads**2, 0.0)).max(axis=-1)
    is_noisy = squares[..., 1] > _SMOOTH * squares[..., 0]
    return is_noisy, unbiased, are_sure.any(axis=-1), in_doubt.any(axis=-1)
