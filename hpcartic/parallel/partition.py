"""How data follows its assemblies to the ranks that own them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Indices
from hpcartic.parallel.communicator import Communicator

Columns = dict[str, NDArray[Any]]  # arrays whose first axis runs over the same items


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
