"""Checks of what ranks do together. `tests/mobility/fmm_on_ranks.py` runs them in its launches."""

import math

import numpy as np

from hpcartic.parallel import communicator
from hpcartic.parallel.bisection import bisect
from hpcartic.parallel.halo import plan_halo


def check_counts(comm):
    rng = np.random.default_rng(0)
    for density in (0, 0.3, 1):
        table = rng.integers(1, 2**40, (comm.size,) * 2) * (rng.random((comm.size,) * 2) < density)
        before = comm.traffic.messages
        assert np.array_equal(comm.exchange_counts(table[comm.rank]), table[:, comm.rank])
        assert comm.traffic.messages - before == math.ceil(math.log2(comm.size))


def check_messages_in_pieces(comm):
    whole, communicator._PIECE_BYTES = communicator._PIECE_BYTES, 16
    ahead, behind = (comm.rank + 1) % comm.size, (comm.rank - 1) % comm.size
    for length in range(6):
        arrived = comm.send_receive(np.arange(length) + comm.rank, ahead, [behind])
        assert np.array_equal(arrived, np.arange(length) + behind)
    communicator._PIECE_BYTES = whole


def check_bisection(comm):
    """Costs are even to within about one point's, however the points tie and wherever they were."""
    rng = np.random.default_rng(1)
    lattice = np.indices((9, 9, 1)).reshape(3, -1).T + 0.0
    spread = rng.normal(size=(200, 3)) * 10 ** rng.uniform(-9, 9, (200, 1))
    uniform = rng.random((3000, 3))
    for points in (lattice, spread, np.ones((50, 3)), np.ones((2, 3)), np.ones((0, 3)), uniform):
        costs = rng.uniform(1, 2, len(points))
        own = rng.integers(comm.size - 1, size=len(points)) == comm.rank
        owners = np.zeros(len(points), int)
        owners[own] = bisect(points[own], costs[own], comm)
        owners = comm.sum(owners)
        share = costs.sum() / comm.size
        assert np.abs(np.bincount(owners, costs, comm.size) - share).max() <= 2 + 0.005 * share
    boxes = [np.ptp(uniform[owners == rank], axis=0) for rank in range(comm.size)]
    assert np.prod(boxes, axis=1).sum() < 1.03, "the ranks' boxes overlap"


def check_halo(comm):
    """Against all pairs, in a ring of slabs that straddle its face. A rank talks to two others."""
    rng, period, cutoff = np.random.default_rng(2), (10.0 * comm.size, 7, 0), 2.0
    points = rng.uniform(0, (period[0], 7, 5), (100 * comm.size, 3))
    own = points[:, 0] // 10 == comm.rank
    points += rng.integers(-3, 3, points.shape) * period - np.array([4, 0, 0])
    for targets in (None, points[own][:3] + 15 * (comm.rank % 2), np.empty((0, 3))):
        halo = plan_halo(points[own], cutoff, period, comm, targets)
        offsets = (points[own] if targets is None else targets)[:, None] - points
        offsets[..., :2] -= np.rint(offsets[..., :2] / period[:2]) * period[:2]
        is_near = (np.linalg.norm(offsets, axis=2) <= cutoff).any(axis=0)
        assert set(np.flatnonzero(is_near & ~own)) <= set(halo.fetch(np.flatnonzero(own)))
    before = comm.traffic.messages
    plan_halo(points[own], cutoff, period, comm)
    assert comm.traffic.messages - before <= 1 + 2 * 2


def check_all(comm):
    check_counts(comm)
    check_messages_in_pieces(comm)
    check_bisection(comm)
    check_halo(comm)
