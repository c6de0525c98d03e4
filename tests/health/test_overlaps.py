"""Bodies inside each other, or in the wall."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull, KDTree

import hpcartic
from hpcartic.bodies.shapes.sphere import icosphere
from hpcartic.bodies.solids import Solid
from hpcartic.model.assembly import Shape
from tests.commands import hpcartic_command
from tests.health.runs import BEAD, SPHERE, WALL, along_x, at, case, pressed_beads, run

FINE = {"blob_radius": 0.2435}  # at which the blobs of SPHERE touch
ROD = {"type": "rigid", "shape": {"type": "rod", "length": 12}}


def deepest(simulation):
    return simulation.findings()["deepest_overlap"]


def test_spheres_driven_into_each_other_warn_once_and_the_summary_has_the_depth(tmp_path, capsys):
    spheres = at([-1.5, 0, 0], [1.5, 0, 0], model=SPHERE, velocities=along_x(0.06, -0.06), name="s")
    document = case(spheres, step=0.5, steps=40, fluid=FINE)
    with pytest.warns(hpcartic.InputWarning) as caught:
        hpcartic.run_case(document, tmp_path, callback=lambda now: now.step_number == 33)
        summary = hpcartic.run_case(document, tmp_path, resume=True)
    (text,) = summary["warnings"]
    assert len(caught) == 1 and "'s', copy 0, body 0 is" in text and "'s', copy 1, body 0" in text
    # Their centres end 0.6 apart, and their blobs reach to 0.8912 + 0.2435 from those.
    assert summary["deepest_overlap"] == {
        "depth": pytest.approx(2 * 1.1347 - 0.6, abs=1e-3),
        "step": 40,
        "bodies": [{"population": "s", "copy": copy, "body": 0} for copy in (0, 1)],
    }
    assert hpcartic_command("info", tmp_path) == 0
    assert "deepest overlap: depth 1.6" in capsys.readouterr().out


def test_a_body_that_sinks_into_the_wall():
    simulation, (text,) = run(case(at([0, 0, 1.5], weight=4), fluid=WALL, steps=125))
    height = simulation.snapshot().populations[0]["poses"][0, 0, 2]
    assert "deep in the wall" in text
    assert deepest(simulation)["depth"] == pytest.approx(1 - height)


@pytest.mark.parametrize("x", [0.1, 30.1])
def test_a_bead_inside_a_hollow_sphere_touches_no_blob_and_is_found(x):
    fluid = FINE | {"period": [10, 10, 10]}
    simulation, (text,) = run(case(at([0, 0, 0], model=SPHERE), at([x, 0, 0]), fluid=fluid))
    assert text.startswith("at step 0,")
    assert deepest(simulation)["depth"] == pytest.approx(1.1347 + 0.2435 - 0.1, abs=1e-3)


def test_closed_shapes_have_an_inside_and_open_ones_have_none():
    def hollows(blobs):
        return Solid(Shape(blobs), 0.5).hollows()

    sphere = 5 * icosphere(162)[0]
    assert hollows(sphere + 7)[0] == pytest.approx([7, 7, 7, 5])
    egg = hollows(icosphere(642)[0] * [9, 3, 3])
    assert egg[:, 0].min() < -4 and egg[:, 0].max() > 4
    turns = np.linspace(0, 30, 100)
    helix = np.column_stack([3 * np.cos(turns), 3 * np.sin(turns), turns])
    for blobs in (sphere[sphere[:, 2] < 3.5], helix, sphere * [1, 1, 0]):
        assert not len(hollows(blobs))


def test_the_hollows_of_round_shapes_need_no_tetrahedra_and_agree_with_them():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    egg, pill = icosphere(642)[0] * [9, 3, 3], 3 * icosphere(162)[0]
    tube = np.array(
        [[x, 3 * np.cos(a), 3 * np.sin(a)] for x in range(20) for a in np.arange(19) / 3]
    )
    caps = pill + np.outer(pill[:, 0] > 0, [19, 0, 0])
    for blobs, is_closed in (egg, True), (pill, True), (tube, False), (np.r_[tube, caps], True):
        solid = Solid(Shape(blobs @ turn + 7), 0.5)
        balls = solid.hollows()
        assert "_cells" not in vars(solid) and bool(len(balls)) == is_closed
        assert solid.holds(balls[:, :3], False).all()
        assert solid.holds(blobs.mean(axis=0, keepdims=True) @ turn + 7, False) == is_closed


@pytest.mark.parametrize(("count", "stretch"), [(12, 1.0), (42, 1.5), (162, 1.0), (162, 2.0)])
def test_the_widest_hole_is_that_which_random_points_of_the_surface_find(count, stretch):
    blobs = icosphere(count)[0] * [stretch, 1, 1]
    on_faces = (
        np.random.default_rng(0).dirichlet([1, 1, 1], 2000) @ blobs[ConvexHull(blobs).simplices]
    )
    found = KDTree(blobs).query(on_faces.reshape(-1, 3))[0].max()
    assert found <= Solid(Shape(blobs), 0.1).widest_hole() < 1.2 * found


def test_beads_on_top_of_each_other_however_many():
    for count in (2, 3000):
        simulation, (text,) = run(case(at(*[[0, 0, 0]] * count)))
        assert "copy 0, body 0 is 2 deep in" in text and deepest(simulation)["depth"] == 2


def crossing_rods(height, offset):
    poses = [0, 0, -height, 1, 0, 0, 0], [offset, 0, height, 1, 0, 0, 1]
    velocities = [[0, 0, 0.5, 0, 0, 0], [0, 0, -0.5, 0, 0, 0]]
    return case(at(*poses, model=ROD, velocities=velocities), steps=20)


def test_a_run_that_fails_names_the_overlap_that_caused_it():
    simulation = hpcartic.Simulation(crossing_rods(2.5, 0) | {"solver": {"max_iterations": 60}})
    with pytest.warns(hpcartic.InputWarning, match="2 deep in"), pytest.raises(hpcartic.RunError):
        simulation.step(10)


@pytest.mark.parametrize(("offset", "crosses"), [(0, True), (8.5, False)])
def test_rods_that_cross_between_two_looks(offset, crosses):
    simulation, texts = run(crossing_rods(2.7, offset))
    assert [text[:10] for text in texts] == ["at step 5,"] * crosses
    assert crosses or deepest(simulation) is None


def test_beads_that_circle_each_other_are_not_taken_along_their_chords():
    def circling(sign):
        speed = f"{sign} * 2 * pi / 20"
        velocity = [f"-{speed} * sin(pi * t / 20)", f"{speed} * cos(pi * t / 20)", 0]
        model = {"type": "custom", "body": [{"shape": "bead", "velocity": velocity}]}
        return at([2 * sign, 0, 0], model=model)

    simulation, texts = run(case(circling(1), circling(-1), scheme="midpoint", steps=20))
    assert not texts and deepest(simulation) is None


def test_overlaps_by_construction_are_not_counted():
    chain = {"type": "filament", "spheres": 5, "radius": 1, "spacing": 0.8}
    populations = at([0, 0, 5], model=chain), at([0, 9, 0.3], [0, 9, 1], velocities=along_x(0, 0))
    simulation, texts = run(case(*populations, fluid=WALL))
    assert not texts and deepest(simulation) is None


def test_mild_overlaps_are_measured_without_a_warning():
    spheres = at([-1, 0, 0], [1, 0, 0], model=SPHERE)
    assert not run(case(spheres, fluid=FINE))[1]
    document = pressed_beads(1.1, strength=0, steps=20)
    document["interactions"] = {"max_overlap": 0.7}
    simulation, texts = run(document)
    assert not any("deep" in text for text in texts) and 1.2 < deepest(simulation)["depth"] <= 1.4


def test_a_chain_that_passes_through_itself():
    bodies = [{"shape": "bead", "position": [x, 0, 0]} for x in (0, 3, 6)]
    joints = [
        {"type": "weld", "bodies": [0, 1]},
        {"type": "slider", "bodies": [1, 2], "axis": [1, 0, 0], "offset": "-0.55 * t"},
    ]
    model = {"type": "custom", "body": bodies, "joint": joints}
    (text,) = run(case(at([0, 0, 0], model=model), at([0, 9, 0], model=BEAD), steps=10))[1]
    assert "body 0 is 1.5 deep" in text and "copy 0, body 2," in text


@pytest.mark.parametrize(("x", "depth", "warns"), [(5.3, None, 0), (5.1, 0.1, 0), (2, 3.2, 1)])
def test_a_small_bead_at_a_large_one(x, depth, warns):
    large, small = (
        {"type": "rigid", "shape": {"type": "bead", "blob_radius": r}} for r in (5, 0.2)
    )
    simulation, texts = run(case(at([0, 0, 0], model=large), at([x, 0, 0], model=small)))
    assert len(texts) == warns
    assert (deepest(simulation) or {}).get("depth") == (depth and pytest.approx(depth))
