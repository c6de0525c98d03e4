"""Fixed patterns of traffic between ranks, which rows follow in either direction."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Indices
from hpcartic.parallel.communicator import Communicator


@dataclass(frozen=True)
class Route:
    """How many rows go to each rank and come from each. Rows are sorted by that rank."""

    comm: Communicator
    sent: Indices
    received: Indices

    @classmethod
    def agree(cls, comm: Communicator, sent: Indices) -> "Route":
        """Make a route of which each rank knows only what it sends. Collective."""
        return cls(comm, sent, comm.exchange_counts(sent))

    def start(self, rows: NDArray[Any], tag: int = 0) -> Callable[[], NDArray[Any]]:
        """Start sending, and give a function that waits for the rows that arrive."""
        if self.comm.size == 1:
            return lambda: rows
        arriving = np.empty((self.received.sum(), *rows.shape[1:]), rows.dtype)
        sends = _by_rank(np.ascontiguousarray(rows), self.sent)
        wait = self.comm.start_transfer(sends, _by_rank(arriving, self.received), tag)

        def finish() -> NDArray[Any]:
            wait()
            sends.clear()  # they had to live until now
            return arriving

        return finish

    def forward(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Send rows, and give those that arrive."""
        return self.start(rows)()

    def back(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Answer each row that arrived with one row, and give the answers to those sent."""
        return Route(self.comm, self.received, self.sent).forward(rows)

    def expanded(self, sent_sizes: Indices, received_sizes: Indices) -> "Route":
        """Give the route on which each row of this one is replaced by so many."""
        sent, received = _totals(sent_sizes, self.sent), _totals(received_sizes, self.received)
        return Route(self.comm, sent, received)


def _by_rank(rows: NDArray[Any], counts: Indices) -> dict[int, NDArray[Any]]:
    ends = np.cumsum(counts)
    return {int(r): rows[ends[r] - counts[r] : ends[r]] for r in np.flatnonzero(counts)}


def _totals(sizes: Indices, counts: Indices) -> Indices:
    before = np.concatenate([[0], np.cumsum(sizes)])
    ends = np.cumsum(counts)
    totals: Indices = before[ends] - before[ends - counts]
    return totals
