"""What the limits on overlaps and gaps must not let through. As a script, it tests two ranks."""

import numpy as np
import pytest
import trimesh

import hpcartic
from hpcartic.bodies.shapes.sphere import icosphere
from hpcartic.io.case import build_problem, case_from_document
from hpcartic.simulation.simulation import Simulation
from tests.health.runs import at, case, run

BLOB = 0.2
TORUS, BOX = trimesh.creation.torus(1.5, 0.7), trimesh.creation.box([2.4, 2, 1.2])
# Each with a point on its surface above its middle, and the height of any point above the surface.
SHAPES = {
    "sphere": (
        {"type": "sphere", "radius": 0.85},
        0,
        lambda x, y, z: np.hypot(np.hypot(x, y), z) - 0.85,
    ),
    "spheroid": (
        {"type": "spheroid", "length": 3, "radius": 0.8},
        0,
        lambda x, y, z: np.hypot(np.hypot(x * 0.8 / 1.5, y), z) - 0.8,
    ),
    "spherocylinder": (
        {"type": "spherocylinder", "length": 3, "radius": 0.4},
        0,
        lambda x, y, z: np.hypot(np.hypot(np.maximum(abs(x) - 1.1, 0), y), z) - 0.4,
    ),
    "torus": (
        {"type": "mesh", "vertices": TORUS.vertices, "faces": TORUS.faces},
        1.5,
        lambda x, y, z: np.hypot(np.hypot(x, y) - 1.5, z) - 0.7,
    ),
    "box": (
        {"type": "mesh", "vertices": BOX.vertices, "faces": BOX.faces},
        0,
        lambda x, y, z: np.max([abs(x) - 1.2, abs(y) - 1, abs(z) - 0.6], axis=0),
    ),
    "sparse shell": (
        {"type": "blobs", "positions": 1.4 * icosphere(42)[0]},
        0,
        lambda x, y, z: np.hypot(np.hypot(x, y), z) - 1.4,
    ),
}


def rigid(shape):
    return {"type": "rigid", "shape": shape}


def bead(radius):
    return rigid({"type": "bead", "blob_radius": radius})


def after_moves(populations, velocities, moves, overlap=0.1):
    """Give the poses after each move, with no fluid to slow it."""
    tables = {"fluid": {"blob_radius": BLOB}, "interactions": {"max_overlap": overlap}}
    simulation = Simulation(build_problem(case_from_document(case(*populations, **tables))))
    now = simulation.state.configuration
    path = []
    for _ in range(moves):
        now = simulation.stepping.mover.move(now, velocities, now.time + 1)[0]
        path.append(now.poses)
    return np.array(path)


@pytest.mark.parametrize(("radius", "overlap"), [(0.005, 0.1), (0.06, 0.9)])
@pytest.mark.parametrize("name", SHAPES)
def test_thin_beads_stop_at_a_closed_surface(name, radius, overlap):
    shape, x, height = SHAPES[name]
    beads = [[x + dx, dy, 1.75] for dx in (-0.25, 0.02, 0.21) for dy in (-0.13, 0.1)]
    populations = at([0, 0, 0], model=rigid(shape), fixed=True), at(*beads, model=bead(radius))
    velocities = np.array([[0.0] * 6] + [[0, 0, -0.05, 0, 0, 0]] * len(beads))
    heights = height(*after_moves(populations, velocities, 36, overlap)[:, 1:, :3].T)
    assert heights.min() > -0.3 * BLOB
    assert heights.min(axis=1).max() < BLOB + radius


def test_a_narrow_coil_is_no_closed_body():
    coil = rigid({"type": "helix", "radius": 0.3, "pitch": 1, "turns": 5})
    shape = build_problem(
        case_from_document(case(at([0, 0, 0], model=coil), fluid={"blob_radius": BLOB}))
    )
    blobs = shape.populations[0].assembly.blobs
    start = [*blobs[:, :2].mean(axis=0), blobs[:, 2].min() - 0.5]
    populations = at([0, 0, 0], model=coil, fixed=True), at(start, model=bead(0.005))
    path = after_moves(populations, np.array([[0.0] * 6, [0, 0, 0.5, 0, 0, 0]]), 14)
    np.testing.assert_allclose(path[-1, 1, :3], np.add(start, [0, 0, 7]), atol=1e-12)


