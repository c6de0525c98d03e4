"""One rank's rows of arrays that are spread over the ranks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcartic.arrays import Indices
from hpcartic.base.lazy import Arrays
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.partition import Columns, migrate


class OwnRows(NamedTuple):
    """The rows with some ascending `numbers`, of arrays that have `total` rows on all ranks."""

    total: int
    numbers: Indices
    columns: Columns

    def gathered(self, comm: Communicator) -> Columns:
        """Give the root the whole arrays, and the others no rows. Collective."""
        if comm.size == 1:
            return {name: column.copy() for name, column in self.columns.items()}
        return migrate(comm, self.numbers, self.columns, np.zeros_like(self.numbers))


# Brings rows into the order of their numbers, on the root or wherever they are written. Collective.
Collect = Callable[[OwnRows], Arrays]
