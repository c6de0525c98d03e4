"""Packed multipoles that cross ranks in every product, as they were requested in the set-up."""

from collections.abc import Callable, Iterable, Mapping
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcartic._core import fmm as core
from hpcartic.arrays import Bytes, Indices
from hpcartic.parallel.communicator import Communicator

# Rows of a cell's number on the rank that has it, and of the error bound for its multipole.
Requests = NDArray[Any]
_REQUEST = np.dtype([("cell", np.int64), ("bound", np.float32, core.ERROR_BOUND_SIZE)])


class Tag(IntEnum):
    """The kinds of message in a product, which are under way together."""

    GHOSTS, CELLS, BUTTERFLY, GROUPS = range(1, 5)


def make_requests(cells: Indices, bounds: NDArray[np.float32]) -> Requests:
    """Pair cells with their error bounds."""
    requests = np.empty(len(cells), _REQUEST)
    requests["cell"], requests["bound"] = cells, bounds
    return requests


class Scatter:
    """A fixed pattern of messages with multipoles. Making it sends each supplier its requests.

    Args:
        store: What has this rank's multipoles. It is given the clients' error bounds.
        requests: For each supplier of this rank, perhaps none. A rank may supply itself.
        clients: The ranks that have this one among their `requests`.

    Attributes:
        awaited: The cells that come from each supplier.
    """

    def __init__(
        self,
        comm: Communicator,
        store: core.Plan | core.GlobalMultipoles,
        requests: Mapping[int, Requests],
        clients: Iterable[int],
        tag: Tag,
    ) -> None:
        self._comm, self._store, self._tag = comm, store, tag
        self.awaited = {rank: each["cell"].copy() for rank, each in requests.items() if len(each)}
        self._requested: dict[int, tuple[NDArray[Any], NDArray[Any]]] = {}
        for client, message in comm.start_exchange(requests, clients)().items():
            if len(received := message.view(_REQUEST)):
                self._requested[client] = received["cell"].copy(), received["bound"].copy()
                store.add_error_bounds(*self._requested[client])

    def start(self) -> Callable[[], dict[int, Bytes]]:
        """Send to the clients, and give a function that waits for the suppliers' messages."""
        messages = {client: self._store.pack(*each) for client, each in self._requested.items()}
        return self._comm.start_exchange(messages, self.awaited, self._tag)
