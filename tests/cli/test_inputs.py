"""`check`, `convert`, the static schemes and bad input, from the command line."""

import shutil

import numpy as np
import pytest

from tests.commands import hpcartic_command
from tests.legacy.projects import CASES, FREE, write_project

SCHEMES = CASES.parent / "schemes"


@pytest.fixture
def hpcartic(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        return hpcartic_command(*arguments), "".join(capsys.readouterr())

    return call


def test_check_reports_and_writes_nothing(hpcartic, tmp_path):
    status, report = hpcartic("check", CASES / "bacteria_wall/input.dat")
    assert status == 0 and not list(tmp_path.iterdir())
    for fact in ("800 blobs", "3 of them redundant", "6 degrees of freedom", "engine direct", "MB"):
        assert fact in report


def test_check_refuses_a_blob_below_the_wall(hpcartic, tmp_path):
    path = write_project(tmp_path, FREE, free_clones="1\n0 0 0.5 1 0 0 0")
    status, message = hpcartic("check", path)
    assert status == 2 and "0.5 deep in the wall" in message


def test_convert_overwrites_nothing_unasked(hpcartic, tmp_path):
    legacy = CASES / "bacterium/input.dat"
    assert hpcartic("convert", legacy, "--set", "n_steps=7")[0] == 0
    assert hpcartic("check", "input.toml")[0] == 0
    status, message = hpcartic("convert", legacy)
    assert status == 2 and "--overwrite" in message
    assert hpcartic("convert", "input.toml", "--overwrite")[0] == 2
    assert "steps = 7\n" in (tmp_path / "input.toml").read_text()
    assert hpcartic("convert", legacy, "--overwrite")[0] == 0
    assert "steps = 20\n" in (tmp_path / "input.toml").read_text()


def test_solve_writes_a_static_schemes_files_once(hpcartic, tmp_path):
    assert hpcartic("solve", SCHEMES / "resistance.dat")[0] == 0
    forces = np.loadtxt(SCHEMES / "expected/resistance.force.dat")
    status, output = hpcartic("solve", SCHEMES / "resistance.dat", "--set", "eta=7")
    assert status == 0 and "--overwrite replaces them" in output
    assert np.loadtxt("resistance.force.dat") == pytest.approx(forces)
    hpcartic("solve", SCHEMES / "resistance.dat", "--set", "eta=7", "--overwrite")
    assert np.loadtxt("resistance.force.dat") == pytest.approx(10 * forces)


ON_EACH_RANK = """
import sys
from mpi4py import MPI
from hpcartic.cli.main import main
from tests.commands import hpcartic_command

statuses = []
for line in sys.argv[1:]:
    try:
        main(line.split())
    except SystemExit as ending:
        statuses.append(ending.code)
assert statuses == [0, 0, 2, 2, 2, 2, 2], statuses
"""


def test_on_several_ranks_static_schemes_agree_and_bad_input_is_one_message(mpiexec, tmp_path):
    shutil.copytree(SCHEMES, tmp_path, dirs_exist_ok=True)
    (tmp_path / "low.clones").write_text("2\n0 0 9 1 0 0 0\n9 0 0 1 0 0 0\n")
    (tmp_path / "low.dat").write_text("structure body.vertex low.clones")
    commands = [
        "run mobility.dat",
        "run body_mobility.dat",
        "run euler.dat --set eta=0,7",
        "run low.dat",
        "solve euler.dat --set periodic_length=2,2,0",
        "check low.dat",
        "convert missing.dat",
    ]
    result = mpiexec(2, "-c", ON_EACH_RANK, *commands, cwd=tmp_path)
    assert result.stderr.count("error:") == 5 and "Traceback" not in result.stderr
    for name in ("mobility.velocity.dat", "body_mobility.body_mobility.dat"):
        expected = np.loadtxt(SCHEMES / "expected" / name)
        assert np.loadtxt(tmp_path / name) == pytest.approx(expected, abs=1e-10)
    flow = np.loadtxt(tmp_path / "mobility.velocity_field.vtk", skiprows=13)
    assert flow == pytest.approx(np.loadtxt(SCHEMES / "expected/flow.txt"), abs=1e-10)
