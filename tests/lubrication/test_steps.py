"""Lubricated spheres in time."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from hpcartic import Trajectory
from hpcartic.base.random import Purpose
from hpcartic.errors import RunError
from hpcartic.model.rotations import displace
from hpcartic.simulation.simulation import Simulation
from hpcartic.stepping.thermal.noise import Noise
from tests.brownian.exact import displacements
from tests.commands import hpcartic_command
from tests.lubrication.cases import BEAD, ball, joined, problem, rigid, start
from tests.systems import relative_error
from validation import lubrication as study


def centres(simulation):
    return joined(simulation.snapshot().populations, "poses")[:, :3]


def test_two_spheres_in_shear_follow_batchelor_and_green():
    first, step, steps = np.array([-2.4, 0.3, 1.3]), 0.15, 30
    exact = study.exact_passage(first, step * np.arange(steps + 1))
    path = study.passage(42, first, step, steps)
    assert np.abs(path - exact).max() < 0.03
    least = [np.linalg.norm(each, axis=1).min() - 2 for each in (path, exact)]
    assert least[0] == pytest.approx(least[1], rel=0.1)


@pytest.mark.parametrize("scheme", ["euler", "midpoint", "adams-bashforth", "implicit"])
def test_a_pile_settles_onto_the_least_gap_and_no_further(scheme):
    pile = rigid(BEAD, [[0, 0, 1.3], [0, 0, 3.6]], weight=6 * np.pi)
    time = {"scheme": scheme, "step": 0.8}
    simulation = start(pile, fluid={"wall": True}, time=time, lubrication={"least_gap": 0.01})
    for _ in range(9):
        simulation.step()
        gaps = np.diff(centres(simulation)[:, 2], prepend=-1) - 2
        assert gaps.min() > 0.01 - 1e-8
    assert gaps.max() < 0.011


@pytest.mark.parametrize("scheme", ["midpoint", "adams-bashforth", "implicit"])
def test_a_gap_closes_as_in_brenners_solution(scheme):
    falling = rigid(BEAD, [[0, 0, 1.05]], weight=6 * np.pi)
    simulation = start(falling, fluid={"wall": True}, time={"scheme": scheme, "step": 0.1})
    for _ in range(15):
        simulation.step()
    gaps = np.geomspace(centres(simulation)[0, 2] - 1, 0.05, 200)
    drags = np.array([study.exact_drags(gap)[0] for gap in gaps])
    assert np.sum(np.diff(gaps) * (drags[1:] + drags[:-1]) / 2) == pytest.approx(1.5, rel=0.01)


def test_a_long_step_does_not_carry_spheres_through_each_other():
    loads = np.outer([1, -1], [60.0, 0, 0, 0, 0, 0])
    time = {"scheme": "euler", "step": 5.0}
    simulation = start(rigid(BEAD, [[-4, 0, 0], [4, 0, 0]], loads=loads), time=time)
    assert simulation.step().retries
    assert np.diff(centres(simulation)[:, 0]) > 2.001 - 1e-8


def test_spheres_that_are_driven_into_each_other_end_the_run():
    speeds = np.outer([1, -1], [1.0, 0, 0, 0, 0, 0])
    pair = rigid(BEAD, [[0, 0, 0], [2.1, 0, 0]], velocities=speeds)
    with pytest.raises(RunError, match="least_gap"):
        start(pair, time={"step": 0.06}).step()
    simulation = start(pair, time={"step": 0.06}, lubrication={"keep_gap": False})
    simulation.step()
    assert pdist(centres(simulation)) == pytest.approx(1.98)


def mobility(case, poses):
    """Give each row of N at poses of its own, (rows, bodies, 7), from a deterministic solve."""
    simulation = Simulation(with_copies(case, len(poses)))
    placed = simulation.state.configuration.moved(0.0, poses.reshape(-1, 7))
    system = simulation.stepping.dynamics.system(placed)
    rhs = system.operator.loads_alone(np.eye(len(poses)).reshape(-1, 6))
    return system.solve(rhs).velocities.reshape(len(poses), -1)


def with_copies(case, count):
    (population,) = case.populations
    copies = {key: getattr(population, key).repeat(count, 0) for key in ("poses", "anchors")}
    return replace(case, populations=(replace(population, **copies),))


def moments_of_a_step(case):
    """Give the mean and the covariance over dt, from a copy for each basis vector of the noise."""
    (population,) = case.populations
    blobs, bodies = len(population.assembly.blobs), len(population.assembly.shapes)
    basis = np.eye(6 * blobs + 6 * bodies + 6)
    basis = np.vstack([basis, -basis])

    def normal(_, purpose, items, columns):
        if purpose is Purpose.LUBRICATED_PAIRS:
            return basis[np.arange(len(items)) // 2, -6:]
        if purpose is Purpose.LUBRICATED_SPHERES:
            return basis[:, 6 * blobs : -6].reshape(-1, 6)[items, :columns]
        return basis[:, : 6 * blobs].reshape(-1, 6)[items, :columns]

    with patch.object(Noise, "normal", normal):
        moves = displacements(with_copies(case, len(basis)))
    return moves.sum(axis=0) / 2 / case.time.step, moves.T @ moves / 2 / case.time.step


HINGE = {"type": "hinge", "bodies": [0, 1], "axis": [0.3, 1, 0.4]}
TWO_BEADS = [{"shape": BEAD}, {"shape": BEAD, "position": [2.02, 0.2, 0.05]}]


@pytest.mark.parametrize(
    ("bodies", "joints", "wall"),
    [
        ([{"shape": ball(1, 12), "orientation": [0.9, 0.3, 0.1, 0.3]}], [], True),
        (TWO_BEADS, [], True),
        (TWO_BEADS, [HINGE], True),
        (TWO_BEADS, [], False),
    ],
    ids=["shell", "pair", "hinged", "pair with no wall"],
)
def test_a_brownian_step_has_the_drift_and_the_covariance_of_the_mobility(bodies, joints, wall):
    model = {"type": "custom", "body": bodies, "joint": joints}
    case = problem(
        {"model": model, "place": {"type": "poses", "assemblies": [[0, 0, 1.02]]}},
        fluid={"wall": wall, "kT": 1.0, "coupling": "assembly"},
        time={"step": 1e-6},
        solver={"tolerance": 1e-12, "link_tolerance": 1e-14},
    )
    poses = case.populations[0].poses[0]
    mean, covariance = moments_of_a_step(case)
    moves = 1e-5 * np.eye(6 * len(poses)).reshape(-1, len(poses), 6)
    here, ahead, behind = (
        mobility(case, displace(np.tile(poses, (len(moves), 1, 1)), sign * moves))
        for sign in (0, 1, -1)
    )
    assert relative_error(covariance, 2 * here) < 1e-4
    assert relative_error(mean, (ahead - behind).sum(axis=0) / 2e-5) < 1e-3


def test_brownian_spheres_keep_boltzmanns_distribution_down_to_the_wall():
    """Without the drift the mean would fall to under half in this time."""
    gaps = study.sediment(1, 600, 2e-3, 25, 0.05)[-1]
    assert gaps.mean() == pytest.approx(1, abs=3.5 / np.sqrt(600))
    share = 1 - np.exp(-0.2)
    assert np.mean(gaps < 0.2) == pytest.approx(share, abs=3.5 * np.sqrt(share * (1 - share) / 600))


CASE = """
fluid = { blob_radius = 1, wall = true, kT = 0.1, flow = { shear_rate = 1 } }
time = { step = 0.01, steps = 4 }
interactions = { lubrication = true }
[[population]]
name = "beads"
model = { type = "rigid", shape = "bead" }
place = { type = "poses", assemblies = [[0, 0, 1.01], [2.01, 0, 1.1]] }
"""


def test_a_resumed_run_equals_an_unbroken_one_and_stores_the_stresslets_of_beads(tmp_path):
    (case := tmp_path / "case.toml").write_text(CASE)
    assert not hpcartic_command("run", case, "-o", tmp_path / "whole")
    assert not hpcartic_command("run", case, "-o", tmp_path / "parts", "--set", "time.steps=2")
    assert not hpcartic_command("run", case, "-o", tmp_path / "parts", "--resume")
    whole, parts = (Trajectory(tmp_path / name) for name in ("whole", "parts"))
    assert np.array_equal(
        whole.populations["beads"].poses[-1], parts.populations["beads"].poses[-1]
    )
    assert np.all(whole.populations["beads"].stresslets[:, :, 0, 0, 2] > 10 / 3 * np.pi)
