"""A rank's locally essential tree (LET), and the traffic that fills it in each product.

A rank opens the trees of its neighbours alone, and gets their cells and ghosts straight from them.
All else it sees as groups of ranks: nodes of the global tree, the larger the farther away.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from hpcartic._core import fmm as core
from hpcartic.arrays import Bytes, Floats, Indices
from hpcartic.mobility.fmm.global_pass import GlobalPass
from hpcartic.mobility.fmm.local_tree import COUNT, LocalTree
from hpcartic.mobility.fmm.scatter import Requests, Scatter, Tag, make_requests
from hpcartic.parallel.communicator import Communicator, shares_of
from hpcartic.parallel.route import Route

# See cpp/fmm/global_tree.hpp. More levels make for fewer messages, but a rank holds 2^levels nodes.
LEVELS_PER_TIER = 4

_NO_BYTES = np.empty(0, np.uint8)


class Exchange:
    """The plan of a product between two local trees, and its messages. All methods are collective.

    Attributes:
        ghosts: The positions of the other ranks' blobs that are summed directly.
        ghost_radii: Their radii, if the blobs are unequal.
    """

    def __init__(
        self, blobs: LocalTree, targets: LocalTree, settings: core.Settings, comm: Communicator
    ) -> None:
        tree, cover = core.GlobalTree(blobs.roots, LEVELS_PER_TIER), targets.tree.cover()
        essential = tree.essential_tree(comm.rank, cover, settings)
        neighbours, groups, senders, group_cells, joins = essential
        route, own_numbers, cells = _fetch_cells(blobs.tree, cover, neighbours, settings, comm)
        counts = [share.stop - share.start for share in route.received.values()]
        all_counts = np.array(counts + [1] * len(groups), np.int64)
        all_cells = np.concatenate([cells[:, 1:], group_cells])
        self.plan = core.Plan(blobs.tree, targets.tree, all_cells, all_counts, joins, settings)

        is_ghost = self.plan.ghost_cells()[: len(cells)]
        firsts, sizes = blobs.tree.cell_ranges()[own_numbers].T
        sizes = sizes * route.back(is_ghost)
        self._sent_blobs = _join_ranges(firsts, sizes)
        self._ghost_route = route.expanded(sizes, cells[:, COUNT].astype(np.int64) * is_ghost)
        self.ghosts = self.start_ghosts(blobs.tree.points())()
        self.ghost_radii = None if blobs.radii is None else self.start_ghosts(blobs.radii)()

        places, bounds = self.plan.remote_error_bounds()
        numbers = np.concatenate([cells[:, 0].astype(np.int64), groups])
        requests = make_requests(numbers[places], bounds)

        def requests_in(rows: slice, offset: int = 0) -> Requests:
            first, end = np.searchsorted(places, [rows.start + offset, rows.stop + offset])
            return requests[first:end]

        of_cells = {rank: requests_in(rows) for rank, rows in route.received.items()}
        by_sender = shares_of(np.bincount(senders))
        of_groups = {rank: requests_in(rows, len(cells)) for rank, rows in by_sender.items()}
        self._cells = Scatter(comm, self.plan, of_cells, route.sent, Tag.CELLS)
        self._global_pass = GlobalPass(tree, self.plan, of_groups, comm)

    def start_ghosts(self, rows: Floats, sent_as: DTypeLike = float) -> Callable[[], Floats]:
        """Given a row for each own blob, give a function that waits for those of the ghosts."""
        leaving = rows.take(self._sent_blobs, axis=0).astype(sent_as, copy=False)
        arriving = self._ghost_route.start(leaving, Tag.GHOSTS)
        return lambda: arriving().astype(float, copy=False)

    def start_multipoles(self, velocity_error: float, spin_error: float) -> Callable[[], Bytes]:
        """After the upward pass, give a function that waits for the packed remote multipoles."""
        cells = self._cells.start()
        groups = self._global_pass.start(velocity_error, spin_error)
        return lambda: np.concatenate([_NO_BYTES, *cells().values(), *groups().values()])


class NoExchange:
    """An `Exchange` for one rank, which has nothing to send."""

    def __init__(self, blobs: LocalTree, targets: LocalTree, settings: core.Settings) -> None:
        cells, joins = blobs.roots[:0], np.empty((0, 2), np.int64)
        self.plan = core.Plan(blobs.tree, targets.tree, cells, joins.ravel(), joins, settings)
        self.ghosts = np.empty((0, 3))
        self.ghost_radii = None if blobs.radii is None else np.empty(0)

    def start_ghosts(self, rows: Floats, sent_as: DTypeLike = float) -> Callable[[], Floats]:
        return lambda: rows[:0]

    def start_multipoles(self, velocity_error: float, spin_error: float) -> Callable[[], Bytes]:
        return lambda: _NO_BYTES


def _fetch_cells(
    tree: core.Tree, cover: Floats, neighbours: Indices, settings: core.Settings, comm: Communicator
) -> tuple[Route, Indices, Floats]:
    """Send the neighbours the targets' cover, and get the tops of their trees. Collective.

    Returns:
        The cells' route, the numbers of those sent, and rows (number, cell) of those received.
    """
    asked = neighbours.tolist()
    covers = comm.start_exchange(dict.fromkeys(asked, cover), comm.find_senders(asked))()
    stacked = np.concatenate([_NO_BYTES, *covers.values()]).view(np.float64)
    cells, numbers, counts = tree.essential_cells(stacked.reshape(-1, *cover.shape), settings)
    rows = np.column_stack([numbers, cells])
    sent = dict(zip(covers, shares_of(counts).values(), strict=True))
    leaving = {rank: rows[own] for rank, own in sent.items()}
    messages = comm.start_exchange(leaving, asked)().values()
    trees = [message.view(np.float64).reshape(-1, rows.shape[1]) for message in messages]
    received = dict(zip(asked, shares_of([len(each) for each in trees]).values(), strict=True))
    return Route(comm, sent, received), numbers, np.concatenate([rows[:0], *trees])


def _join_ranges(firsts: Indices, sizes: Indices) -> Indices:
    joined: Indices = np.arange(sizes.sum()) + np.repeat(firsts - np.cumsum(sizes) + sizes, sizes)
    return joined
