"""Brownian runs as a whole: their keys, their noise, and what they are combined with."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hpcartic
from hpcartic import InputError, InputWarning
from hpcartic.errors import StepTooLong
from hpcartic.io.case import build_problem, case_from_document, case_to_document, load_case
from hpcartic.io.case.writer import save_case
from hpcartic.simulation.simulation import Simulation
from hpcartic.stepping.motion import Mover
from tests.health.runs import advised_step
from tests.systems import flat, relative_error

GEOMETRIES = {
    "wall": {"wall": True},
    "three periods": {"period": [14, 15, 16]},
    "uncoupled": {"wall": True, "period": [14, 15, 0], "coupling": "assembly"},
}
BEAD = {"type": "rigid", "shape": "bead"}


def document(model=BEAD, count=(2, 1, 1), fluid=(), time=(), **tables):
    place = {"type": "lattice", "count": count, "spacing": 5}
    return {
        "fluid": {"blob_radius": 0.5, "kT": 1, **dict(fluid)},
        "time": {"step": 0.01, **dict(time)},
        "population": [{"name": "bodies", "model": model, "place": place}],
        **tables,
    }


def mixture(geometry, **solver):
    """Elastic filaments, rods without torques, swimmers with slip, and a tethered bead."""
    spring = {"type": "spring", "bodies": [0, "laboratory"], "stiffness": 50}
    models = [
        ({"type": "filament", "spheres": 3, "bending_modulus": 30}, 2),
        ({"type": "rigid", "shape": {"type": "rod", "length": 2}, "torques": False}, 2),
        ({"type": "squirmer", "blobs": 12, "radius": 1.2}, 2),
        (BEAD | {"joint": [spring]}, 1),
    ]
    lattice = {"type": "lattice", "spacing": 6}
    populations = [
        {"model": model, "place": lattice | {"count": [copies, 1, 1], "origin": [0, 3.5 * k, 3]}}
        for k, (model, copies) in enumerate(models)
    ]
    keys = document(fluid=GEOMETRIES[geometry], time={"scheme": "implicit", "seed": 7})
    keys |= {"population": populations, "solver": {"tolerance": 1e-6} | solver}
    return build_problem(case_from_document(keys))


def poses_after(problem, steps, snapshot=None):
    simulation = Simulation(problem, snapshot=snapshot)
    for _ in range(steps):
        simulation.step()
    return flat(simulation.snapshot().populations, "poses")


def problem_of(keys):
    return build_problem(case_from_document(keys))


def test_the_trajectory_is_the_same_on_any_ranks(mpiexec):
    mpiexec(2, Path(__file__).with_name("on_ranks.py"))


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_resumed_run_equals_an_unbroken_one_whatever_frames_were_taken(geometry):
    problem = mixture(geometry, tolerance=1e-4)
    first = Simulation(problem)
    first.frame()
    first.step()
    np.testing.assert_array_equal(
        poses_after(problem, 1, first.snapshot()), poses_after(problem, 2)
    )


def test_the_fmm_gives_the_trajectory_of_the_direct_sum():
    direct, fmm = (poses_after(mixture("wall", engine=name), 1) for name in ("direct", "fmm"))
    assert np.abs(direct - fmm).max() < 1e-6


def test_another_seed_gives_another_path():
    first, second = (poses_after(problem_of(document(time={"seed": n})), 1) for n in (0, 1))
    assert np.abs(first - second).min() > 1e-7


def test_the_parts_of_a_split_step_add_up_to_its_noise(monkeypatch):
    problem = problem_of(document(count=(10, 10, 10), fluid={"coupling": "assembly"}))
    start, whole, move, ends = poses_after(problem, 0), poses_after(problem, 1), Mover.move, []

    def only_short_moves(self, start, velocities, time):
        if time - start.time > 0.003:
            raise StepTooLong
        ends.append(move(self, start, velocities, time))
        return ends[-1]

    monkeypatch.setattr(Mover, "move", only_short_moves)
    np.testing.assert_allclose(poses_after(problem, 1)[:, :3], whole[:, :3], rtol=0, atol=1e-12)
    quarter = next(end for end, _ in ends[::-1] if end.time == 0.0025).poses[:, :3] - start[:, :3]
    variance = 2 * 0.0025 / (6 * np.pi * 0.5)
    assert abs(quarter.var() / variance - 1) < 3.5 * np.sqrt(2 / quarter.size)


def test_frames_hold_the_deterministic_velocities():
    warm = mixture("wall")
    cold = replace(warm, fluid=warm.fluid.model_copy(update={"kT": 0.0}))
    for name in ("velocities", "forces"):
        first, second = (flat(Simulation(each).frame(), name) for each in (warm, cold))
        np.testing.assert_array_equal(first, second)


def test_at_a_low_temperature_a_motor_swims_as_it_does_without_noise():
    keys = {"time": {"step": 1e-5}, "population": [{"model": "bacterium"}]}
    cold = problem_of(keys | {"solver": {"tolerance": 1e-6}})
    warm = replace(cold, fluid=cold.fluid.model_copy(update={"kT": 1e-20}))
    start = poses_after(cold, 0)
    assert relative_error(poses_after(warm, 1) - start, poses_after(cold, 1) - start) < 1e-2


def test_beads_in_a_plane_keep_their_heights():
    problem = problem_of(document(fluid={"wall": True, "in_plane": True}))
    moves = poses_after(problem, 3) - poses_after(problem, 0)
    assert moves[:, :2].all()
    assert not moves[:, 2].any()


@pytest.mark.parametrize("preconditioner", ["auto", "body"])
def test_uncoupled_copies_each_move_as_if_alone(preconditioner):
    def velocities(count, **fluid):
        model = {"type": "filament", "spheres": 2, "blobs": 12, "load": [{"torque": [1, 2, 3]}]}
        keys = document(model, count, fluid | {"wall": True, "kT": 0})
        keys["solver"] = {"preconditioner": preconditioner}
        return Simulation(problem_of(keys)).frame()[0]["velocities"]

    together = velocities((1, 3, 1), coupling="assembly", period=[20, 15, 0])
    assert relative_error(together, velocities((1, 1, 1)).repeat(3, axis=0)) < 1e-7


def test_the_default_tolerance_follows_kt_and_a_stored_case_keeps_its_own(tmp_path):
    assert case_from_document(document(fluid={"kT": 0})).solver.tolerance == 1e-8
    assert case_to_document(case_from_document(document()))["solver"]["tolerance"] == 1e-4
    save_case(case_from_document(document(solver={"tolerance": 1e-8})), tmp_path / "case.toml")
    assert load_case(tmp_path / "case.toml").solver.tolerance == 1e-8


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"fluid": {"kT": -1}}, "fluid.kT: expected a number greater than or equal to 0"),
        ({"time": {"scheme": "euler"}}, "'euler' has no thermal form.*'midpoint' or 'implicit'"),
        ({"time": {"scheme": "adams-bashforth"}}, "has no thermal form"),
        ({"time": {"tolerance": 1e-3}}, "time.tolerance: a Brownian path"),
        ({"interactions": {"max_overlap": 0.1}}, "max_overlap: its pushes would bias"),
    ],
)
def test_what_would_be_wrong_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        hpcartic.Simulation(document(**changes))


def test_a_step_that_jumps_is_named_and_the_advised_one_is_quiet():
    def run(step):
        at_wall = {"model": {"type": "rigid", "shape": "bead"}, "weight": 2}
        at_wall["place"] = {"type": "poses", "assemblies": [[0, 0, 1.3]] * 200}
        case = {"fluid": {"blob_radius": 1, "kT": 1, "wall": True, "coupling": "assembly"}}
        case |= {"interactions": {"wall": {"strength": 4, "range": 0.05}}, "time": {"step": step}}
        hpcartic.Simulation(case | {"population": [at_wall]}).step(25)

    with pytest.warns(InputWarning) as caught:
        run(0.5)
    (text,) = [str(each.message) for each in caught if "is too long" in str(each.message)]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*is too long")
        run(advised_step(text))


def test_a_stochastic_legacy_input_runs_as_ours(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("blob.vertex").write_text("1\n0 0 0\n")
    Path("two.clones").write_text("2\n0 0 3 1 0 0 0\n3 0 3 1 0 0 0\n")
    Path("input.dat").write_text(
        "scheme stochastic_adams_bashforth_rollers\nkT 0.5\nseed 12\nhydro_interactions 0\n"
        "dt 0.01\nn_steps 2\nstructure blob.vertex two.clones\n"
    )
    case = load_case("input.dat")
    assert (case.fluid.kT, case.fluid.coupling, case.time.seed) == (0.5, "assembly", 12)
    assert (case.time.scheme, case.solver.tolerance) == ("midpoint", 1e-4)
    assert poses_after(build_problem(case), 2)[:, 1].all()
    with pytest.raises(InputError, match="kT: expected 0 or more"):
        load_case("input.dat", ["kT=-1"])
