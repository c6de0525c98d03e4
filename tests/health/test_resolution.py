"""Each warning of the resolution against an exact result, and with its mend applied."""

import re
import warnings
from functools import partial

import numpy as np
import pytest

import hpcartic
from hpcartic.bodies.shapes.sphere import sphere_blob_radius
from tests.commands import hpcartic_command
from tests.health import runs
from tests.health.exact import brenner, jeffery_spin, perrin_torque, towards_a_twin
from tests.health.runs import BEAD, WALL, along_x, at, case

run = partial(runs.run, gaps=True)

ZICK_HOMSY = {0.064: 2.810, 0.216: 7.442, 0.343: 15.4, 0.45: 28.1}
PUSH = [0, 0, 6 * np.pi, 0, 0, 0]
SHEAR = {"gradient": [[0, 1, 0], [0, 0, 0], [0, 0, 0]]}
REPULSION = {"strength": 0.1, "range": 0.02}


def rigid(kind, **keys):
    return {"type": "rigid", "shape": {"type": kind, **keys}}


def solved(*populations, **tables):
    """Give the simulation, its first population, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        document = {"population": list(populations), "solver": {"tolerance": 1e-5}, **tables}
        simulation = hpcartic.Simulation(document)
        frame = simulation.solve()["population_0"]
    return simulation, frame, [str(each.message) for each in caught]


def of_resolution(texts):
    return [text for text in texts if "is not resolved" in text]


def number(pattern, text):
    return float(re.search(pattern.replace("#", r"(\d+(?:\.\d+)?)"), text)[1])


def judge(error, texts):
    """Hold warnings to the true error: one from 10%, none below 3%, and its size to a factor."""
    assert len(texts) == (abs(error) > 0.1) or 0.03 < abs(error) < 0.1
    for text in texts:
        assert 0.5 < number("about #%", text) / (100 * abs(error)) < 2.2


@pytest.mark.parametrize("blobs", [1, 12, 42, 162])
@pytest.mark.parametrize("gap", [0.15, 0.4, 0.6, 0.9, 1.6])  # in blob radii
def test_a_sphere_at_a_wall_and_at_its_twin(blobs, gap):
    gap *= sphere_blob_radius(1, blobs)
    sphere, turned = rigid("sphere", blobs=blobs), [0.3, 0.5, -0.2, 0.9]
    one = at([0, 0, 1 + gap, *turned], model=sphere, loads=[PUSH])
    _, frame, texts = solved(one, fluid={"wall": True})
    judge(1 / frame.velocities[0, 0, 2] / brenner(1 + gap) - 1, texts)

    loads = [PUSH, np.negative(PUSH)]
    two = at([0, 0, 2 + gap, *turned], [0, 0, 0, 1, 0, 0, 0], model=sphere, loads=np.array(loads))
    _, frame, texts = solved(two)
    judge(1 / frame.velocities[0, 0, 2] / towards_a_twin(1 + gap / 2) - 1, texts)


@pytest.mark.parametrize(("blobs", "height"), [(162, 1.0453), (1, 1.5431)])
def test_lubrication_mends_a_sphere_at_a_wall(blobs, height):
    one = at([0, 0, height], model=rigid("sphere", blobs=blobs), loads=[PUSH])
    (text,) = solved(one, fluid={"wall": True})[2]
    assert "body 0 and the wall" in text and text.endswith("Set interactions.lubrication = true")
    _, frame, texts = solved(one, fluid={"wall": True}, interactions={"lubrication": True})
    assert not texts
    assert 1 / frame.velocities[0, 0, 2] == pytest.approx(brenner(height), rel=0.02)


def test_smaller_blobs_mend_the_gap_of_a_body_that_gets_no_lubrication():
    def at_the_wall(blob_radius):
        round_one = rigid("spheroid", length=2.04, radius=1, blob_radius=blob_radius)
        _, frame, texts = solved(
            at([0, 0, 1.12], model=round_one, loads=[PUSH]), fluid={"wall": True}
        )
        return 1 / frame.velocities[0, 0, 2] / brenner(1.12) - 1, texts

    error, texts = at_the_wall(0.3)
    judge(error, texts)
    error, texts = at_the_wall(number("Lower blob_radius to #", texts[0]))
    assert not texts and abs(error) < 0.05


def in_an_array(blobs, fraction, **keys):
    sphere = at([0, 0, 0], model=rigid("sphere", blobs=blobs), **keys)
    fluid = {"period": [(4 * np.pi / 3 / fraction) ** (1 / 3)] * 3}
    _, frame, texts = solved(sphere, fluid=fluid, interactions={"lubrication": blobs < 200})
    return frame.velocities[0, 0, 2], texts


@pytest.mark.parametrize(
    ("blobs", "fraction"), [(1, 0.064), (1, 0.216), (1, 0.45), (12, 0.216), (12, 0.45), (162, 0.45)]
)
def test_lubrication_does_not_mend_the_flow_through_an_array(blobs, fraction):
    speed, texts = in_an_array(blobs, fraction, loads=[PUSH])
    judge(1 / speed / ZICK_HOMSY[fraction] - 1, texts)


@pytest.mark.parametrize("fraction", [0.216, 0.343])
def test_more_blobs_do(fraction):
    (text,) = in_an_array(1, fraction, loads=[PUSH])[1]
    speed, texts = in_an_array(int(number("# blobs", text)), fraction, loads=[PUSH])
    assert not texts
    assert 1 / speed == pytest.approx(ZICK_HOMSY[fraction], rel=0.05)


def test_an_array_that_nothing_drives_has_no_flow_through_it():
    assert not in_an_array(12, 0.45)[1]


@pytest.mark.parametrize("gap", [0.05, 0.2, 1.0])
def test_a_bead_that_spins_beside_its_image(gap):
    bead, fluid = (
        at([0, 0, 0], loads=[[0, 0, 0, 0, 0, 1]]),
        {"blob_radius": 1, "period": [2 + gap, 9, 9]},
    )
    _, bare, texts = solved(bead, fluid=fluid)
    _, mended, none = solved(bead, fluid=fluid, interactions={"lubrication": True})
    judge(mended.velocities[0, 0, 5] / bare.velocities[0, 0, 5] - 1, texts)
    assert not none


@pytest.mark.parametrize(("ratio", "blob_radius"), [(3, 0.5), (2, 0.45), (5, 0.4), (2, 0.19)])
def test_a_spheroid_has_perrins_torque_or_is_told_how_to(ratio, blob_radius):
    def turned(blob_radius):
        model = rigid("spheroid", length=2 * ratio, radius=1, blob_radius=blob_radius)
        _, frame, texts = solved({"model": model, "velocities": [[0, 0, 0, 0, 0, 1]]})
        return frame.forces[0, 0, 5] / perrin_torque(ratio) - 1, texts

    error, texts = turned(blob_radius)
    judge(error, texts)
    for text in texts:
        error, texts = turned(number("blob_radius to #", text))
        assert not texts and abs(error) < 0.035


def test_a_spheroid_has_jefferys_spin_or_is_told_how_to():
    def sheared(blob_radius):
        model = rigid("spheroid", length=4, radius=1, blob_radius=blob_radius)
        _, frame, texts = solved({"model": model}, fluid={"flow": SHEAR})
        return -frame.velocities[0, 0, 5] / jeffery_spin(2) - 1, texts

    error, texts = sheared(0.4)
    judge(error, texts)
    error, texts = sheared(number("blob_radius to #", texts[0]))
    assert not texts and abs(error) < 0.03


def test_a_rod_in_a_shear_is_to_be_a_spherocylinder():
    right = 67.05  # by the method of fundamental solutions

    def sheared(model):
        simulation, _, texts = solved({"model": model}, fluid={"blob_radius": 1, "flow": SHEAR})
        return simulation.stress(1)["total"][0, 1] / right - 1, texts

    error, texts = sheared(rigid("rod", length=10))
    judge(error, texts)
    keys = {
        key: number(rf"\b{key} (?:of )?#", texts[0]) for key in ("length", "radius", "blob_radius")
    }
    error, texts = sheared(rigid("spherocylinder", **keys))
    assert not texts and abs(error) < 0.02
    assert not solved({"model": rigid("rod", length=10)}, fluid={"blob_radius": 1})[2]


@pytest.mark.parametrize("blob_radius", [0.2, 0.34])
def test_a_sphere_of_swollen_blobs(blob_radius):
    model = rigid("sphere", blobs=42, blob_radius=blob_radius)
    _, frame, texts = solved({"model": model, "velocities": [[0, 0, 0, 0, 0, 1]]})
    judge(frame.forces[0, 0, 5] / (8 * np.pi) - 1, texts)


def curled(curvature, spheres=4, spacing=2.5):
    """Give the error of a filament's radius, and the warnings."""
    model = {"type": "filament", "spheres": spheres, "spacing": spacing, "bending_modulus": 1}
    model |= {"rest_curvature": [0, 0, curvature], "start": "rest"}
    _, frame, texts = solved({"model": model}, fluid={"blob_radius": 1})
    a, b, c = frame.poses[0, :3, :3]
    sides = np.linalg.norm([a - b, b - c, c - a], axis=1)
    return sides.prod() / (2 * np.linalg.norm(np.cross(b - a, c - a))) * curvature - 1, texts


