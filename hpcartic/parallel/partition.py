"""Which rank owns which assembly, and how their data follows them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Floats, Indices
from hpcartic.parallel.communicator import Communicator

Columns = dict[str, NDArray[Any]]  # arrays whose first axis runs over the same items

_BITS = 20


def cut_curve(points: Floats, costs: Floats, ranks: int) -> Indices:
    """Give each point an owner, by cutting a Hilbert curve into pieces of equal cost."""
    owners = np.zeros(len(points), np.int64)
    if ranks > 1 and len(points):
        order = np.argsort(hilbert_keys(points), kind="stable")
        midpoints = np.cumsum(costs[order]) - 0.5 * costs[order]
        owners[order] = np.minimum(midpoints * (ranks / costs.sum()), ranks - 1)
    return owners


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


def migrate(
    comm: Communicator, ids: Indices, columns: Mapping[str, NDArray[Any]], destinations: Indices
) -> Columns:
    """Send each item's rows to its destination, where they arrive sorted by id. Collective."""
    leaving = np.argsort(destinations, kind="stable")
    send_counts = np.bincount(destinations, minlength=comm.size)
    receive_counts = comm.exchange_counts(send_counts)
    order = np.argsort(comm.exchange(ids[leaving], send_counts, receive_counts))
    return {
        name: comm.exchange(column[leaving], send_counts, receive_counts)[order]
        for name, column in columns.items()
    }
