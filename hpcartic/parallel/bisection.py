"""Orthogonal recursive bisection of points that are spread over the ranks.

Each rank ends with a box of space, and so with few neighbours. No rank sees all points, and each
talks to O(log P) others.
"""

import numpy as np

from hpcartic.arrays import Flags, Floats, Indices
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.teams import Team

# The columns of a point's record. Its origin and its row there also tell coincident points apart.
_ORIGIN, _ROW, _COST = 3, 4, 5
_BINS = 256
# A cut is close enough once it is known to within this share of a rank's cost.
_SLACK = 2e-3


def bisect(points: Floats, costs: Floats, comm: Communicator) -> Indices:
    """Give each of this rank's points an owner, so that all ranks get equal costs. Collective.

    Args:
        costs: (n,), positive.
    """
    count = len(points)
    records = np.column_stack([points, np.full(count, comm.rank), np.arange(count), costs])
    team = Team(comm, range(comm.size))
    while len(team.ranks) > 1:
        stays = _lower_side(records, team) == (comm.rank in team.lower)
        records = np.concatenate([records[stays], team.exchange_halves(records[~stays])])
        team = team.own_half()
    origins, rows = records[np.argsort(records[:, _ORIGIN]), _ORIGIN:_COST].astype(np.int64).T
    sent = np.column_stack([rows, np.full(len(rows), comm.rank)])
    received = comm.exchange(sent, np.bincount(origins, minlength=comm.size))
    owners = np.empty(count, np.int64)
    owners[received[:, 0]] = received[:, 1]
    return owners


def _lower_side(records: Floats, team: Team) -> Flags:
    """Tell which records go to the team's lower half.

    A histogram along the longest side of their box settles all but those of one bin, which are
    then treated likewise. So a cut through a row of a lattice has one step, and is not ragged.
    """
    is_lower, open_rows = np.zeros(len(records), bool), np.arange(len(records))
    wanted = slack = None
    while True:
        places, costs = records[open_rows, :_COST], records[open_rows, _COST]
        high, low = team.reduce(np.max([places, -places], axis=1, initial=-np.inf), np.maximum)
        sides = high + low
        if sides.max() <= 0:  # there was but one record, or none
            return is_lower
        axis = (sides[:_ORIGIN] if sides[:_ORIGIN].any() else sides).argmax()
        bins = ((places[:, axis] + low[axis]) / sides[axis] * (_BINS - 1)).astype(np.int64)
        own = np.array([np.bincount(bins, each, _BINS) for each in (costs, None)], np.float64)
        totals, counts = team.reduce(own, np.add)
        if wanted is None or slack is None:
            share = totals.sum() / len(team.ranks)
            wanted, slack = share * len(team.lower), share * _SLACK
        cut = min(int(np.searchsorted(np.cumsum(totals), wanted, "right")), _BINS - 1)
        wanted -= totals[:cut].sum()
        is_lower[open_rows[bins < cut]] = True
        open_rows = open_rows[bins == cut]
        if counts[cut] <= 1 or totals[cut] <= slack:
            is_lower[open_rows] = 2 * wanted > totals[cut]
            return is_lower
