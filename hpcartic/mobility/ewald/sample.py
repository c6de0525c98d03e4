"""A sample of the blobs, from which the cost model learns how they clump."""

import math
from functools import lru_cache

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.parallel.communicator import Communicator

_LARGEST_SAMPLE = 1024


def gather_sample(positions: Floats, comm: Communicator) -> tuple[int, Floats]:
    """Count the blobs of all ranks, and give the root some of them. Collective."""
    counts = comm.stack(len(positions))
    total = int(counts.sum())
    rows = _sampled_rows(total) - counts[: comm.rank].sum()
    return total, comm.gather(positions[rows[(rows >= 0) & (rows < len(positions))]])


@lru_cache(maxsize=4)
def _sampled_rows(total: int) -> Indices:
    size = min(total, math.isqrt(total) + 64, _LARGEST_SAMPLE)
    return np.random.default_rng(0).choice(total, size, replace=False)


class ImageCount:
    """The mean number of images of one blob within a cutoff of another, from a wrapped sample."""

    def __init__(self, sample: Floats, period: tuple[float, float, float]) -> None:
        self._period = np.array(period)
        self._distances = _sorted_distances(sample, self._period)

    def __call__(self, cutoff: float) -> float:
        # Two close pairs in the sample may be chance, and would stand for a great many.
        close = max(int(np.searchsorted(self._distances, cutoff)) - 2, 0)
        copies = np.maximum(1.6 * cutoff / self._period, 1).prod()
        evenly = 4 / 3 * math.pi * (cutoff / self._period).prod()
        return float(max(evenly, close / max(len(self._distances), 1) * copies))


def _sorted_distances(points: Floats, period: Floats) -> Floats:
    """Give the distance between each two points' nearest images."""
    first, second = np.triu_indices(len(points), 1)
    squares = np.zeros(len(first))
    for coordinates, side in zip(points.T, period, strict=True):
        gaps = np.abs(coordinates[first] - coordinates[second])
        squares += np.minimum(gaps, side - gaps) ** 2
    return np.sort(np.sqrt(squares))
