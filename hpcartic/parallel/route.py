"""Fixed patterns of messages, like PETSc's VecScatter, which rows follow in either direction."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Indices
from hpcartic.parallel.communicator import Communicator, Shares, shares_of


@dataclass(frozen=True)
class Route:
    """Which rows go to each rank and come from each. Rows are sorted by that rank.

    Only the ranks that it names take part, so using it costs nothing for the others.
    """

    comm: Communicator
    sent: Shares
    received: Shares

    @classmethod
    def agree(cls, comm: Communicator, counts: Indices) -> "Route":
        """Make a route of which each rank knows only how many rows it sends to each. Collective."""
        return cls(comm, shares_of(counts), shares_of(comm.exchange_counts(counts)))

    def start(self, rows: NDArray[Any], tag: int = 0) -> Callable[[], NDArray[Any]]:
        """Start sending, and give a function that waits for the rows that arrive."""
        if self.comm.size == 1:
            return lambda: rows
        count = max((share.stop for share in self.received.values()), default=0)
        leaving = np.ascontiguousarray(rows)
        arriving = np.empty((count, *rows.shape[1:]), rows.dtype)
        wait = self.comm.start_transfer(
            {rank: leaving[share] for rank, share in self.sent.items()},
            {rank: arriving[share] for rank, share in self.received.items()},
            tag,
        )

        def finish() -> NDArray[Any]:
            wait()
            return arriving

        return finish

    def forward(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Send rows, and give those that arrive."""
        return self.start(rows)()

    def back(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Answer each row that arrived with one row, and give the answers to those sent."""
        return Route(self.comm, self.received, self.sent).forward(rows)

    def expanded(self, sent_sizes: Indices, received_sizes: Indices) -> "Route":
        """Give the route on which each row of this one is replaced by so many, perhaps none."""
        sent, received = _expand(self.sent, sent_sizes), _expand(self.received, received_sizes)
        return Route(self.comm, sent, received)


def _expand(shares: Shares, sizes: Indices) -> Shares:
    before = [0, *np.cumsum(sizes).tolist()]
    grown = {rank: slice(before[each.start], before[each.stop]) for rank, each in shares.items()}
    return {rank: share for rank, share in grown.items() if share.stop > share.start}
