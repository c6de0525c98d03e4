"""Runs that go on from another with noise of their own."""

import numpy as np
import pytest

import hpcartic
from tests.commands import hpcartic_command

CASE = {
    "fluid": {"blob_radius": 1, "kT": 1},
    "time": {"step": 0.1, "steps": 4},
    "population": [{"name": "bead", "model": {"type": "rigid", "shape": "bead"}}],
}


def positions(folder):
    return np.array(hpcartic.Trajectory(folder).populations["bead"].poses)[:, 0, 0, :3]


def moves(folder, changes):
    """Give the steps of a free bead, which are its noise alone."""
    hpcartic.run_case(hpcartic.load_case(CASE, changes), folder)
    return np.diff(positions(folder), axis=0)


@pytest.mark.parametrize("source", [[], ["--frame=2"]], ids=["checkpoint", "frame"])
def test_a_replica_has_the_state_of_its_origin_and_the_noise_of_its_seed(tmp_path, source):
    origin, replica, start = tmp_path / "a", tmp_path / "b", 2 if source else 4
    hpcartic.run_case(CASE, origin)
    branch = ["-o", replica, "--set=time.seed=7", "--set=time.steps=6"]
    assert hpcartic_command("restart", origin, *source, *branch) == 0
    assert hpcartic_command("restart", replica, "--set=time.steps=8") == 0
    assert np.array_equal(positions(replica)[0], positions(origin)[start])
    expected = moves(tmp_path / "c", {"time.seed": 7, "time.steps": 8})[start:]
    np.testing.assert_allclose(np.diff(positions(replica), axis=0), expected, atol=1e-12)


def test_a_refusal_advises_what_will_work(tmp_path, capsys):
    hpcartic.run_case(CASE, origin := tmp_path / "a")
    assert hpcartic_command("restart", origin, "--set=time.seed=7") != 0
    assert "branch off" in capsys.readouterr().err
    assert hpcartic_command("restart", origin, "-o", tmp_path / "b", "--set=fluid.kT=2") != 0
    assert "another folder" not in capsys.readouterr().err


def test_a_run_with_a_later_first_step_has_the_noise_that_follows(tmp_path):
    whole = moves(tmp_path / "a", {"time.steps": 8})
    chained = moves(tmp_path / "b", {"time.first_step": 4, "time.steps": 8})
    np.testing.assert_allclose(chained, whole[4:], atol=1e-12)
