"""`info`, `init` and `doctor`."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

import hpcartic
from hpcartic.io.case import physics_differences
from hpcartic.run import diagnosis
from tests.commands import hpcartic_command
from tests.conftest import ENVIRONMENT, OPEN_MPI_SETTINGS

INPUTS = Path(__file__).parents[2] / "inputs"


def test_info_gives_the_speed_and_power_of_a_settling_bead(tmp_path, capsys):
    bead = {"name": "bead", "model": {"type": "rigid", "shape": "bead"}, "weight": 3}
    case = {"fluid": {"blob_radius": 2}, "time": {"step": 0.5, "steps": 9}, "population": [bead]}
    hpcartic.run_case(case, tmp_path, callback=lambda now: now.step_number == 4)
    speed = 3 / (6 * np.pi * 2)

    def check(path):
        assert hpcartic_command("info", path) == 0
        text = capsys.readouterr().out
        assert "step 4 of 9, t = 2 of 4.5" in text
        row = [float(cell) for cell in text.splitlines()[-1].split()[1:]]
        assert row == pytest.approx([1, 1, 1, speed, speed, 3 * speed], rel=1e-4)
        return text

    assert "stopped: the callback" in check(tmp_path)
    check(tmp_path / "trajectory.h5")
    check(tmp_path / "checkpoint-00000004.h5")
    (tmp_path / "trajectory.h5").unlink()
    check(tmp_path)


@pytest.mark.filterwarnings("ignore::hpcartic.InputWarning")
@pytest.mark.parametrize("decay, words", [(0.2, r"about \d(\.\d)?%"), (3.5, "100% or more")])
def test_info_gives_the_steps_error_in_plain_figures(tmp_path, capsys, decay, words):
    """A spring pulls two beads of unit mobility together."""
    place = {"type": "poses", "assemblies": [[0, 0, 0], [11, 0, 0]]}
    case = {
        "fluid": {"blob_radius": 1, "viscosity": 1 / (6 * np.pi), "coupling": "assembly"},
        "time": {"scheme": "euler", "step": decay, "steps": 1},
        "interactions": {"bonds": {"pairs": [[0, 1]], "stiffness": 0.5, "length": 10}},
        "population": [{"model": {"type": "rigid", "shape": "bead"}, "place": place}],
    }
    hpcartic.run_case(case, tmp_path / "run")
    assert hpcartic_command("info", tmp_path / "run") == 0
    assert re.search(f"{words}, from the time step", capsys.readouterr().out)


@pytest.mark.parametrize("verb", ["info", "plot", "export", "flow"])
def test_what_is_no_run_is_refused_in_one_line(tmp_path, capsys, verb):
    for path in (tmp_path, tmp_path / "missing", INPUTS / "starter.toml"):
        assert hpcartic_command(verb, path) == 2
        errors = capsys.readouterr().err
        assert (errors.count("\n"), str(path) in errors) == (1, True)


def test_init_writes_every_example_with_all_that_it_needs(tmp_path, capsys):
    assert hpcartic_command("init") == 0
    listing = capsys.readouterr().out
    for source in INPUTS.glob("*.toml"):
        assert f" {source.stem} " in listing
        assert hpcartic_command("init", tmp_path / source.stem) == 0
        copy = hpcartic.load_case(tmp_path / source.name)
        assert physics_differences(copy, hpcartic.load_case(source)) == []


def test_init_takes_any_name_and_replaces_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert hpcartic_command("init", "study.1") == 0
    assert Path("study.1.toml").read_text() == (INPUTS / "starter.toml").read_text()
    assert hpcartic_command("init", "study.1.toml", "--from", "shells") == 2
    assert hpcartic_command("init", "other", "--from", "shels") == 2
    assert "did you mean 'shells'" in capsys.readouterr().err
    Path("run_and_tumble.py").write_text("mine")
    assert hpcartic_command("init", "run_and_tumble") == 2
    assert sorted(os.listdir()) == ["run_and_tumble.py", "study.1.toml"]


def test_doctor_reports_a_broken_mpi_and_what_is_absent(tmp_path, monkeypatch, capsys):
    (tmp_path / "mpi4py.py").write_text("raise ImportError('libmpi.so.40: cannot open')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(diagnosis, "find_spec", lambda name: name == "mpi4py" or None)
    assert hpcartic_command("doctor") == 1
    text = " ".join(capsys.readouterr().out.split())
    assert "broken MPI ImportError: libmpi.so.40: cannot open Load the MPI module" in text
    assert "absent PETSc no petsc4py" in text
    assert "ok instruction set" in text


def test_doctor_finds_this_installation_sound(mpiexec, monkeypatch, capsys):
    monkeypatch.setattr(os, "environ", ENVIRONMENT | OPEN_MPI_SETTINGS)
    status = hpcartic_command("doctor")
    text = capsys.readouterr().out
    assert status == 0, text
    assert "starts ranks that see each other" in text


def test_doctor_under_a_launcher_calls_nothing_broken(mpiexec):
    text = " ".join(mpiexec(2, "-m", "hpcartic", "doctor").stdout.split())
    assert "not tried, as this is one of several ranks" in text
    assert "broken" not in text
