"""What the samples of step doubling add up to, in each motion of each copy.

Without noise the error is sum |e| / sum |d2|. A sample stands also for the steps since the one
before, with the lesser of their two values, so that one odd step counts once.

With noise most of e averages out. What biases the statistics is its slope along a vector v,

    sum e . v / sum (e . v)^2 / |e|^2,

in which only the part of v along e counts, so that free directions do not dilute a stiff one. With
v = d2 it is the share by which moves are too long. With v the difference of the two halves it is a
quarter of the decay in one step, and a force that is taken explicitly errs by half of that decay.
Rare large errors may cancel from both, so the third slope has sum |e|^2 over the first denominator.
"""

from typing import NamedTuple

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.model.configuration import Layout
from hpcartic.simulation.health.doubling import MOTIONS, over_copies, split, squares

FAULTY = 0.025  # a sample whose |e| / |d2| is above this is remembered

# Each motion is taken to be no less than these shares of the copy's four. A change of shape is part
# of them all. What a fast spin leaves in the others turns with it, and so does not add up.
_SHARES = np.array([[1, 0, 1, 0.05], [0, 1, 1, 0.05], [0, 0, 1, 0.05], [0, 0.2, 1, 1]])
# Nor is it less than this share of its mean over the population, or this many solver's errors.
_OF_THE_MEAN, _SOLVER_ERRORS = 0.1, 100.0
TINY = 1e-300


class Sums(NamedTuple):
    """Over the samples so far. Each is an array (copies or populations, motions).

    Attributes:
        error, path: Of |e| and |d2|, over all steps that the samples stand for.
        latest_error, latest_move: Those of the latest sample.
        faulty_error, faulty_move: Those of the latest that was faulty.
        square, roughness: Of |d2|^2, and of the same for the difference of the halves.
    """

    error: Floats
    path: Floats
    latest_error: Floats
    latest_move: Floats
    faulty_error: Floats
    faulty_move: Floats
    samples: Floats
    steps: Floats
    square: Floats
    roughness: Floats

    @classmethod
    def of(cls, columns: Floats) -> "Sums":
        """Name the first columns of an array (..., motions, columns)."""
        return cls(*np.moveaxis(columns[..., : len(cls._fields)], -1, 0))

    @property
    def latest(self) -> Floats:
        """The error of the latest sample alone."""
        return self.latest_error / (self.latest_move + TINY)


# After those, for each slope, come the sums of its two terms y and x, and of y y, x y and x x.
_REGRESSIONS = 3, 5


def no_sums(layout: Layout) -> Floats:
    """Give the columns before any sample."""
    width = len(Sums._fields) + np.prod(_REGRESSIONS)
    return np.zeros((sum(map(len, layout.groups)), len(MOTIONS), width))


def with_sample(
    layout: Layout, columns: Floats, moves: Floats, elapsed: int, solver_tolerance: float
) -> Floats:
    """Add a sample, so many steps after the last. Collective.

    Args:
        moves: (3, bodies, 6), in the whole step and in its halves.
    """
    old, (d, first, second) = Sums.of(columns), (split(layout, move) for move in moves)
    e, both = d - first - second, np.stack([first + second, first - second], axis=2)
    # An error that all copies share is none of their relative motion, nor is that of other copies.
    e[:, 1] = np.where((squares(e[:, 0]) < squares(e[:, 1]))[:, None], e[:, 0], e[:, 1])
    error, square = np.sqrt(over_copies(layout, squares(e))), over_copies(layout, squares(both))

    resolution, lengths = (
        _SOLVER_ERRORS * solver_tolerance,
        over_copies(layout, layout.scales[:, 3:4]),
    )
    move = np.sqrt(square[..., 0] @ _SHARES.T**2)
    unresolved = resolution * (move.max(axis=1, keepdims=True) + np.sqrt(resolution) * lengths)
    move = np.hypot(
        move, unresolved + _OF_THE_MEAN * population_means(layout, move)[groups_of(layout)]
    )
    between = (elapsed - 1) * np.minimum([error, move], [old.latest_error, old.latest_move])
    faulty = np.where(error >= FAULTY * move, [error, move], [old.faulty_error, old.faulty_move])
    totals = np.array([old.error + error, old.path + move]) + between
    others = (
        old.samples + 1,
        old.steps + elapsed,
        old.square + square[..., 0],
        old.roughness + square[..., 1],
    )

    y = np.einsum("bmi,bmvi->bmv", e, both)
    y, x = (over_copies(layout, each) for each in (y, y**2 / (squares(e)[..., None] + TINY)))
    y, x = np.dstack([y, error**2]), (x + resolution**2 * square)[..., [0, 1, 0]]
    added = np.stack([y, x, y * y, x * y, x * x], axis=-1).reshape(
        *error.shape, np.prod(_REGRESSIONS)
    )
    sums = np.stack([*totals, error, move, *faulty, *others], axis=-1)
    return np.concatenate([sums, columns[..., len(old) :] + added], axis=-1)


def slopes(means: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Give the slopes and their standard errors, each (populations, motions, 3).

    Args:
        means, counts: The columns' means over each population, and its number of copies.
    """
    regressions = means[..., len(Sums._fields) :].reshape(*means.shape[:2], *_REGRESSIONS)
    y, x, yy, xy, xx = np.moveaxis(regressions, -1, 0)
    slope = y / (x + TINY)
    residual = np.maximum(yy - 2 * slope * xy + slope**2 * xx, 0.0)
    return np.abs(slope), np.sqrt(residual / counts[:, None, None]) / (x + TINY)


def groups_of(layout: Layout) -> Floats:
    """Give the population of each of this rank's copies."""
    return np.repeat(np.arange(len(layout.groups)), [len(group) for group in layout.groups])


def population_means(layout: Layout, per_copy: Floats) -> Floats:
    """Give each population's mean over all ranks. Collective."""
    parts = np.split(per_copy, np.cumsum([len(group) for group in layout.groups])[:-1])
    means = [
        own.sum(axis=0) / len(g.population.poses)
        for own, g in zip(parts, layout.groups, strict=True)
    ]
    return layout.comm.sum(np.array(means))
