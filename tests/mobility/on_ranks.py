"""Run under mpiexec: each engine must give on several ranks what it gives on one."""

import sys

import numpy as np
import pytest
from mpi4py import MPI

from tests.mobility import samples
from tests.mobility.samples import GEOMETRIES, cloud, error, placed

WORLD = MPI.COMM_WORLD


def owners(count, last_is_empty):
    """Deal the blobs out unevenly and at random, so that the ranks' domains overlap."""
    shares = np.arange(1.0, WORLD.size + 1)
    shares[-1] *= not last_is_empty
    return np.random.default_rng(5).choice(WORLD.size, count, p=shares / shares.sum())


def joined(rows, own):
    everything = np.zeros((len(own), rows.shape[1]))
    everything[own] = rows
    return WORLD.allreduce(everything)


def check_reference(engine, name):
    case, tolerance = samples.read_reference(name), samples.reference_tolerance(engine)
    for last_is_empty in (False, True):
        own = owners(len(case.loads), last_is_empty) == WORLD.rank
        settings = {"engine": engine, "tolerance": tolerance, "comm": WORLD, **case.settings}
        mobility = placed(case.positions[own], **settings)
        assert error(joined(mobility.apply(case.loads[own]), own), case.velocities) < tolerance
        alone = joined(mobility.apply(case.loads[own, :3]), own)
        assert error(alone, case.velocities_without_torques) < tolerance


def check_against_one_rank(engine, geometry):
    tolerance = 1e-13 if engine == "direct" else 1e-5
    settings = {"engine": engine, "tolerance": tolerance, **GEOMETRIES[geometry]}
    (positions, loads), (targets, _) = cloud(1500), cloud(100, seed=1)
    own, own_targets = owners(1500, False) == WORLD.rank, owners(100, True) == WORLD.rank
    serial, parallel = placed(positions, **settings), placed(positions[own], comm=WORLD, **settings)
    expected = serial.apply(loads)
    assert error(joined(parallel.apply(loads[own]), own), expected) < 2 * tolerance
    assert error(joined(parallel.apply(loads[own], 1e-4), own), expected) < 1e-4
    flow = joined(parallel.flow(loads[own], targets[own_targets]), own_targets)
    assert error(flow, serial.flow(loads, targets)) < 2 * tolerance


def check_errors_reach_all_ranks():
    last = WORLD.rank == WORLD.size - 1
    with pytest.raises(ValueError, match="below the wall"):
        placed([[0, 0, -1 if last else 1]], wall=True, comm=WORLD)
    mobility = placed([[WORLD.rank, 0, 0]], comm=WORLD)
    with pytest.raises(ValueError, match="finite"):
        mobility.apply([[0, 0, np.nan if last else 1]])
    with pytest.raises(ValueError, match="same number of columns"):
        mobility.apply(np.ones((1, 6 if last else 3)))


for engine, name in samples.ENGINE_REFERENCES:
    if sys.argv[1:] in ([], [engine]):
        check_reference(engine, name)
for engine, geometry in samples.ENGINE_GEOMETRIES:
    if sys.argv[1:] in ([], [engine]):
        check_against_one_rank(engine, geometry)
check_errors_reach_all_ranks()
print("passed")
