"""Files of users' functions, run as RigidMultiblobsWall runs them.

Each `.expected` holds that program's result for the input beside it, which
`benchmarks/migration.py --references` renews.
"""

import pickle
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import hpcartic
from hpcartic.errors import InputError, InputWarning, RunError
from hpcartic.io.case import build_problem, load_case
from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.simulation import Simulation
from tests.commands import hpcartic_command
from tests.legacy.projects import BEADS, FREE, write_project

PROJECTS = Path(__file__).parents[1] / "data/user_functions"
INPUTS = sorted(str(path.relative_to(PROJECTS)) for path in PROJECTS.glob("*/*.dat"))
ON_RANKS = ("bodies/mobility.dat", "blobs/rollers.dat", "steps/euler.dat", "torques/euler.dat")
NAMED = "user_defined_functions=user_defined_functions.py"
HEAD = "import multi_bodies_functions as m\nfrom multi_bodies_functions import *\n"

pytestmark = pytest.mark.filterwarnings("ignore::hpcartic.errors.InputWarning")


def error_of(name, comm=None):
    """Give the largest difference from the original's result, on the root."""
    case = load_case(PROJECTS / name, [NAMED])
    simulation = Simulation(build_problem(case), comm or Communicator())
    for step in range(case.time.steps):
        if step % 2 == 0:  # a frame must not change how often the functions are called
            simulation.frame()
        simulation.step()
    if (frame := simulation.frame()) is None:
        return 0.0
    expected = np.loadtxt((PROJECTS / name).with_suffix(".expected"))
    if case.legacy.problem is None:
        by_file = sorted(zip((each.name for each in case.population), frame, strict=True))
        found = np.concatenate([each["poses"].reshape(-1, 7) for _, each in by_file])
        columns = slice(None if case.legacy.save_rotation else 3)
        return np.abs(found - expected)[:, columns].max()
    names = ["forces", "velocities"][: 1 + (case.legacy.problem == "mobility")]
    found = np.concatenate([each[name].reshape(-1, 6) for name in names for each in frame])
    return np.abs(found - expected).max() / np.abs(expected).max()


@pytest.mark.parametrize("name", INPUTS)
def test_results_are_the_originals(name):
    assert error_of(name) < 1e-10
    assert not {"multi_bodies_functions", "body", "strokes"} & sys.modules.keys()


def test_results_are_the_originals_on_ranks_of_which_some_own_little(mpiexec):
    result = mpiexec(3, "-m", "tests.forces.test_legacy_functions")
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("agrees") == len(ON_RANKS)


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Give a function that writes a project with these functions, and sets it up."""
    monkeypatch.chdir(tmp_path)

    def set_up(code, lines=""):
        (tmp_path / "user_defined_functions.py").write_text(HEAD + code)
        path = write_project(tmp_path, f"{FREE}dt 0.01\nn_steps 2\nblob_radius 0.5\n{lines}")
        return Simulation(build_problem(load_case(path, [NAMED])))

    return set_up


@pytest.fixture
def copied(tmp_path, monkeypatch):
    """Give a function that goes into a copy of one of the projects."""
    shutil.copytree(PROJECTS, tmp_path / "projects")
    return lambda name: monkeypatch.chdir(tmp_path / "projects" / name)


def last_poses(folder):
    return [np.loadtxt(path, skiprows=1) for path in sorted(Path(folder).glob("*04.clones"))]


def test_converted_resumed_and_restarted_runs_equal_an_unbroken_one(copied, capsys):
    copied("slip")
    assert hpcartic_command("run", "euler.dat", "--set", NAMED, "-o", "whole") == 0
    assert hpcartic_command("convert", "euler.dat", "--set", NAMED, "-o", "new/case.toml") == 0
    assert hpcartic_command("run", "new/case.toml", "-o", "parts", "--set", "n_steps=2") == 0
    Path("strokes.py").rename("hidden.py")
    assert hpcartic_command("restart", "parts", "--set", "n_steps=4") == 2
    assert "--set user_defined_functions=user_defined_functions.py" in capsys.readouterr().err
    Path("hidden.py").rename("strokes.py")
    assert hpcartic_command("restart", "parts", "--set", "n_steps=3", "--set", NAMED) == 0
    assert hpcartic_command("run", "new/case.toml", "-o", "parts", "--resume") == 0
    assert len(last_poses("whole")) == 3
    np.testing.assert_equal(last_poses("parts"), last_poses("whole"))


@pytest.mark.parametrize(("name", "count"), [("steps", 1), ("bodies", 0)])
def test_a_resumed_run_says_once_that_a_files_state_is_lost(copied, capsys, name, count):
    copied(name)
    run = ("run", "midpoint.dat", "--set", NAMED, "--resume")
    assert hpcartic_command(*run, "--set", "n_steps=1") == 0
    assert "starts afresh" not in capsys.readouterr().err
    assert hpcartic_command(*run, "--set", "n_steps=3") == 0
    assert capsys.readouterr().err.count("starts afresh") == count


def test_hooks_are_called_once_a_step_and_a_frame_precedes_them(project):
    code = """
