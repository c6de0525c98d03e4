"""Joints to the laboratory and prescribed velocities, as a case writes them."""

import numpy as np
import pytest

from hpcartic.errors import InputError
from hpcartic.model import rotations
from tests.physics.running import first_copy, path, start

BEADS = {"blob_radius": 1}
TURNED = [5.0, -2.0, 3.0, 0.5, 0.5, 0.5, 0.5]  # takes x to y, y to z, and z to x


def chain(*joints):
    return {"type": "filament", "spheres": 4, "joint": list(joints)}


def test_a_pinned_chain_hangs_from_where_it_was_placed():
    simulation = start(
        {"type": "filament", "spheres": 3, "base": "pinned"},
        weight=10,
        place={"type": "poses", "assemblies": [TURNED]},
        fluid=BEADS,
        time={"scheme": "euler", "step": 1.0},
    )
    poses = path(simulation, 100)
    np.testing.assert_allclose(poses[:, 0, :3] - TURNED[:3], 0, atol=1e-12)
    np.testing.assert_allclose(poses[-1, 2, :3], [5, -2, -2], atol=0.01)
    np.testing.assert_allclose(first_copy(simulation, "link_forces")[2], [0, 0, 30], atol=0.05)


def test_a_driven_end_follows_its_path_in_the_copys_frame():
    circle = {"type": "weld", "bodies": [0, "laboratory"], "shift": [0, "cos(t)", "sin(t)"]}
    place = {"type": "poses", "assemblies": [TURNED]}
    poses = path(start(chain(circle), place=place, fluid=BEADS, time={"step": 0.2}), 10)[:, 0]
    t = 0.2 * np.arange(11)
    np.testing.assert_allclose(
        poses[:, :3] - TURNED[:3], np.c_[np.sin(t), 0 * t, np.cos(t)], atol=1e-9
    )
    np.testing.assert_allclose(poses[:, 3:], 0.5, atol=1e-9)


def test_a_point_in_a_plane_slides_down_it():
    slope = {"type": "plane", "bodies": ["laboratory", 0], "normal": [1, 0, 1]}
    model = {"type": "rigid", "shape": "bead", "joint": [slope]}
    poses = path(start(model, weight=6 * np.pi, fluid=BEADS, time={"step": 1.0}), 2)
    np.testing.assert_allclose(poses[-1, 0, :3], [1, 0, -1], atol=1e-7)


def test_a_sphere_with_a_prescribed_velocity_reports_stokes_drag():
    model = {"type": "rigid", "shape": {"type": "sphere", "radius": 2, "blobs": 42}}
    model |= {"velocity": [3, "free", 0], "load": [{"force": [0, 12 * np.pi, 0]}]}
    simulation = start(model)
    assert first_copy(simulation, "forces")[0, 0] == pytest.approx(36 * np.pi, rel=1e-3)
    assert first_copy(simulation, "velocities")[0, 1] == pytest.approx(1, rel=1e-3)


def test_a_sprung_hinge_relaxes_to_its_rest_angle():
    hinge = {"type": "hinge", "bodies": ["anchor", 0], "axis": [0, 3, 4], "stiffness": 8 * np.pi}
    model = {"type": "rigid", "shape": "bead", "joint": [hinge | {"rest": 2}]}
    end = path(start(model, fluid=BEADS, time={"step": 0.05}), 20)[-1, 0]
    expected = 2 * (1 - np.exp(-1)) * np.array([0, 0.6, 0.8])
    np.testing.assert_allclose(
        rotations.to_rotation_vectors(end[3:]), expected, rtol=1e-3, atol=1e-12
    )


def test_a_motor_that_starts_late_starts_at_its_angle():
    motor = {"type": "motor", "bodies": ["anchor", 0], "axis": [0, 0, 1], "speed": 1}
    time = {"step": 0.5, "first_step": 5, "steps": 6}
    end = path(
        start({"type": "rigid", "shape": "bead", "joint": [motor]}, fluid=BEADS, time=time), 1
    )
    np.testing.assert_allclose(rotations.to_rotation_vectors(end[-1, 0, 3:]), [0, 0, 3], atol=1e-9)


def test_joints_that_contradict_each_other_are_named():
    slow = {"type": "motor", "name": "slow", "bodies": [1, 2], "axis": [0, 0, 1], "speed": 1}
    with pytest.raises(InputError, match=r"slow.*motor 1"):
        start(chain(slow, slow | {"name": None, "speed": 2}), fluid=BEADS).solve()


def test_a_settling_sheet_bends_with_its_joints_closed():
    model = {"type": "sheet", "beads": [7, 4]}
    simulation = start(model, weight=1, fluid=BEADS, time={"scheme": "euler", "step": 5.0})
    reports = [simulation.step() for _ in range(20)]
    assert max(report.link_error for report in reports) < 1e-10
    assert sum(report.retries for report in reports) == 0
    assert np.ptp(first_copy(simulation, "poses")[:, 2]) > 2