def check_a_bead_that_is_pushed_at_a_cell(comm, fixed, period):
    """It is aimed at the middle of a hole, and with a period at an image of the cell."""
    corners = icosphere(42)[0]
    aim = corners[np.argsort(-corners @ [0.2, 0.1, 1])[:3]].mean(axis=0)
    aim /= np.linalg.norm(aim)
    cell = at([0, 0, 0], model=rigid({"type": "sphere", "radius": 1, "blobs": 42}), fixed=fixed)
    thin = at(1.3 * aim + [period, 0, 0], model=bead(0.02), loads=[[*-0.15 * aim, 0, 0, 0]])
    fluid = {"period": [period] * 3, "coupling": "assembly"}
    document = case(cell, thin, steps=6, fluid=fluid, interactions={"max_overlap": 0.1})
    simulation, texts = run(document, comm)
    if (snapshot := simulation.snapshot()) is not None:
        centre, end = (each["poses"][0, 0, :3] for each in snapshot.populations)
        assert 1.0 < (end - [period, 0, 0] - centre) @ aim < 1.16
        assert (centre @ aim < -0.01) != fixed
    assert not texts


@pytest.mark.parametrize(("fixed", "period"), [(True, 0), (False, 8)])
def test_a_bead_that_is_pushed_at_a_cell(fixed, period):
    check_a_bead_that_is_pushed_at_a_cell(None, fixed, period)


def test_on_ranks(mpiexec):
    mpiexec(2, "-m", "mpi4py", __file__)


def test_a_bead_that_rests_on_a_cell_draws_no_warning_and_one_within_it_does():
    cell = at([0, 0, 0], model=rigid({"type": "sphere", "radius": 1, "blobs": 162}))
    for distance, warnings in ((1.02, 0), (0.9, 1)):
        hole = distance * np.ones(3) / 3**0.5
        assert len(run(case(cell, at(hole, model=bead(0.02)), fluid={}))[1]) == warnings


SPRING = {"type": "spring", "bodies": [0, 1], "stiffness": 200, "length": 0.5}
SLIDER = {"type": "slider", "bodies": [0, 1], "axis": [1, 0, 0]}


def joined_beads(joints, **interactions):
    bodies = [{"shape": "bead"}, {"shape": "bead", "position": [2.05, 0, 0]}]
    model = {"type": "custom", "body": bodies, "joint": joints}
    return case(at([0, 0, 0], model=model), step=0.04, steps=20, interactions=interactions)


@pytest.mark.parametrize("joints", [[SPRING], [SPRING, SLIDER]], ids=["spring", "slider"])
@pytest.mark.parametrize(
    ("limit", "gap", "margin"),
    [
        ({"lubrication": True}, 0.001, 1e-4),
        ({"max_overlap": 0.1, "self_contact": True}, -0.2, 0.06),
    ],
    ids=["keep_gap", "self_contact"],
)
def test_limits_hold_between_beads_that_a_joint_does_not_hold_apart(joints, limit, gap, margin):
    simulation = hpcartic.Simulation(joined_beads(joints, **limit))
    simulation.step(20)
    (frame,) = simulation.solve().values()
    assert gap - 1e-8 < np.ptp(frame.poses[0, :, 0]) - 2 < gap + margin


def test_the_watch_finds_beads_that_a_spring_pulls_into_each_other():
    assert any("deep in" in text for text in run(joined_beads([SPRING]))[1])


if __name__ == "__main__":
    from hpcartic.parallel.runtime import world

    check_a_bead_that_is_pushed_at_a_cell(world(), False, 8)