def before(bodies):
    bodies[0].location = bodies[0].location + [10, 0, 0]
    print("before", file=open("log", "a"), flush=True)
m.preprocess = before
m.postprocess = lambda bodies: print("after", file=open("log", "a"), flush=True)
"""
    simulation, places = project(code), []
    for _ in range(2):
        places.append(simulation.frame()[0]["poses"][0, 0, 0])
        simulation.step()
    places.append(simulation.frame()[0]["poses"][0, 0, 0])
    assert Path("log").read_text().split() == ["before", "after"] * 2
    np.testing.assert_allclose(places, [0, 10, 20], atol=0.01)


def test_the_watch_for_unstable_steps_adds_no_calls_to_a_file_with_state(project):
    code = """
calls = []
def shake(bodies, *args, **keys):
    calls.append(0)
    np.savetxt("calls", calls)
    return [3000.0 * (-1) ** len(calls), 0, 0] * np.eye(4, 1)
m.bodies_external_force_torque = shake
"""
    simulation = project(code)
    for _ in range(12):
        simulation.step()
    assert len(np.loadtxt("calls")) == 12


def test_a_file_may_name_implementations_and_take_arguments_of_its_own(project):
    code = """
def choose(implementation):
    return {"mine": calc_body_body_forces_torques_python}[implementation]
m.set_body_body_forces_torques = choose
m.body_body_force_torque = lambda r, *turns, **keys: [keys["pull"] * r, 0 * r]
"""
    with pytest.raises(RunError, match=r"KeyError: 'pull'.* force.0.parameters.NAME=VALUE"):
        project(
            code, "body_body_force_torque_implementation mine\nrepulsion_strength_wall 0"
        ).step()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        case = load_case("input.dat", [NAMED, "g=0", "force.0.parameters.pull=2"])
    forces = Simulation(build_problem(case)).frame()[0]["forces"][:, 0, :3]
    np.testing.assert_allclose(forces, [[10, 2, 2], [-10, -2, -2]], atol=1e-6)


def test_a_saved_frames_flow_needs_the_file_only_for_slip(copied):
    for name, path in (("bodies", "midpoint.dat"), ("slip", "euler.dat")):
        copied(name)
        case = hpcartic.load_case(path, dict([NAMED.split("=")], n_steps=0))
        hpcartic.run_case(case, "out")
        expected = hpcartic.Simulation(case).flow([[1, 1, 1]])
        changes = dict([NAMED.split("=")]) if name == "slip" else None
        if changes:
            with pytest.raises(InputError, match="never executed"):
                hpcartic.saved_flow(hpcartic.Trajectory("out"), [[1, 1, 1]])
        found = hpcartic.saved_flow(hpcartic.Trajectory("out"), [[1, 1, 1]], changes=changes)
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_random_numbers_go_on_from_a_saved_state_whose_pickle_is_not_run(project):
    generator = np.random.RandomState(5)
    generator.normal(size=3)
    Path("state").write_bytes(pickle.dumps(generator.get_state()))
    code = "m.preprocess = lambda bodies: np.savetxt('drawn', np.random.normal(size=4))"
    project(code, "seed 1\nrandom_state state").step()
    np.testing.assert_array_equal(np.loadtxt("drawn"), generator.normal(size=4))
    Path("state").write_bytes(b"cos\nmkdir\n(Vran\ntR.")
    with pytest.raises(InputError, match="state is no state of NumPy's random numbers"):
        project(code, "random_state state")
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("statement", "share"),
    [("pass", 0), ("set_slip_by_ID(body, slip)", 1), ("set_slip_by_ID(body, 2 * slip)", 2)],
)
def test_a_slip_file_counts_only_as_set_slip_by_id_passes_it_on(project, statement, share):
    Path("a.slip").write_text("4\n" + "0 0 1\n" * 4)
    lines = "g 0\nrepulsion_strength_wall 0\nstructure body.vertex post.clones a.slip"
    code = f"def f(body, slip):\n    if slip is not None: {statement}\nm.set_slip_by_ID = f"
    velocities = project(code, lines).frame()[1]["velocities"]
    np.testing.assert_allclose(velocities[0, 0], [0, 0, -share, 0, 0, 0], atol=1e-7)


def test_copies_of_a_body_move_on_their_own(project):
    code = """
import copy
def before(bodies):
    for twin in (copy.copy(bodies[1]), copy.deepcopy(bodies[1])):
        twin.location = twin.location + 100
        assert np.allclose(twin.get_r_vectors() - bodies[1].get_r_vectors(), 100)
m.preprocess = before
"""
    simulation = project(code)
    simulation.step()
    assert simulation.frame()[0]["poses"].max() < 6


def test_a_script_names_the_file_as_a_change():
    case = hpcartic.load_case(PROJECTS / "slip/euler.dat", dict([NAMED.split("=")], dt=0.5))
    assert (case.force[0].file.name, case.time.step) == ("user_defined_functions.py", 0.5)


PAIR_LAW = """
def law(r, **keys):
    m.calls.append(np.linalg.norm(project_to_periodic_image(r, keys["periodic_length"])))
    return r * max(3.5 - m.calls[-1], 0)
