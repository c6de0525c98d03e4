"""`changes` and `--set` give the same case, from a file, a case or a dict."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import hpcartic
from hpcartic.io.case import case_from_document, case_to_document, load_case
from tests.legacy.projects import FREE, write_project

pytestmark = pytest.mark.filterwarnings("ignore::hpcartic.errors.InputWarning")

CASE = """
fluid = { blob_radius = 0.1, kT = %d }
time = { step = 0.1, steps = 2 }
solver = { %s }
interactions = { lubrication = true }

[[population]]
model = { type = "rigid", shape = { type = "mesh", file = "1.obj" } }
place = { type = "poses", bodies = [[0, 0, 0]] }
"""
LATTICE = '"lattice", count = [2, 2, 2], spacing = 5'
TETRAHEDRON = "v 0 0 0\nv {0} 0 0\nv 0 {0} 0\nv 0 0 {0}\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


@pytest.fixture
def path(tmp_path):
    for size in (1, 2):
        (tmp_path / f"{size}.obj").write_text(TETRAHEDRON.format(size))
    (tmp_path / "poses.txt").write_text("5 6 7\n")
    (tmp_path / "case.toml").write_text(CASE % (1, "tolerance = 1e-8"))
    return tmp_path / "case.toml"


def changed(path, changes):
    """Give the changed case, having seen that every way to it agrees."""
    case = load_case(path, [f"{key}={json.dumps(value)}" for key, value in changes.items()])
    for source in (path, hpcartic.load_case(path)):
        other = hpcartic.load_case(source, changes)
        np.testing.assert_equal(case_to_document(other), case_to_document(case))
    return case


@pytest.mark.parametrize("given", [None, 1e-8, 1e-4])
@pytest.mark.parametrize(("before", "after"), [(0, 1), (1, 0), (1, 1)])
def test_only_a_tolerance_that_was_not_given_follows_the_noise(
    path, monkeypatch, given, before, after
):
    path.write_text(CASE % (before, f"tolerance = {given}" if given else ""))
    changes, expected = {"fluid.kT": after, "time.seed": 2}, given or (1e-4 if after else 1e-8)
    assert changed(path, changes).solver.tolerance == expected
    monkeypatch.chdir(path.parent)
    assert hpcartic.load_case(tomllib.loads(path.read_text()), changes).solver.tolerance == expected


def test_changes_name_files_beside_the_case(path):
    files = {"population.0.model.shape.file": "2.obj", "population.0.place.bodies": "poses.txt"}
    (population,) = changed(path, files).population
    assert population.model.shape.vertices.max() == 2
    assert population.place.bodies[0, :3].tolist() == [5, 6, 7]
    stored = case_to_document(load_case(path))
    case = case_from_document(stored, [f"population.0.model.shape.file={path.parent / '2.obj'}"])
    assert case.population[0].model.shape.vertices.max() == 2


def test_changes_reach_what_the_file_only_implies(path):
    case = changed(path, {"population.population_0.weight": 3, "interactions.lubrication.range": 1})
    assert (case.population[0].weight, case.interactions.lubrication.range) == (3, 1)
    path.write_text(path.read_text().replace('"poses", bodies = [[0, 0, 0]]', LATTICE))
    case = changed(path, {"population.0.place.spacing.2": 9})
    assert case.population[0].place.spacing == (5, 5, 9)
    vertices = 3 * case.population[0].model.shape.vertices
    case = changed(path, {"population.0.model.shape.vertices": vertices.tolist()})
    assert case.population[0].model.shape.vertices.max() == 3


def test_changes_take_the_keys_of_a_legacy_input(tmp_path):
    path = write_project(tmp_path, f"{FREE}dt 0.1\n")
    changes = {"eta": 3, "periodic_length": np.array([20, 30, 0]), "output_name": Path("a")}
    case = hpcartic.load_case(path, changes | {"time.steps": 7})
    other = load_case(path, ["eta=3", "periodic_length=20 30 0", "output_name=a", "time.steps=7"])
    np.testing.assert_equal(case_to_document(case), case_to_document(other))
    assert (case.fluid.viscosity, case.fluid.period, case.time.steps) == (3, (20, 30, 0), 7)
