"""C and B are the derivatives of the gaps."""

import numpy as np
from scipy.spatial.transform import Rotation

from hpcartic.keys.expressions.expression import parse
from hpcartic.model import rotations
from hpcartic.model.assembly import ANCHOR, LABORATORY, Assembly, Link
from hpcartic.model.constraints import Constraints
from tests.systems import BEAD, HELIX, RADIUS, TETRAHEDRON


def random_poses(rng, *shape):
    turns = rotations.from_rotation_vectors(rng.normal(size=(*shape, 3)))
    return np.concatenate([rng.normal(size=(*shape, 3)), turns], axis=-1)


def test_rates_match_finite_differences():
    rng = np.random.default_rng(0)
    moving, oblique = (parse("sin(2*t)"), 0.4, parse("t**2")), ((0.6, 0.0, 0.8), (0.0, 1.0, 0.0))
    links = (
        Link(0, 1, moving, (0.3, 0.2, 0.1)),
        Link(1, 2, (0.5, 0.0, 0.2), moving, oblique),
        Link(2, ANCHOR, (0.1, 0.2, 0.3), moving, oblique),
        Link(0, LABORATORY, moving, None),
    )
    constraints = Constraints(Assembly((TETRAHEDRON, BEAD, HELIX), links), RADIUS)
    poses, velocities = random_poses(rng, 4, 3), rng.normal(size=(4, 3, 6))
    mounting = constraints.mount(poses, 0.7, random_poses(rng, 4), None)

    def gaps(dt):
        return constraints.linearise(
            rotations.displace(poses, dt * velocities), mounting, 0.7 + dt
        ).gaps

    state = constraints.linearise(poses, mounting, 0.7)
    scaled = (velocities * constraints.scales)[:, constraints.row_bodies]
    rates = np.einsum("crek,crek->cr", state.jacobian, scaled) - state.rates
    np.testing.assert_allclose(rates, (gaps(1e-6) - gaps(-1e-6)) / 2e-6, atol=1e-7)
    np.testing.assert_allclose(state.gaps[:, -3:], 0, atol=1e-15)


def test_rotations_match_scipy():
    vectors = np.random.default_rng(1).normal(size=(2, 50, 3)) * np.logspace(-12, 0, 50)[:, None]
    first, second = rotations.from_rotation_vectors(vectors)
    expected = Rotation.from_rotvec(vectors[1]) * Rotation.from_rotvec(vectors[0])
    product = rotations.multiply(second, first)
    np.testing.assert_allclose(rotations.matrices(product), expected.as_matrix(), atol=1e-14)
    np.testing.assert_allclose(rotations.to_rotation_vectors(product), expected.as_rotvec(), 1e-12)
