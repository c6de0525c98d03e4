"""Whole simulations against RigidMultiblobsWall's results, and against themselves on more ranks.

Each test on several ranks runs this file as a script.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hpcartic.io.case import build_problem, load_case
from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.simulation import REPARTITION_EVERY, Simulation
from tests import systems
from tests.systems import crossing_rods, flat, relative_error

CASES = Path(__file__).parent / "data" / "cases"
REFERENCES = sorted(path.parent.name for path in CASES.glob("*/input.dat"))


def check_reference(name, comm):
    case, expected = load_case(CASES / name / "input.dat"), CASES / name / "expected"
    simulation = Simulation(build_problem(case), comm)
    first = simulation.frame()
    for _ in range(case.time.steps):
        assert simulation.step().link_error <= 1e-12
    last = simulation.snapshot()
    if comm.is_root:
        velocities = np.loadtxt(expected / "velocities.txt")
        assert relative_error(flat(first, "velocities"), velocities) < 1e-8
        for population, state in zip(simulation.problem.populations, last.populations, strict=True):
            poses = state["poses"].reshape(-1, 7)
            lines = (expected / f"run.{population.name}.config").read_text().splitlines()
            assert np.abs(poses - np.loadtxt(lines[-len(poses) :])).max() < 1e-8


def check_rank_independence(comm):
    """Assemblies that pass each other change owners, and the trajectory does not notice."""
    swept = systems.water(0.7, True, gradient=((0, 0, 4.0), (0, 0, 0), (0, 0, 0)))
    case = systems.problem(*systems.menagerie(), fluid=swept, step=0.03, scheme="adams-bashforth")
    laws = systems.repulsions(blob=(0.1, 0.2), wall=(0.1, 0.2), body=(0.3, 1.0))
    case = replace(case, interactions=laws)

    def advance(simulation, steps):
        for _ in range(steps):
            simulation.step()
        return simulation.comm.broadcast(simulation.snapshot())

    spread = Simulation(case, comm)
    early, end = advance(spread, REPARTITION_EVERY - 1), advance(spread, 3)
    owners = [np.concatenate([each["owner"] for each in s.populations]) for s in (early, end)]
    assert np.any(owners[0] != owners[1])
    poses = flat(end.populations, "poses")
    resumed = advance(Simulation(case, comm, snapshot=early), 3)
    np.testing.assert_array_equal(flat(resumed.populations, "poses"), poses)
    if comm.is_root:
        alone = advance(Simulation(case), REPARTITION_EVERY + 2)
        np.testing.assert_allclose(flat(alone.populations, "poses"), poses, atol=1e-9)


def check_contacts(comm):
    """Rods on different ranks block each other just as they do on one."""
    ends = []
    for simulation in (Simulation(crossing_rods(0.25), comm), Simulation(crossing_rods(0.25))):
        for _ in range(3):
            simulation.step()
        ends.append(simulation.snapshot())
    if comm.is_root:
        np.testing.assert_allclose(*(flat(end.populations, "poses") for end in ends), atol=1e-9)


@pytest.mark.parametrize("name", REFERENCES)
def test_reference_case(name):
    check_reference(name, Communicator())


@pytest.mark.parametrize("ranks", [2, 3])
def test_reference_cases_and_repartitioning_on_several_ranks(mpiexec, ranks):
    assert mpiexec(ranks, "-m", "mpi4py", __file__).stdout.count("passed") == ranks


if __name__ == "__main__":
    from hpcartic.parallel.runtime import world

    for case_name in REFERENCES:
        check_reference(case_name, world())
    check_rank_independence(world())
    check_contacts(world())
    sys.stdout.write("passed\n")
