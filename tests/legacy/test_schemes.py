"""Whole runs of legacy inputs: against the original, after conversion, and in other units."""

import shutil
import warnings

import numpy as np
import pytest

from hpcartic.errors import InputWarning
from hpcartic.io.case import build_problem, case_from_document, load_case, physics_differences
from hpcartic.io.case.writer import save_case
from hpcartic.run.driver import run
from hpcartic.simulation.simulation import Simulation
from tests.legacy.projects import ARTICULATED, BEADS, CASES, PAIR, write_project

SCHEMES = CASES.parent / "schemes"
INPUTS = sorted(path.stem for path in SCHEMES.glob("*.dat"))


def numbers_in(path):
    return np.array(path.read_text().split(), float)


@pytest.mark.filterwarnings("error::hpcartic.errors.InputWarning", "ignore:.*the gap between")
@pytest.mark.parametrize("name", INPUTS)
def test_each_scheme_writes_what_the_original_does(name, tmp_path):
    run(load_case(SCHEMES / f"{name}.dat"), tmp_path)
    expected = list((SCHEMES / "expected").glob(f"{name}.*"))
    assert expected
    for file in expected:
        assert numbers_in(tmp_path / file.name) == pytest.approx(numbers_in(file), abs=1e-10)
    if name == "mobility":
        header, field = (
            (tmp_path / "mobility.velocity_field.vtk").read_text().split("velocity double")
        )
        assert "DIMENSIONS 4 3 3" in header
        assert "Z_COORDINATES 3 double\n0.5 2.5 4.5\nCELL_DATA 12" in header
        flow = numbers_in(SCHEMES / "expected/flow.txt")
        assert np.array(field.split(), float) == pytest.approx(flow, abs=1e-10)


def test_a_converted_case_is_the_same_case_and_needs_nothing_of_its_project(tmp_path):
    shutil.copytree(CASES.parent / "schemes", tmp_path / "project")
    inputs = [*(tmp_path / "project").glob("*.dat"), *CASES.glob("*/input.dat")]
    cases = [load_case(path) for path in inputs]
    shutil.rmtree(tmp_path / "project")
    for number, case in enumerate(cases):
        converted = load_case(save_case(case, tmp_path / f"{number}.toml")[0])
        assert physics_differences(case, converted) == []
        for table in ("time", "solver", "output", "legacy"):
            assert getattr(case, table) == getattr(converted, table)


def test_a_converted_case_gives_the_same_trajectory_to_the_last_bit(tmp_path):
    case = load_case(SCHEMES / "active.dat")
    run(case, tmp_path / "legacy")
    run(load_case(save_case(case, tmp_path / "case.toml")[0]), tmp_path / "toml")
    for name in ("active.free.config", "active.pair.config"):
        assert (tmp_path / "toml" / name).read_text() == (tmp_path / "legacy" / name).read_text()


def test_a_case_in_format_1_keeps_its_meaning(tmp_path):
    run(load_case(SCHEMES / "linked_rollers.toml"), tmp_path)
    name = "linked_rollers.pair.config"
    assert numbers_in(tmp_path / name) == pytest.approx(numbers_in(SCHEMES / "expected" / name))


def test_a_run_goes_on_from_its_own_output_with_initial_step(tmp_path, monkeypatch):
    shutil.copytree(SCHEMES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    layout = ["save_clones=one_file_per_step", "n_save=2"]
    run(load_case("active.dat", [*layout, "n_steps=2"]), "active.hpcartic")
    run(load_case("active.dat", [*layout, "initial_step=2"]), "active.hpcartic", overwrite=True)
    assert len(list(tmp_path.glob("active.pair.*.clones"))) == 3
    last = numbers_in(SCHEMES / "expected/active.pair.config")[15:]
    assert numbers_in(tmp_path / "active.pair.00000004.clones") == pytest.approx(last, abs=1e-10)


def advanced(path, steps):
    simulation = Simulation(build_problem(load_case(path)))
    for _ in range(steps):
        simulation.step()
    return simulation.frame()


def test_a_body_linked_to_itself_swings_about_that_point(tmp_path):
    const = "2\n2\n0 1 2 0 0 -2 0 0\n0 0 0 0 0 0 0 0\n"
    path = write_project(tmp_path, f"{ARTICULATED}{PAIR}dt 2\nn_steps 3", pair_const=const)
    held, hanging = advanced(path, 3)[0]["poses"][0]
    assert held[:3] == pytest.approx([0, -9, 4], abs=1e-8)
    assert hanging[2] < 3.9


def test_rollers_with_a_prescribed_spin_keep_their_plane(tmp_path):
    lines = "scheme deterministic_midpoint_rollers\ndomain in_plane\nfree_kinematics False\n"
    path = write_project(tmp_path, f"{lines}{BEADS}omega_one_roller 0 9 0\ndt 1\nn_steps 2")
    with pytest.warns(InputWarning, match="a vertical force"):
        (beads,) = advanced(path, 2)
    assert beads["poses"][:, 0, 2] == pytest.approx([4, 5], abs=1e-9)
    assert beads["velocities"][:, 0, 3:].tolist() == [[0, 9, 0]] * 2


def swimmers(length, time, force):
    """Give one case, in units that make a micrometre, a second and a piconewton these numbers."""
    repulsion = {"strength": 0.02 * force * length, "range": 0.1 * length}
    bacterium = {"type": "bacterium", "head_radius": length, "head_blobs": 12}
    return {
        "fluid": {"viscosity": 1e-3 * force * time / length**2, "wall": True},
        "time": {"step": 0.002 * time},
        "interactions": {"blob": repulsion, "wall": repulsion},
        "population": [
            {
                "model": {**bacterium, "motor_speed": 100 / time},
                "place": {"type": "poses", "assemblies": np.array([[0, 0, 2], [3, 1, 3]]) * length},
                "weight": 0.001 * force,
            },
            {
                "model": {"type": "rigid", "shape": "bead", "position": [0, 2 * length, length]},
                "loads": [[0.01 * force, 0, 0, 0, 0.01 * force * length, 0]],
            },
        ],
    }


@pytest.mark.parametrize("units", [(1e-6, 1.0, 1e-12), (1e3, 1e3, 1e-3)], ids=["SI", "nm ms nN"])
def test_other_units_give_the_same_motion_in_as_many_iterations(units):
    results = []
    for length, time, force in [(1.0, 1.0, 1.0), units]:
        with warnings.catch_warnings():
            warnings.simplefilter("error", InputWarning)
            simulation = Simulation(
                build_problem(case_from_document(swimmers(length, time, force)))
            )
        iterations = [simulation.step().iterations for _ in range(3)]
        poses = np.concatenate([each["poses"].reshape(-1, 7) for each in simulation.frame()])
        results.append((iterations, poses / ([length] * 3 + [1] * 4)))
    assert results[1][0] == results[0][0]
    assert results[1][1] == pytest.approx(results[0][1], abs=1e-8)
