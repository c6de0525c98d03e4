"""The warning for a lattice whose copies overlap."""

import pytest

import hpcartic
from hpcartic.io.case import build_problem
from hpcartic.io.case.overlaps import warn_of_overlaps
from tests.commands import hpcartic_command

BEAD = {"type": "rigid", "shape": "bead"}
ROD = {"type": "rigid", "shape": {"type": "blobs", "positions": [[0, 0, 0], [9, 0, 0]]}}
CASE = """
fluid = { blob_radius = 1 }
time = { step = 0.1, steps = 1 }

[[population]]
name = "beads"
model = { type = "rigid", shape = "bead" }
place = { type = "lattice", count = [2, 1, 1], spacing = 1.5 }
"""


def lattice(count, spacing, model=BEAD):
    place = {"type": "lattice", "count": [count, 1, 1], "spacing": spacing, "origin": [0, 0, 0]}
    return {"name": "row", "model": model, "place": place}


def given(*xs):
    place = {"type": "poses", "bodies": [[x, 0, 0] for x in xs]}
    return {"name": "given", "model": BEAD, "place": place}


def check(populations, period=0):
    fluid = {"blob_radius": 1, "period": [period, 0, 0]}
    case = hpcartic.load_case({"fluid": fluid, "population": populations})
    warn_of_overlaps(case, build_problem(case))


@pytest.mark.parametrize(
    ("populations", "period", "message"),
    [
        ([lattice(3, 1.9)], 0, "copy 0 of the lattice overlaps copy 1;"),
        ([lattice(4, 3)], 9, "copy 0 of the lattice overlaps copy 3;"),
        ([lattice(1, 3, ROD)], 10, "copy 0 of the lattice overlaps its own periodic image;"),
        ([given(-9, 298), lattice(100, 3)], 0, "copy 99 of the lattice overlaps copy 1 of 'given'"),
    ],
)
def test_the_warning_names_a_pair(populations, period, message):
    with pytest.warns(hpcartic.InputWarning, match=f"population.row: at the start, {message}"):
        check(populations, period)


def test_touching_copies_and_given_poses_draw_no_warning(recwarn):
    check([lattice(100, 2)], period=200)
    check([given(-9, -8), lattice(3, 3)])
    assert not recwarn.list


def test_each_way_of_starting_warns_and_resuming_does_not(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.toml").write_text(CASE)
    for verb in ("check", "solve", "run"):
        assert hpcartic_command(verb, "case.toml") == 0
        assert "warning: population.beads" in capsys.readouterr().err
    assert hpcartic_command("run", "case.toml", "--resume", "--set", "time.steps=2") == 0
    assert not capsys.readouterr().err
    with pytest.warns(hpcartic.InputWarning, match="overlaps"):
        hpcartic.Simulation("case.toml")