def report(bodies):
    np.savetxt("distances", m.calls)
m.calls, m.blob_blob_force, m.postprocess = [], law, report
"""


def test_a_cutoff_spares_the_pairs_beyond_it_and_sees_across_a_period(project):
    lines = "blob_blob_force_implementation python\nperiodic_length 8 9 0\n"
    poses, distances = [], []
    for cutoff in ("", "blob_blob_cutoff 3.5"):
        simulation = project(PAIR_LAW, lines + cutoff)
        simulation.step()
        poses.append(simulation.snapshot().populations[0]["poses"])
        distances.append(np.loadtxt("distances"))
    assert len(distances[0]) == 8 * 7 / 2 > len(distances[1]) > 2 * 6
    np.testing.assert_array_equal(distances[1], distances[0][distances[0] < 3.5])
    np.testing.assert_allclose(*poses, rtol=0, atol=1e-13)


def test_a_long_run_is_told_what_all_pairs_cost(project):
    lines = "blob_blob_force_implementation python\nn_steps 100000000\n"
    with pytest.warns(InputWarning, match=r"all 28 pairs .* 7.78 h .* blob_blob_cutoff=DISTANCE"):
        project(PAIR_LAW, lines)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        project(PAIR_LAW, lines + "blob_blob_cutoff 3.5")
    assert not any("pairs" in str(each.message) for each in caught)


def test_libraries_of_the_original_may_be_imported_where_they_are_missing(project):
    code = """
import numexpr
from numba import njit
from mobility import mobility
from constraint.constraint import *
m.blob_external_forces = lambda r, **keys: njit(fastmath=True)(lambda x: 0 * x)(r)
"""
    assert not project(code).frame()[0]["velocities"].any()


ACTS = "def f(bodies, *args, **keys):\n    {}\nm.{} = f\n"
LOADS = "bodies_external_force_torque"


@pytest.mark.parametrize(
    ("statement", "name", "kind", "message"),
    [
        ("return keys['eta']", LOADS, RunError, "line 4, in f: KeyError: 'eta'"),
        ("return np.zeros((2, 3))", LOADS, RunError, r"line 3\) returned .* expected shape \(4, 3"),
        ("return np.full((4, 3), np.nan)", LOADS, RunError, "returned inf, nan"),
        ("bodies[1].location[2] = 9; return 0", LOADS, RunError, "moves a body or a blob"),
        ("bodies[0].location_new[2] = -5", "postprocess", RunError, "in the wall"),
        ("bodies[0].orientation.s = 5", "preprocess", RunError, "no unit quaternion"),
        ("setattr(bodies[0], 'Nblobs', 1)", "preprocess", InputError, "line 4, in f: it sets"),
        ("type(bodies[0]).calc_slip = f", "preprocess", InputError, "line 4.* calc_slip"),
        ("utils.gmres()", "preprocess", InputError, "line 4, in f: it calls .*utils.gmres"),
        ("sys.exit(3)", "preprocess", RunError, "line 4, in f: SystemExit"),
    ],
)
def test_a_fault_in_a_function_is_one_message(project, statement, name, kind, message):
    with pytest.raises(kind, match=message):
        project(ACTS.format(statement, name)).step()


if __name__ == "__main__":
    from hpcartic.parallel.runtime import world

    warnings.simplefilter("ignore", InputWarning)
    ranks = world()
    for each in ON_RANKS:
        error = error_of(each, ranks)
        if ranks.is_root:
            print(each, "agrees" if error < 1e-10 else "differs", error)


@pytest.mark.parametrize("is_replaced", [False, True])
def test_the_repulsions_that_a_file_leaves_alone_stay_implicit(tmp_path, is_replaced):
    """Two beads sink into a stiff wall, to where it bears their weight: z = a + b ln(eps / b g)."""
    code = "m.blob_external_forces = lambda r, **keys: 0 * r" * is_replaced
    (tmp_path / "user_defined_functions.py").write_text(HEAD + code)
    keys = "g 20\nrepulsion_strength_wall 1\ndebye_length_wall 0.01\ndt 1\nn_steps 12\n"
    text = f"{BEADS}scheme deterministic_forward_euler_rollers\nblob_radius 1\n{keys}"
    path = write_project(tmp_path, text, free_clones="2\n0 0 1.05 1 0 0 0\n50 0 1.03 1 0 0 0\n")
    simulation = hpcartic.Simulation(load_case(path, [NAMED, "time.scheme=implicit"]))
    simulation.step(12)
    heights = simulation.solve()["free"].poses[..., 2].ravel()
    expected = [1.05, 1.03] if is_replaced else 1 + 0.01 * np.log(5)
    np.testing.assert_allclose(heights, expected, atol=1e-5)
