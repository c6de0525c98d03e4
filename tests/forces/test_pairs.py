"""Pair forces against sums over all pairs and images. Run as a script, it tests several ranks."""

import itertools

import numpy as np
import pytest

from hpcartic.errors import InputError
from hpcartic.model.lattice import Lattice
from hpcartic.model.neighbours import Neighbours
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.halo import plan_halo

ALONE = Communicator()
RADIUS, STRENGTH, RANGE = 0.2, 1.5, 0.04
PERIODS = [(0, 0, 0), (7, 0, 0), (3.5, 9, 0), (0, 0, 0.9), (4, 1.2, 6)]


def rods(period, count=30):
    """Give rods of 6 blobs, some longer than a period, and each in an image of its own."""
    rng = np.random.default_rng(0)
    starts = rng.uniform(-3, 5, (count, 1, 3)) + rng.integers(-9, 9, (count, 1, 3)) * period
    positions = starts + np.arange(6)[:, None] * rng.normal(0, 0.3, (count, 1, 3))
    return positions.reshape(-1, 3), np.arange(count).repeat(6) + 2**40


def brute_force(positions, bodies, period, law):
    sides = np.array(period, float)
    separations = positions[:, None] - positions
    nearest = np.round(separations / np.where(sides > 0, sides, np.inf))
    forces = np.zeros_like(positions)
    reaches = [int(2 / side + 1) if side else 0 for side in sides]
    for image in itertools.product(*(range(-reach, reach + 1) for reach in reaches)):
        r = separations - (nearest + image) * sides
        pushes = (bodies[:, None] != bodies) | (nearest + image).any(axis=2)
        distance = np.where(pushes, np.linalg.norm(r, axis=2), np.inf)
        forces += np.einsum("ij,ijc->ic", law(distance) / distance, r)
    return forces


def steric_law(r):
    return STRENGTH / RANGE * np.exp(-np.maximum(r - 2 * RADIUS, 0) / RANGE)


def yukawa_law(r):
    return STRENGTH * np.exp(-r / RANGE) * (1 / (RANGE * r) + 1 / r**2)


def both_forces(positions, bodies, period, comm):
    box, own = Lattice(period), comm.rank * 10**6 + np.arange(len(bodies))
    blobs = Neighbours(positions, bodies, 2 * RADIUS + 30 * RANGE, box, comm).search
    points = Neighbours(positions, own, 30 * RANGE, box, comm).search
    return blobs.steric_forces(STRENGTH, RANGE, 2 * RADIUS), points.yukawa_forces(STRENGTH, RANGE)


@pytest.mark.parametrize("period", PERIODS, ids=str)
def test_against_all_pairs(period):
    positions, bodies = rods(period)
    steric, yukawa = both_forces(positions, bodies, period, ALONE)
    assert np.abs(steric).max() > 1
    np.testing.assert_allclose(steric, brute_force(positions, bodies, period, steric_law), 0, 1e-9)
    expected = brute_force(positions, np.arange(len(bodies)), period, yukawa_law)
    np.testing.assert_allclose(yukawa, expected, 1e-10, 1e-9)


def test_sparse_and_coincident_points():
    positions = np.array([[0, 0, 0], [0.3, 0, 0], [1e30, 1e9, -1e15], [1e30, 1e9, -1e15]])
    steric, _ = both_forces(positions, np.arange(4), (0, 0, 0), ALONE)
    np.testing.assert_allclose(steric, np.outer([-1, 1, 0, 0], [STRENGTH / RANGE, 0, 0]))


def test_threads_do_not_change_a_bit(set_threads):
    positions, bodies = rods((7, 0, 0), count=200)
    results = []
    for threads in (1, 3):
        set_threads(threads)
        results.append(both_forces(positions, bodies, (7, 0, 0), ALONE))
    assert np.array_equal(*results)


def test_range_in_the_wrong_units_is_refused():
    with pytest.raises(InputError, match="same units"):
        Neighbours(np.zeros((1, 3)), np.arange(1), 30, Lattice((1e-5, 1e-5, 0)), ALONE)


def test_on_three_ranks(mpiexec):
    assert mpiexec(3, "-m", "mpi4py", __file__).stdout.count("passed") == 3


def check_forces(comm):
    for period, used_ranks in itertools.product(PERIODS, (3, 2)):
        positions, bodies = rods(period, count=120)
        own = bodies % used_ranks == comm.rank
        expected = both_forces(positions, bodies, period, ALONE)
        results = both_forces(positions[own], bodies[own], period, comm)
        for result, whole in zip(results, expected, strict=True):
            np.testing.assert_allclose(result, whole[own], 1e-12, 1e-10)


def check_halo_is_complete_and_thin(comm):
    period = np.array([30.0, 5, 0])
    points = np.random.default_rng(1).uniform(0, (30, 5, 5), (3000, 3))
    owner = (points[:, 0] + 5) // 10 % 3  # rank 0 straddles the boundary
    own, ids = owner == comm.rank, np.arange(len(points))
    unwrapped = points + (ids % 5)[:, None] * period
    for targets in (points[own], points[comm.rank :: 500]):
        ghosts = plan_halo(unwrapped[own], 1, period.tolist(), comm, targets).fetch(ids[own])
        r = points[:, None] - targets
        r[..., :2] -= np.round(r[..., :2] / period[:2]) * period[:2]
        needed = ids[(np.linalg.norm(r, axis=2).min(axis=1) < 1) & ~own]
        assert len(set(ghosts)) == len(ghosts)
        assert set(needed) <= set(ghosts) <= set(ids[~own])
    assert len(plan_halo(unwrapped[own], 1, period.tolist(), comm).fetch(ids[own])) < 250


if __name__ == "__main__":
    from mpi4py import MPI

    check_forces(Communicator(MPI.COMM_WORLD))
    check_halo_is_complete_and_thin(Communicator(MPI.COMM_WORLD))
    print("passed")
