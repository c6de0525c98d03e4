"""Orders and extrapolations against exact results, and every kind of case."""

from pathlib import Path

import numpy as np
import pytest

import hpcartic
from hpcartic.analysis.convergence.trend import trend_of
from tests.commands import hpcartic_command
from tests.health.exact import brenner, perrin_torque

pytestmark = pytest.mark.filterwarnings("ignore::hpcartic.InputWarning")

ROOT = Path(__file__).parents[2]
BLOB = {"type": "rigid", "shape": {"type": "blobs", "positions": [[0, 0, 0]]}}


def rigid(kind, **keys):
    return {"type": "rigid", "shape": {"type": kind, **keys}}


def in_a_strain(scheme="euler", **time):
    """Give a blob that is carried to x = exp(t), at the speed exp(t)."""
    flow = {"gradient": [[1, 0, 0], [0, -1, 0], [0, 0, 0]]}
    return {
        "fluid": {"blob_radius": 1, "flow": flow},
        "time": {"scheme": scheme, "step": 0.05, "steps": 20} | time,
        "population": [{"name": "blob", "model": BLOB | {"position": [1, 0, 0]}}],
    }


@pytest.mark.parametrize(
    ("scheme", "order"), [("euler", 1), ("midpoint", 2), ("adams-bashforth", 2), ("implicit", 2)]
)
def test_the_order_of_a_scheme_and_the_limit_of_its_path(scheme, order):
    trends = hpcartic.converge(in_a_strain(scheme)).studies["step"].trends
    for name, exact in (("positions", np.e - 1), ("velocities", np.e)):
        trend = trends[name]
        errors = [abs(value[0, 0] - exact) for value in trend.values]
        assert trend.order == pytest.approx(order, abs=0.15)
        assert abs(trend.extrapolated[0, 0] - exact) < 0.2 * errors[-1]
        assert trend.error == pytest.approx(errors[0] / exact, rel=0.1)


@pytest.mark.parametrize("steps", [4, 8, 12])
def test_half_a_turn_or_a_whole_one_is_no_jump(steps):
    model = rigid("bead") | {"spin": [0, 0, "pi / 4 + 1e-6 * (t - 2) * (t - 2.7)"]}
    case = {"fluid": {"blob_radius": 1}, "time": {"scheme": "euler", "step": 1, "steps": steps}}
    study = hpcartic.converge(case | {"population": [{"model": model}]}).studies["step"]
    assert study.trends["positions"].error < 1e-4


def test_a_late_start_and_steps_that_adapt():
    case = in_a_strain("midpoint", step=0.1, first_step=7, steps=12, tolerance=1e-3)
    trend = hpcartic.converge(case).studies["step"].trends["positions"]
    errors = [abs(value[0, 0] - np.expm1(0.5)) for value in trend.values]
    assert errors[2] < 0.1 * errors[0] < 1e-3


def test_a_spheroid_tends_to_perrins_power():
    model = rigid("spheroid", length=4, radius=1, blob_radius=0.5)
    found = hpcartic.converge({"population": [{"model": model, "velocities": [[0] * 5 + [1]]}]})
    trend = found.studies["bodies"].trends["power"]
    assert trend.extrapolated == pytest.approx(perrin_torque(2), rel=0.01)
    assert trend.error == pytest.approx(trend.values[0] / perrin_torque(2) - 1, abs=0.01)
    assert "time.step: not compared" in str(found)


def test_a_heavy_sphere_keeps_its_weight_and_its_place():
    place = {"type": "random", "count": 1, "low": [0, 0, 1.5], "high": [9, 9, 1.6], "seed": 3}
    population = {"name": "a", "model": rigid("sphere", blobs=1), "weight": 2, "place": place}
    case = {"fluid": {"wall": True}, "population": [population]}
    exact = -2 / (6 * np.pi * brenner(hpcartic.Simulation(case).solve()["a"].poses[0, 0, 2]))
    study = hpcartic.converge(case).studies["bodies"]
    trend = study.trends["velocities"]
    assert study.levels == ("1", "12", "42")
    assert trend.values[-1][0, 2] == pytest.approx(exact, rel=0.01)
    assert trend.error == pytest.approx(trend.values[0][0, 2] / exact - 1, abs=0.015)


def test_a_rod_under_a_torque_tends_to_its_circle_at_second_order():
    curvature, length = 0.1, 15
    model = {"type": "filament", "spheres": 4, "spacing": 5, "bending_modulus": 3000}
    model |= {"base": "clamped", "load": [{"body": 3, "torque": [0, 0, 3000 * curvature]}]}
    time = {"scheme": "implicit", "step": 5, "steps": 30}
    case = {"fluid": {"blob_radius": 1}, "time": time, "population": [{"model": model}]}
    study = hpcartic.converge(case, steps=30).studies["bodies"]
    trend, angle = study.trends["positions"], curvature * length
    tip = np.array([np.sin(angle), 1 - np.cos(angle)]) / curvature - [length, 0]
    assert study.levels == ("4", "7", "13")
    assert trend.order == pytest.approx(2, abs=0.05)
    error = np.linalg.norm(trend.values[-1][-1, :2] - tip)
    assert np.linalg.norm(trend.extrapolated[-1, :2] - tip) < 0.05 * error


def test_a_loose_tolerance_shows():
    place = {"type": "lattice", "count": [3, 2, 1], "spacing": 2.6}
    population = {"name": "a", "model": rigid("sphere", blobs=12), "place": place, "weight": 1}
    case = {"solver": {"tolerance": 0.01, "accelerate": False}, "population": [population]}
    loose, tight = (
        hpcartic.Simulation(hpcartic.load_case(case, {"solver.tolerance": tolerance})).solve()["a"]
        for tolerance in (0.01, 1e-10)
    )
    trend = hpcartic.converge(case, minutes=0.01).studies["tolerance"].trends["power"]
    assert trend.error == pytest.approx(abs(loose.power.sum() / tight.power.sum() - 1), rel=0.1)


