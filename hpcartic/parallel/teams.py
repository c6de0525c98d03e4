"""Ranges of ranks for recursive halving: subcommunicators that cost no MPI_Comm_split."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.parallel.communicator import Communicator


@dataclass(frozen=True)
class Team:
    """Some ranks, this one among them. Methods are collective over the team alone."""

    comm: Communicator
    ranks: range

    @property
    def lower(self) -> range:
        """The first half of the ranks, rounded down."""
        return self.ranks[: len(self.ranks) // 2]

    def own_half(self) -> "Team":
        """Give the half that this rank is in. Not collective."""
        return Team(self.comm, self._halves()[0])

    def reduce(self, values: Floats, combine: Callable[[Floats, Floats], Floats]) -> Floats:
        """Allreduce equally shaped arrays by recursive doubling. All ranks get the same bits."""
        if len(self.ranks) == 1:
            return values
        values = self.own_half().reduce(values, combine)
        partner, recipients = self._partners()
        theirs = np.empty_like(values)
        self.comm.start_transfer(dict.fromkeys(recipients, values), {partner: theirs})()
        return combine(values, theirs) if self.comm.rank in self.lower else combine(theirs, values)

    def exchange_halves(self, rows: Floats) -> Floats:
        """Send rows to a rank of the other half, and give those that come from that half."""
        partner, recipients = self._partners()
        return self.comm.send_receive(rows, partner, recipients)

    def _halves(self) -> tuple[range, range]:
        lower, upper = self.lower, self.ranks[len(self.lower) :]
        return (lower, upper) if self.comm.rank in lower else (upper, lower)

    def _partners(self) -> tuple[int, range]:
        """Give this rank's partner in the other half, and those there whose partner it is."""
        own, other = self._halves()
        place = own.index(self.comm.rank)
        return other[place % len(other)], other[place :: len(own)]
