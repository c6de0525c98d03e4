"""Joints and the models made of them, checked on the constraints alone."""

import numpy as np
import pytest

from hpcartic.bodies.kinds import MODELS
from hpcartic.bodies.mechanism import (
    X_AXIS,
    Z_AXIS,
    Joint,
    Mechanism,
    hinge,
    slider,
    unturned,
    weld,
)
from hpcartic.bodies.placements.oriented import random_orientations
from hpcartic.bodies.shapes.rod import rod
from hpcartic.keys.expressions.expression import parse
from hpcartic.model import rotations
from hpcartic.model.assembly import ANCHOR
from hpcartic.model.constraints import Constraints

AT, AXIS = (0.4, -0.3, 1.1), (1.0, 2.0, -2.0)
UNIT = np.array(AXIS) / 3
STROKE = parse("2 + 3*t")
ROD = rod(4, 0.8)


def linearise(mechanism, time=0.0):
    """Give the poses, gaps, dense C (on unscaled velocities) and B of one copy."""
    assembly = mechanism.compile(1.0, time)
    rows, poses = Constraints(assembly, 1.0), assembly.poses[None]
    state = rows.linearise(poses, rows.mount(poses, time, None, None), time)
    dense = np.zeros((len(rows), len(assembly.shapes), 6))
    np.add.at(dense, (np.arange(len(rows))[:, None], rows.row_bodies), state.jacobian[0])
    return poses[0], state.gaps[0], (dense * rows.scales).reshape(len(rows), -1), state.rates[0]


def pair(joint):
    generator = np.random.default_rng(1)
    poses = np.hstack([generator.normal(size=(2, 3)), random_orientations(2, generator)])
    return Mechanism((ROD, ROD), poses, (joint,))


def turning(position, axis):
    return np.concatenate([np.cross(axis, position - AT), axis])


def sliding(position, axis):
    return np.concatenate([axis, np.zeros(3)])


TURNS = [(turning, axis) for axis in np.eye(3)]
IN_PLANE = [(sliding, np.array([0.0, 1, 1])), (sliding, np.array([2.0, 0, 1]))]
FREEDOMS = {
    "ball": (lambda parent: Joint(parent, 1, AT), TURNS),
    "plane": (lambda parent: Joint(parent, 1, AT, AXIS, held=(2,)), TURNS + IN_PLANE),
    "hinge": (lambda parent: hinge(parent, 1, AT, AXIS), [(turning, UNIT)]),
    "slider": (lambda parent: slider(parent, 1, AT, AXIS), [(sliding, UNIT)]),
    "weld": (lambda parent: weld(parent, 1, AT), []),
}


@pytest.mark.parametrize("parent", [0, ANCHOR])
@pytest.mark.parametrize("kind", FREEDOMS)
def test_a_joint_leaves_its_freedoms_and_has_no_spare_row(kind, parent):
    make, freedoms = FREEDOMS[kind]
    poses, gaps, jacobian, _ = linearise(pair(make(parent)))
    np.testing.assert_allclose(gaps, 0, atol=1e-14)
    assert len(jacobian) == np.linalg.matrix_rank(jacobian, tol=0.05) == 6 - len(freedoms)
    for motion, axis in freedoms:
        np.testing.assert_allclose(jacobian[:, 6:] @ motion(poses[1, :3], axis), 0, atol=1e-14)


@pytest.mark.parametrize(("make", "motion"), [(hinge, turning), (slider, sliding)])
@pytest.mark.parametrize("time", [0.0, 0.7])
def test_a_driven_joint_starts_closed_and_moves_at_its_rate(make, motion, time):
    poses, gaps, jacobian, rates = linearise(pair(make(0, 1, AT, AXIS, STROKE)), time)
    np.testing.assert_allclose(gaps, 0, atol=1e-14)
    velocity = np.linalg.solve(jacobian[:, 6:], rates)
    np.testing.assert_allclose(velocity, 3 * motion(poses[1, :3], UNIT), atol=1e-13)


def test_posing_follows_joints_from_child_to_parent_too():
    chain = (
        hinge(1, 0, AT, AXIS, STROKE),
        slider(2, 1, AT, X_AXIS, STROKE),
        hinge(ANCHOR, 2, (1.0, 0.0, 0.0), Z_AXIS, STROKE),
    )
    mechanism = Mechanism((ROD,) * 3, unturned(np.eye(3)), chain)
    poses, gaps, _, _ = linearise(mechanism)
    np.testing.assert_allclose(gaps, 0, atol=1e-14)
    np.testing.assert_allclose(rotations.to_rotation_vectors(poses[2, 3:]), (0, 0, 2), atol=1e-14)


@pytest.mark.parametrize(
    ("model", "keys", "freedoms"),
    [
        ("bacterium", {"head_radius": 2.5, "flagella": 3, "splay": 0.5}, 6),
        ("filament", {"spheres": 5, "base": "clamped"}, 12),
        ("shell", {"beads": 42}, 6 * 42 - 3 * 60),
        ("shell", {"beads": 162}, 6 * 162 - 3 * 240),
        ("sheet", {"beads": [8, 6]}, 6 * 48 - 3 * (42 + 20)),
        ("bacillaria", {"rods": 5, "rod_blobs": 4, "amplitude": 9, "wavelengths": 0.6}, 6),
        ("purcell", {"length": 4, "angles": [STROKE, -STROKE]}, 6),
    ],
)
def test_models_start_closed_with_independent_constraints(model, keys, freedoms):
    mechanism = MODELS[model](**keys).mechanism(1.0)
    _, gaps, jacobian, _ = linearise(mechanism)
    np.testing.assert_allclose(gaps, 0, atol=1e-13)
    assert jacobian.shape[1] - len(jacobian) == freedoms
    assert np.linalg.svd(jacobian, compute_uv=False).min() > 1e-2