def test_a_brownian_case_compares_its_diffusion():
    place = {"type": "poses", "assemblies": [[0, 0, 0]]}
    case = {"fluid": {"kT": 3}, "time": {"step": 0.1, "steps": 2}}
    case["population"] = [{"model": rigid("sphere", radius=2, blobs=1), "place": place}]
    found = hpcartic.converge(case)
    assert "Brownian motion is off" in str(found)
    (trend,) = found.studies["bodies"].trends.values()
    np.testing.assert_allclose(trend.values, 3 / (12 * np.pi), rtol=1e-3)


def test_what_cannot_be_refined_is_named():
    bodies = [{"name": "stick", "shape": {"type": "rod", "length": 6}}]
    bodies.append({"shape": "bead", "position": [0, 9, 0], "velocity": [1, 0, 0]})
    custom = {"type": "custom", "body": bodies}
    fibre = {"type": "filament", "spheres": 3, "bending_modulus": 1}
    models = {"free": custom, "heavy": custom, "shell": {"type": "shell"}, "loaded": fibre}
    populations = [
        {"name": name, "model": model, "place": {"type": "poses", "assemblies": [[0, 0, 30 * n]]}}
        for n, (name, model) in enumerate(models.items())
    ]
    populations[1]["weight"], populations[3]["loads"] = 1, [[1, 0, 0, 0, 0, 0]]
    study = hpcartic.converge({"fluid": {"blob_radius": 1}, "population": populations})
    assert study.studies["bodies"].notes == (
        "population 'free': body stick cannot be refined: its blobs are the shape itself",
        "population 'heavy' cannot be refined: its weight is on each blob, and would shift "
        "between its bodies",
        "population 'shell' cannot be refined: its blobs are the model itself",
        "population 'loaded' cannot be refined: loads, forces or interactions act on each of its "
        "spheres",
    )
    assert study.studies["bodies"].levels == ("59", "70", "100")


def test_a_bacterium_keeps_its_flagellum_and_shows_its_swimming():
    model = {"type": "bacterium", "head_blobs": 12, "flagellum_length": 8, "wavenumber": 1.5}
    case = {"population": [{"name": "a", "model": model}]}
    study = hpcartic.converge(case).studies["bodies"]
    assert study.levels == ("22", "52", "172")
    assert "its flagella cannot be refined" in study.notes[0]
    own = hpcartic.Simulation(case).solve()["a"].velocities[..., :3].mean(axis=1)
    np.testing.assert_allclose(study.trends["mean velocities"].values[0], own)


def test_a_level_that_would_take_too_long_is_skipped_with_its_cost():
    case = {"population": [{"model": rigid("sphere", blobs=642), "weight": 1}]}
    study = hpcartic.converge(case, minutes=0.05).studies["bodies"]
    assert not study.trends
    assert study.notes[0].startswith("level 2 is skipped: 2,562 blobs would take about")


@pytest.mark.parametrize("values", [[1, 1.1, 1.05], [1, 1.1, 1.2], [1, 1 + 2e-9, 1 + 3e-9]])
def test_no_order_is_made_of_what_swings_or_drifts_or_is_noise(values):
    trend = trend_of(np.array(values)[:, None], noise=1e-8)
    assert trend.order is None and trend.extrapolated is None
    assert trend.error == pytest.approx(1 - values[0] / values[-1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"steps": -1}, "steps must"), ({"minutes": "9"}, "minutes must"), ({"steps": 3}, "no time")],
)
def test_bad_arguments(keys, message):
    with pytest.raises(hpcartic.InputError, match=message):
        hpcartic.converge({"population": [{"model": rigid("sphere", blobs=12)}]}, **keys)


def test_the_command_takes_a_legacy_input_and_writes_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("blob.vertex").write_text("1\n0 0 0\n")
    Path("blob.clones").write_text("2\n0 0 9 1 0 0 0\n5 0 14 1 0 0 0\n")
    Path("input.dat").write_text(
        "scheme deterministic_forward_euler\ndt 20\nn_steps 3\ng 1\nblob_radius 1\neta 1\n"
        "output_name run\nstructure blob.vertex blob.clones\n"
    )
    before = sorted(tmp_path.iterdir())
    assert hpcartic_command("converge", "input.dat") == 0
    text = capsys.readouterr().out
    assert "running a step of 5: about" in text and "after 3 of the case's steps" in text
    assert "population 'blob' cannot be refined" in text
    assert sorted(tmp_path.iterdir()) == before


def mixed():
    """Give what a case with noise, a filament and spheres ends with, on any ranks."""
    fibre = {"type": "filament", "spheres": 3, "bending_modulus": 5}
    place = {"type": "poses", "assemblies": [[0, 6, 0], [3, 0, 7]]}
    populations = [{"model": fibre, "weight": 9}, {"model": rigid("bead"), "place": place}]
    case = {"fluid": {"blob_radius": 1, "kT": 1}, "time": {"step": 0.1, "steps": 1}}
    found = hpcartic.converge(case | {"population": populations, "solver": {"tolerance": 1e-10}})
    return [float(trend.error) for trend in found.studies["bodies"].trends.values()]


def test_the_ranks_agree(mpiexec):
    script = (
        "from tests.api.test_converge import mixed\n"
        f"import numpy as np; np.testing.assert_allclose(mixed(), {mixed()}, rtol=1e-5)"
    )
    mpiexec(2, "-c", script)
