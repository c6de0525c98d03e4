"""The implicit scheme and `time.tolerance`. Run as a script, this is what ranks do."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from hpcartic.errors import RunError
from hpcartic.io.case import build_problem, case_from_document
from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.simulation import Simulation

ELASTIC = Path(__file__).parents[1] / "data" / "elastic"
BEAD = {"type": "rigid", "shape": "bead"}
DRAG = 6 * np.pi

# These steps are long on purpose, and the way to a state of rest is not what is tested.
pytestmark = pytest.mark.filterwarnings(
    "error::hpcartic.errors.InputWarning", "ignore:.*the gap between", "ignore:.*is too long"
)


def at(*places):
    return {"type": "poses", "assemblies": [list(place) for place in places]}


def start(population, step, comm=None, snapshot=None, time=None, **tables):
    document = {
        "fluid": {"blob_radius": 1} | tables.pop("fluid", {}),
        "time": {"scheme": "implicit", "step": step} | (time or {}),
        "population": [population],
    }
    return Simulation(build_problem(case_from_document(document | tables)), comm, (), snapshot)


def advance(simulation, steps):
    reports = [simulation.step() for _ in range(steps)]
    return simulation.comm.broadcast(simulation.snapshot()).populations[0]["poses"], reports


@pytest.mark.parametrize("name", ["soft", "stiff"])
def test_settling_filaments_converge_to_the_reference_at_second_order(name):
    path = ELASTIC / f"{name}.txt"
    keys = dict(word.split("=") for word in path.read_text().splitlines()[0].split()[1:])
    keys = {key: float(value) for key, value in keys.items()}
    duration, tilt = keys.pop("duration"), keys.pop("tilt")
    length = keys["spacing"] * (keys["spheres"] - 1)
    end = -length / 2 * np.array([np.cos(tilt), 0, -np.sin(tilt)])
    place = at([*end, np.cos(tilt / 2), 0, np.sin(tilt / 2), 0])
    population = {"model": {"type": "filament", **keys}, "weight": 1, "place": place}
    errors = []
    for steps in (50, 100):
        poses, reports = advance(start(population, duration / steps), steps)
        errors.append(np.abs(poses[0, :, :3] - np.loadtxt(path)).max() / length)
        assert not any(report.retries for report in reports)
    assert errors[1] < 1e-4
    assert errors[0] / errors[1] == pytest.approx(4, abs=0.35)


@pytest.mark.parametrize("blobs", [1, 12])
def test_stiffness_costs_a_lone_assembly_no_iterations(blobs):
    for modulus in (1e1, 1e5, 1e9):
        model = {"type": "filament", "spheres": 12, "radius": 1, "blobs": blobs}
        population = {"model": model | {"bending_modulus": modulus}, "weight": 1 / blobs}
        simulation = start(population, 5, fluid={"blob_radius": None})
        assert max(report.iterations for report in advance(simulation, 3)[1]) <= 1


@pytest.mark.parametrize("step", [2, 6])
def test_a_taut_fibre_hangs_straight(step):
    model = {"type": "filament", "spheres": 15, "base": "pinned", "bending_modulus": 5}
    poses, _ = advance(start({"model": model, "weight": 10}, step), 300 // step)
    np.testing.assert_allclose(poses[0, -1, :3], [0, 0, -35], atol=2e-3)


def test_a_step_far_longer_than_the_relaxation_ends_in_the_rest_shape():
    model = {"type": "filament", "spheres": 10, "bending_modulus": 1e3, "spacing": 2.5}
    poses, _ = advance(start({"model": model | {"rest_curvature": [0, 0, 0.2]}}, 1e5), 1)
    chords = np.diff(poses[0, :, :3], axis=0)
    turns = np.diff(np.unwrap(np.arctan2(chords[:, 1], chords[:, 0])))
    np.testing.assert_allclose(turns, 0.2 * 2.5, rtol=1e-3)


PRESSED = {
    "model": BEAD,
    "place": at([-3, 0, 0], [3, 0, 0]),
    "loads": np.outer([20, -20], np.eye(6)[0]),
}
STIFF = {"strength": 100, "range": 0.01}


@pytest.mark.parametrize(
    "time", [{}, {"tolerance": 1e-2}, {"tolerance": 1e-2, "scheme": "midpoint"}], ids=str
)
def test_beads_come_to_rest_against_a_stiff_repulsion(time):
    poses, _ = advance(start(PRESSED, 1, time=time, interactions={"blob": STIFF}), 8)
    rest = 1 + 0.01 * np.log(100 / 0.01 / 20) / 2
    np.testing.assert_allclose(poses[:, 0, 0], [-rest, rest], atol=2e-3)


@pytest.mark.parametrize("shape", ["bead", {"type": "sphere", "blobs": 12}])
def test_a_body_comes_to_rest_on_a_stiff_wall(shape):
    population = {"model": {"type": "rigid", "shape": shape}, "place": at([0, 0, 4])}
    population["loads"] = [[0, 0, -20, 0, 0, 0]]
    fluid = {"wall": True, "blob_radius": 1 if shape == "bead" else None}
    simulation = start(population, 2, fluid=fluid, interactions={"wall": STIFF})
    poses, _ = advance(simulation, 12)
    radius = simulation.problem.fluid.blob_radius
    heights = simulation.problem.populations[0].assembly.blob_positions(poses)[0, :, 2]
    assert np.sum(1e4 * np.exp(-(heights - radius) / 0.01)) == pytest.approx(20, rel=1e-2)


def test_a_soft_repulsion_keeps_the_order():
    population = PRESSED | {"place": at([-1.6, 0.3, 0], [1.6, -0.3, 0])}
    law = {"blob": {"strength": 30, "range": 0.2}}
    ends = [advance(start(population, 4 / n, interactions=law), n)[0] for n in (40, 80, 160)]
    coarse, fine = np.abs(np.diff(ends, axis=0)).max(axis=(1, 2, 3))
    assert coarse / fine == pytest.approx(4, abs=0.6)


@pytest.mark.parametrize("stiffness", [0.5, 1e6])
def test_a_spring_that_stretches_relaxes_by_the_pair_mobility(stiffness):
    bodies = [{"shape": "bead"}, {"shape": "bead", "position": [6, 0, 0]}]
    spring = {"type": "spring", "bodies": [0, 1], "stiffness": stiffness, "length": 3}
    population = {"model": {"type": "custom", "body": bodies, "joint": [spring]}}
    poses, _ = advance(start(population, 0.5), 40)

    def rate(_, r):
        return -2 * stiffness * (r - 3) * (1 - 1.5 / r + 1 / r**3) / DRAG

    exact = solve_ivp(rate, (0, 20), [6.0], "Radau", rtol=1e-8).y[0, -1]
    assert poses[0, 1, 0] - poses[0, 0, 0] == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("scheme", ["implicit", "midpoint"])
def test_a_body_hangs_below_the_point_that_its_spring_holds(scheme):
    spring = {"type": "spring", "bodies": ["laboratory", 0], "stiffness": 40, "length": 2}
    model = BEAD | {"joint": [spring | {"at": [[3, 0, 0], [1, 0, 0]]}]}
    time = {"scheme": scheme, "tolerance": 0.05 if scheme == "midpoint" else None}
    simulation = start({"model": model, "weight": 60}, 5, time=time)
    np.testing.assert_allclose(advance(simulation, 6)[0][0, 0, :3], [3, 0, -4.5], atol=2e-2)


@pytest.mark.parametrize("scheme", ["euler", "midpoint", "adams-bashforth", "implicit"])
def test_the_error_follows_the_tolerance_and_steps_stay_on_their_grid(scheme):
    model = BEAD | {"load": [{"force": [f"{DRAG}*3*cos(3*t)", 0, 0]}]}
    for tolerance in (3e-2, 3e-3) if scheme != "euler" else (3e-1, 3e-2):
        simulation = start({"model": model}, 1, time={"scheme": scheme, "tolerance": tolerance})
        poses, _ = advance(simulation, 2)
        assert simulation.time == 2
        assert abs(poses[0, 0, 0] - np.sin(6)) < 2 * tolerance


def test_a_tolerance_gets_past_a_jump_in_the_force():
    model = BEAD | {"load": [{"force": [f"where(t > 0.3, {DRAG}, 0)", 0, 0]}]}
    poses, _ = advance(
        start({"model": model}, 1, time={"scheme": "midpoint", "tolerance": 1e-4}), 1
    )
    assert poses[0, 0, 0] == pytest.approx(0.7, abs=1e-4)


@pytest.mark.parametrize("time", [{}, {"tolerance": 0.1}], ids=str)
def test_a_step_that_cannot_be_taken_is_an_error_and_keeps_the_state(time):
    population = {"model": BEAD | {"velocity": [0, 0, -1]}, "place": at([0, 0, 1.5])}
    simulation = start(population, 2, time=time, fluid={"wall": True})
    with pytest.raises(RunError, match=r"fails even at .* in the wall"):
        simulation.step()
    assert advance(simulation, 0)[0][0, 0, 2] == 1.5


def test_a_filament_curls_to_the_circle_of_its_active_moment():
    model = {"type": "filament", "spheres": 10, "bending_modulus": 1e3, "base": "clamped"}
    poses, _ = advance(start({"model": model | {"active_moment": [0, 0, 100]}}, 300), 12)
    radius = 1.25 / np.tan(2.5 * 0.1 / 2)
    np.testing.assert_allclose(np.hypot(poses[0, :, 0], poses[0, :, 1] - radius), radius, 1e-4)


def test_a_heavy_cantilever_buckles_past_greenhills_weight():
    """A clamped, upright rod stands up to a weight per length of 7.837 EI / L^3."""

    def growth(share):
        model = {"type": "filament", "spheres": 24, "bending_modulus": 1e3, "base": "clamped"}
        weight = 2.5 * share * 7.837 * 1e3 / (2.5 * 23.5) ** 3
        place = at([0, 0, 0, np.cos(np.pi / 4 - 1e-4), 0, -np.sin(np.pi / 4 - 1e-4), 0])
        simulation = start({"model": model, "weight": weight, "place": place}, 2e3)
        tips = [advance(simulation, steps)[0][0, -1, 0] for steps in (4, 2, 2)]
        return np.log((tips[2] - tips[1]) / (tips[1] - tips[0]))

    assert brentq(growth, 0.8, 1.2, xtol=5e-3) == pytest.approx(1, abs=0.02)


def check_ranks_and_resumption(comm, time):
    """Filaments fall on each other and on the wall, across a periodic face."""
    model = {"type": "filament", "spheres": 5, "bending_modulus": 200}
    place = at([8, 0, 1.2, 1, 0, 0, 0], [13, -4, 3.5, 1, 0, 0, 1], [9, 3, 5.9, 1, 0, 0, 0])
    laws = {"blob": {"strength": 5, "range": 0.05, "linked": False}, "wall": STIFF}
    tables = {"fluid": {"wall": True, "period": [16, 0, 0]}, "interactions": laws, "time": time}
    population = {"model": model, "weight": 3, "place": place}
    whole = start(population, 2, comm, **tables)
    advance(whole, 2)
    whole.frame()
    resumed = start(population, 2, comm, comm.broadcast(whole.snapshot()), **tables)
    poses = advance(whole, 2)[0]
    np.testing.assert_array_equal(advance(resumed, 2)[0], poses)
    if comm.size > 1 and comm.is_root:
        np.testing.assert_allclose(advance(start(population, 2, **tables), 4)[0], poses, atol=1e-5)


@pytest.mark.parametrize(
    "time", [{"tolerance": 0.1}, {"tolerance": 1, "scheme": "midpoint"}], ids=str
)
def test_a_resumed_adaptive_run_equals_an_unbroken_one(time):
    check_ranks_and_resumption(Communicator(), time)


def test_contacts_across_ranks(mpiexec):
    assert mpiexec(2, "-m", "mpi4py", __file__).stdout.count("passed") == 2


if __name__ == "__main__":
    from hpcartic.parallel.runtime import world

    check_ranks_and_resumption(world(), {})
    sys.stdout.write("passed\n")