@pytest.mark.parametrize("angle", [0.55, 1.0, 1.3])
def test_a_filament_curls_on_its_circle_or_is_told_how_to(angle):
    error, texts = curled(angle / 2.5)
    judge(error, texts)
    assert bool(texts) == (angle >= 1)
    for text in texts:
        spacing = 2.5 / number("at 1/#", text)
        error, texts = curled(angle / 2.5, int(number("# spheres", text)), spacing)
        assert not texts and abs(error) < 0.03


def test_a_bend_that_arises_is_found_and_a_chain_without_stiffness_has_none():
    model = {"type": "filament", "spheres": 3, "bending_modulus": 100, "base": "clamped"}
    model["load"] = [{"body": 2, "torque": [0, 0, "0.375 * t"]}]
    (text,) = run(case({"model": model}, scheme="implicit", step=2, steps=70))[1]
    assert text.startswith("at step 60, the bend of 1.1 rad at population 'population_0'")
    chain = {"type": "filament", "spheres": 3, "points": [[0, 0, 0], [3, 0, 0], [4, 3, 0]]}
    assert not run(case({"model": chain}))[1]


def settling(**keys):
    """Give beads of which the second reaches a gap of 0.85 radii near step 30."""
    beads = at([0, 0, 30], [40, 0, 3], [80, 0, 30], weight=1.4)
    return case(beads, fluid=WALL, time={"estimate_error": False}, **{"steps": 45} | keys)


