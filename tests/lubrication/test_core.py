"""The compiled drag between spheres, against the dense one."""

import numpy as np
import pytest

from hpcartic._core import lubrication as core
from hpcartic.forces.lubrication.force import Lubrication
from hpcartic.forces.lubrication.keys import LubricationKeys
from hpcartic.forces.terms import Terms
from hpcartic.simulation.simulation import Simulation
from tests.lubrication import dense
from tests.lubrication.cases import BEAD, problem, rigid

TABLE_ERROR = 1e-3  # of interpolation, among entries of up to 200


def lattice(side, **fluid):
    """Give jostled beads, of which some are close and most are distant, and their drag."""
    cells = np.indices(3 * [side]).reshape(3, -1).T
    centres = 2.3 * cells + np.random.default_rng(0).uniform(-0.14, 0.14, cells.shape)
    case = problem(rigid(BEAD, centres), fluid={"kT": 1} | fluid)
    configuration = Simulation(case).state.configuration
    terms = Terms.zeros(configuration.layout)
    Lubrication(LubricationKeys(), case.populations, case.fluid)(configuration, terms)
    return configuration.poses[:, :3], case.fluid, terms.drags[-1]


@pytest.fixture(scope="module")
def cube():
    centres, fluid, drag = lattice(3, viscosity=0.7)
    return drag, dense.lubrication(centres, np.ones(len(centres)), fluid)[0]


def matrix(product, shape):
    return np.array([product(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))]).T


def test_the_product_is_that_of_the_dense_matrix(cube, instruction_set):
    drag, expected = cube
    assert matrix(drag.jacobian.multiply, (27, 6)) == pytest.approx(expected, abs=TABLE_ERROR)


def test_the_noise_of_the_pairs_has_that_matrix_as_its_covariance(cube):
    drag, expected = cube
    numbers, pair = np.unique(drag.noise[1], return_inverse=True)
    root = matrix(lambda white: drag.jacobian.transposed(white[pair]), (len(numbers), 6))
    assert root @ root.T == pytest.approx(expected, abs=TABLE_ERROR)


def test_the_matrix_of_the_near_field_stays_symmetric_and_positive(cube):
    jacobian = cube[0].jacobian
    near = matrix(
        lambda u: jacobian.between(u, True, True) + (jacobian.own_blocks() @ u[..., None])[..., 0],
        (27, 6),
    )
    assert near == pytest.approx(near.T, abs=1e-10)
    assert np.linalg.eigvalsh(near)[0] > -1e-10


def test_threads_change_no_bit(set_threads):
    velocities, results = np.random.default_rng(1).standard_normal((9**3, 6)), []
    for threads in (1, 2):
        set_threads(threads)
        jacobian = lattice(9, period=[9 * 2.3] * 3)[2].jacobian
        results.append([jacobian.multiply(velocities), jacobian.between(velocities, True, True)])
    assert np.array_equal(*results)


@pytest.mark.parametrize("values", [[3, -2, 0, 1e-9, 5, 5], [0] * 6, [1e150, -1e150, 0, 0, 0, 1]])
def test_signed_roots_split_a_matrix(values):
    turn = np.linalg.qr(np.random.default_rng(2).standard_normal((6, 6)))[0]
    roots = core.signed_roots((turn * values @ turn.T)[None])
    for (root,), sign in zip(roots, (1, -1), strict=True):
        part = turn * np.maximum(sign * np.array(values), 0) @ turn.T
        assert root @ root == pytest.approx(part, abs=1e-14 * np.abs(values).max())
