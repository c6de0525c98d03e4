import os
import pty
import shutil
import subprocess
import sys

import numpy as np
import pytest

from hpcartic.io.trajectory import Trajectory
from tests.commands import hpcartic_command
from tests.conftest import ENVIRONMENT, ROOT
from tests.run.cases import INPUT, assert_same_run, checkpoint_steps, contents, summary

SHORT = ["--set", "time.steps=4", "--set", "output.every=1", "--set", "checkpoint.every=2"]


@pytest.fixture
def hpcartic(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder; give its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        return hpcartic_command(*arguments), *capsys.readouterr()

    return call


def test_run_says_what_it_does_and_summarises(hpcartic):
    status, output, _ = hpcartic("run", INPUT, "-o", "out", *SHORT)
    assert status == 0
    for text in ["60 bodies, 60 blobs, 56 links", "1 rank x", "step 4/4", "time by phase"]:
        assert text in output
    facts = summary("out")
    assert {"threads", "engine", "max_link_error"} <= facts.keys()
    assert (facts["steps"], facts["ranks"], len(facts["iterations"])) == (4, 1, 4)
    assert facts["krylov"] in ("petsc", "scipy")


def test_a_run_that_is_out_of_time_has_status_75(hpcartic):
    assert hpcartic("run", INPUT, *SHORT, "--wall-time", "0s")[0] == 75
    assert hpcartic("run", INPUT, *SHORT, "--resume")[0] == 0
    assert summary("run.hpcartic")["session"]["first_step"] == 1


@pytest.mark.parametrize(
    "arguments, status, text",
    [
        (["run", "missing.toml"], 2, "missing.toml"),
        (["run", INPUT, "--wall-time", "5"], 2, "not a duration"),
        (["run", INPUT, "--resume", "--overwrite"], 2, "choose one"),
        (["run", INPUT, "-o", INPUT], 2, "it is a file"),
        (["run", INPUT, "--set", "solver.max_iterations=1"], 1, "iteration"),
        (["solve", INPUT, "--velocities", "nowhere/v.txt"], 2, "nowhere does not exist"),
        (["restart", "."], 2, "no checkpoint"),
        (["restart", INPUT], 2, "is no checkpoint"),
        (["scaling", "."], 2, "no scaling series"),
        (["scaling", INPUT, "--weak", "--ranks", "2,3"], 2, "multiples of 2"),
    ],
)
def test_failures_are_one_message(hpcartic, arguments, status, text):
    found, _, errors = hpcartic(*arguments)
    assert found == status
    assert errors.count("error: ") == 1 and text in errors


def test_solve_writes_the_reference_velocities(hpcartic):
    assert hpcartic("solve", INPUT, "--velocities", "v.txt")[0] == 0
    expected = np.loadtxt(INPUT.parent / "expected" / "velocities.txt")
    np.testing.assert_allclose(np.loadtxt("v.txt"), expected, atol=1e-9 * np.abs(expected).max())


def test_restart_needs_only_the_checkpoint(hpcartic):
    hpcartic("run", INPUT, "-o", "whole", *SHORT)
    shutil.copy("whole/checkpoint-00000002.h5", "saved.h5")
    assert hpcartic("restart", "saved.h5")[0] == 0
    whole, rest = Trajectory("whole"), Trajectory("saved-output")
    assert rest.steps.tolist() == [2, 3, 4]
    poses = [each.populations["filaments"].poses for each in (whole, rest)]
    np.testing.assert_array_equal(poses[0][2:], poses[1])
    assert summary("saved-output")["iterations"] == summary("whole")["iterations"]
    assert hpcartic("restart", "saved.h5")[0] == 2
    assert "fluid.viscosity" in hpcartic("restart", "whole", "--set", "fluid.viscosity=3")[2]


def test_restart_goes_back_in_its_own_run_only_on_request(hpcartic):
    hpcartic("run", INPUT, "-o", "whole", *SHORT)
    before = contents(shutil.copytree("whole", "again"))
    status, _, errors = hpcartic("restart", "again/checkpoint-00000002.h5")
    assert status == 2 and "has gone on to step 4" in errors
    assert contents("again") == before
    assert hpcartic("restart", "again/checkpoint-00000002.h5", "--overwrite")[0] == 0
    assert_same_run("again", "whole")
    assert hpcartic("restart", "again", "--set", "time.steps=5")[0] == 0
    assert checkpoint_steps("again") == [4, 5]


def start_run(folder, output):
    command = [sys.executable, "-m", "hpcartic", "run", INPUT, "-o", folder, *SHORT]
    settings = ENVIRONMENT | {"TERM": "xterm", "PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": "1"}
    return subprocess.Popen(command, stdout=output, env=settings)


def test_a_terminal_gets_a_bar(tmp_path):
    screen, terminal = pty.openpty()
    process = start_run(tmp_path, terminal)
    os.close(terminal)
    shown = b""
    while b"finished at" not in shown:
        shown += os.read(screen, 4096)
    assert process.wait(60) == 0
    os.close(screen)
    assert b"\x1b[" in shown and b"s a step" in shown and b"left" in shown


def test_a_closed_pipe_does_not_end_the_run(tmp_path):
    process = start_run(tmp_path, subprocess.PIPE)
    process.stdout.close()
    assert process.wait(60) == 0
    assert summary(tmp_path)["status"] == "finished"
