"""An order of points in which those that follow each other are near."""

import numpy as np

from hpcartic.arrays import Floats, Indices

_BITS = 20


def hilbert_keys(points: Floats) -> Indices:
    """Give the distance along a Hilbert curve through the points' bounding cube (Skilling 2004)."""
    offsets = points - points.min(axis=0)
    axes = (offsets.T * ((2**_BITS - 1) / (offsets.max() or 1.0))).astype(np.int64)
    for level in range(_BITS - 1, 0, -1):
        lower_bits = (1 << level) - 1
        for axis in axes:
            upper_half = (axis >> level) & 1 == 1
            swap = np.where(upper_half, 0, (axes[0] ^ axis) & lower_bits)
            axes[0] ^= np.where(upper_half, lower_bits, swap)
            axis ^= swap
    keys = np.zeros(len(points), np.int64)
    for level in range(_BITS - 1, -1, -1):
        for axis in axes:
            keys = (keys << 1) | (((axis >> level) ^ keys) & 1)  # undoes the Gray code on the way
    return keys
