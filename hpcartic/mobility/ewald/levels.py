"""The division of unequal blobs into levels of size, each with a grid of its own.

A grid cannot be much finer than the largest blob on it. So that a few large blobs do not force a
coarse grid and a long cutoff on many small ones, each pair goes to the level of its larger blob.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.mobility.ewald.sample import ImageCount, gather_sample
from hpcartic.mobility.ewald.tuning import Plan, SizeClass, plan_level
from hpcartic.parallel.communicator import Communicator

# What a further level costs beside its pairs and transforms, for each blob and in all.
_BLOB_SECONDS, _LEVEL_SECONDS = 2e-6, 2e-3


class Level(NamedTuple):
    """The pairs whose larger radius is above `least` and at most `largest`, and their plan."""

    least: float
    largest: float
    plan: Plan


def choose_levels(
    period: tuple[float, float, float],
    tolerance: float,
    positions: Floats,
    radii: Floats,
    comm: Communicator,
) -> list[Level]:
    """Pick the cheapest levels for these wrapped blobs, from the largest down. Collective."""
    octaves = _octaves(radii, comm)
    _, sample = gather_sample(positions, comm)
    table = np.zeros((len(octaves), 5))
    if comm.is_root and octaves:
        levels = _cheapest(period, tolerance, octaves, sample)
        table[: len(levels)] = [(*level[:2], *level.plan) for level in levels]
    rows = comm.stack(table)[0].tolist()
    return [Level(row[0], row[1], Plan(*map(int, row[2:]))) for row in rows if row[2]]


def _octaves(radii: Floats, comm: Communicator) -> list[SizeClass]:
    """Describe the blobs up to the largest radius, up to half of that, and so on."""
    classes: list[SizeClass] = []
    bound = math.inf
    while (largest := float(comm.max(radii[radii <= bound].max(initial=-1.0)))) > 0:
        radii = radii[radii <= largest]
        count, length, cube = comm.sum([len(radii), radii.sum(), np.sum(radii**3)])
        classes.append(SizeClass(int(count), length / count, 4 / 3 * math.pi * cube, largest))
        bound = largest / 2
    return classes


def _cheapest(
    period: tuple[float, float, float], tolerance: float, classes: list[SizeClass], sample: Floats
) -> list[Level]:
    images = ImageCount(sample, period)

    @cache
    def from_octave(first: int) -> tuple[float, list[Level]]:
        blobs = classes[first]
        plan, seconds = plan_level(period, tolerance, blobs, 0, images)
        options = [(seconds, [Level(-1.0, blobs.largest, plan)])]
        overhead = _LEVEL_SECONDS + _BLOB_SECONDS * blobs.number
        for rest in range(first + 1, len(classes)) if seconds > 2 * overhead else ():
            plan, own = plan_level(period, tolerance, blobs, classes[rest].number, images)
            if own + overhead < seconds:
                below, levels = from_octave(rest)
                level = Level(classes[rest].largest, blobs.largest, plan)
                options.append((own + overhead + below, [level, *levels]))
        return min(options)

    return from_octave(0)[1]
