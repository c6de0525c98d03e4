"""Run under mpiexec: Brownian runs on all ranks against the same on each rank alone."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from hpcartic import Mobility
from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.simulation import Simulation
from tests.brownian.test_runs import GEOMETRIES, mixture
from tests.systems import flat

world = Communicator(MPI.COMM_WORLD)


def poses_after(problem, comm):
    simulation = Simulation(problem, comm)
    simulation.step()
    snapshot = simulation.snapshot()
    return snapshot and flat(snapshot.populations, "poses")


for name in GEOMETRIES:
    problem = mixture(name)
    spread = poses_after(problem, world)
    if world.is_root:
        assert np.abs(spread - poses_after(problem, Communicator())).max() < 1e-6, name
lone = replace(problem, populations=problem.populations[-1:])  # which leaves ranks with nothing
spread = poses_after(lone, world)
if world.is_root:
    assert np.abs(spread - poses_after(lone, Communicator())).max() < 1e-6

rng = np.random.default_rng(0)
points, noise = rng.uniform(0, 9, (20, 3)), rng.normal(size=(20, 6))
own = np.array_split(np.arange(20), world.size - 1)[world.rank - 1][: 20 * bool(world.rank)]
for seed in (None, 5):
    whole, shared = (Mobility(0.5, period=(9, 9, 9), comm=c) for c in (None, MPI.COMM_WORLD))
    whole.set_positions(points)
    shared.set_positions(points[own])
    expected = whole.sqrt(noise, seed)[own]
    np.testing.assert_allclose(shared.sqrt(noise[own], seed), expected, atol=1e-5)
