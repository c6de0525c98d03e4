"""The flow in a saved frame, against what is known of Stokes flow."""

from pathlib import Path

import numpy as np
import pytest

import hpcartic

INPUTS = Path(__file__).parents[2] / "inputs"

BACTERIUM = {"type": "bacterium", "head_blobs": 42, "flagellum_length": 6}


def directions(count):
    vectors = np.random.default_rng(1).normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def saved(folder, population, **tables):
    hpcartic.run_case({"population": [population], "solver": {"tolerance": 1e-10}} | tables, folder)
    return folder


def test_a_towed_sphere_drives_the_flow_of_stokes(tmp_path):
    speed = np.array([0.3, -1.0, 0.5])
    model = {"type": "rigid", "shape": {"type": "sphere", "radius": 1, "blobs": 162}}
    run = saved(tmp_path, {"model": model, "velocities": [[*speed, 0, 0, 0]]})
    normals = directions(30)
    along = (normals @ speed)[:, None] * normals
    for r, error in [(1.5, 1e-2), (3, 2e-3), (30, 1e-3)]:
        velocity, vorticity = hpcartic.saved_flow(run, r * normals)
        expected = 3 / (4 * r) * (speed + along) + (speed - 3 * along) / (4 * r**3)
        assert velocity == pytest.approx(expected, abs=error * np.abs(expected).max())
        expected = 3 / (2 * r**2) * np.cross(speed, normals)
        assert vorticity == pytest.approx(expected, abs=error * np.abs(expected).max())


def test_the_flow_of_a_free_swimmer_falls_as_the_inverse_square(tmp_path):
    run = saved(tmp_path, {"model": BACTERIUM})
    velocity, _ = hpcartic.saved_flow(run, [1e3 * directions(20), 1e4 * directions(20)])
    near, far = np.linalg.norm(velocity, axis=(1, 2))
    assert np.log10(near / far) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(
    ("engine", "period"), [("direct", [0, 0, 0]), ("fmm", [0, 0, 0]), ("auto", [20, 20, 0])]
)
def test_the_flow_vanishes_on_the_wall_and_has_no_divergence(tmp_path, engine, period):
    place = {"type": "poses", "assemblies": [[0, 0, 2, 1, 0, 0.6, 0]]}
    fluid = {"wall": True, "period": period, "flow": {"shear_rate": 0.5}}
    solver = {"engine": engine, "tolerance": 1e-7}
    run = saved(tmp_path, {"model": BACTERIUM, "place": place}, fluid=fluid, solver=solver)
    centres = np.random.default_rng(2).uniform([-5, 2, 1], [8, 5, 6], (12, 3))
    step = 1e-3
    stencil = step * np.stack([np.eye(3), -np.eye(3)])[:, :, None] + centres
    points = np.concatenate([stencil.reshape(6, -1, 3), [centres, centres * [1, 1, 0]]])
    velocity, vorticity = hpcartic.saved_flow(run, points)

    assert np.abs(velocity[7]).max() < 1e-6 * np.abs(velocity[6]).max()
    gradient = (velocity[:3] - velocity[3:6]) / (2 * step)  # [i, point, j] is d u_j / d x_i
    size = np.abs(gradient).max()
    assert np.abs(np.einsum("ipi->p", gradient)).max() < 1e-5 * size
    curl = gradient[[1, 2, 0], :, [2, 0, 1]] - gradient[[2, 0, 1], :, [1, 2, 0]]
    assert vorticity[6] == pytest.approx(curl.T, abs=1e-5 * size)


def stir(state):
    return np.sin(state.blob_positions + state.time)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("cilium", {"population.cilia.place.count": [2, 1, 1]}),
        ("elastic_filament", {}),
        ("purcell", {"force": [{"blob_forces": stir}]}),
        ("squirmers", {"population.squirmers.place.count": 2, "force": [{"slip": stir}]}),
    ],
)
def test_a_saved_frame_has_the_flow_that_the_run_had(tmp_path, name, changes):
    short = {"time.steps": 1, "solver.tolerance": 1e-8}
    case = hpcartic.load_case(INPUTS / f"{name}.toml", changes | short)
    points, live = 3 + 2 * directions(9), []
    hpcartic.run_case(case, tmp_path, callback=lambda now: live.extend(now.flow(points)))
    slip = {"force.0.slip": stir} if name == "squirmers" else {}
    flow = hpcartic.saved_flow(tmp_path, points, changes=slip)
    assert np.array(flow) == pytest.approx(np.array(live), abs=1e-6 * np.abs(live).max())


def test_what_has_no_answer_is_refused(tmp_path):
    place = {"type": "poses", "assemblies": [[0, 0, 2]]}
    run = saved(tmp_path, {"model": BACTERIUM, "place": place}, fluid={"wall": True})
    with pytest.raises(hpcartic.InputError, match="below the wall"):
        hpcartic.saved_flow(run, [0, 0, -1])
    with pytest.raises(hpcartic.InputError, match="no frame 1"):
        hpcartic.saved_flow(run, [0, 0, 1], frame=1)
    with pytest.raises(hpcartic.InputError, match=r"fluid\.viscosity cannot be changed"):
        hpcartic.saved_flow(run, [0, 0, 1], changes={"fluid.viscosity": 2})