def test_a_gap_that_arises_is_named_once_and_alike_after_a_resume():
    (text,) = run(settling())[1]
    assert text.startswith("at step 40, the gap between population 'population_0', copy 1, body 0")
    assert "1 of 3 copies" in text
    for until in (10, 41):
        stopped, before = run(settling(), until=until)
        assert before + run(settling(), snapshot=stopped.snapshot())[1] == [text]


def test_a_contact_that_a_repulsion_handles_counts_only_as_the_rule():
    repelled = {"fluid": WALL, "interactions": {"wall": REPULSION | {"range": 0.1}}, "step": 2}
    resting = case(at([0, 0, 2], weight=0.6), steps=140, **repelled)
    (text,) = run(resting)[1]
    assert "and the wall" in text
    stopped, before = run(resting, until=50)
    assert before + run(resting, snapshot=stopped.snapshot())[1] == [text]

    place = {"type": "random", "count": 60, "seed": 1}
    suspension = case({"model": BEAD, "place": place}, fluid={"blob_radius": 1, "period": [14] * 3})
    assert of_resolution(run(suspension)[1])
    assert not run(suspension | {"interactions": {"blob": REPULSION}})[1]
    assert not run(suspension | {"interactions": {"max_overlap": 0.1}})[1]


def test_what_a_model_has_by_construction_is_no_gap():
    cilium = {"type": "filament", "spheres": 3, "spacing": 2.05, "base": "clamped"}
    assert not run(case(at([0, 0, 1, 1, 0, -1, 0], model=cilium), fluid=WALL))[1]
    assert not run(case(at([0, 0, 1], [2, 0, 1], fixed=True), fluid=WALL))[1]


def test_the_spheres_of_a_swimmer_that_close_in_are_a_gap():
    bodies = [{"shape": "bead"}, {"shape": "bead", "position": [5, 0, 0]}]
    slider = {"type": "slider", "bodies": [0, 1], "axis": [1, 0, 0], "offset": "-t"}
    model = {"type": "custom", "body": bodies, "joint": [slider]}
    (text,) = run(case({"model": model}, step=0.14, steps=20))[1]
    assert text.startswith("at step 20, the gap")


def test_check_warns_and_the_flow_of_a_lubricated_run_does_not(tmp_path, capsys):
    (tmp_path / "case.toml").write_text(
        "fluid = { blob_radius = 1, wall = true }\n[[population]]\n"
        "model = { type = 'rigid', shape = 'bead', position = [0, 0, 1.2] }"
    )
    assert hpcartic_command("check", tmp_path / "case.toml") == 0
    assert "is not resolved" in capsys.readouterr().err
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lubricated = hpcartic.load_case(tmp_path / "case.toml", {"interactions.lubrication": True})
        hpcartic.run_case(lubricated, tmp_path / "run")
        hpcartic.saved_flow(tmp_path / "run", [[3, 0, 1]])


def meeting():
    """Give a case with a gap at the wall, one between beads and a bend."""
    model = {"type": "filament", "spheres": 3, "bending_modulus": 1, "rest_curvature": [0, 0, 0.5]}
    pair = at([0, 30, 9], [4, 30, 9], loads=along_x(1, -1))
    document = settling()
    document["population"] += [pair, at([0, 60, 9], model=model)]
    return document


def test_all_is_said_alike_on_any_ranks(mpiexec):
    script = (
        "from hpcartic.parallel.runtime import world\n"
        "from tests.health.test_resolution import meeting, run\n"
        "texts = run(meeting(), world())[1]\n"
        "print(*texts * world().is_root, sep='\\n', end='')"
    )
    texts = run(meeting())[1]
    assert len(texts) == 3
    assert mpiexec(3, "-c", script).stdout.splitlines() == texts
