"""The drift of a step where it comes through the multipole translations of the FMM.

A lone body in free space has the drift of its shape alone. All the rest is due to the wall's image
or to another body, which are here so far away that the engine takes them by multipoles.
"""

from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from hpcartic.io.case import build_problem, case_from_document
from hpcartic.mobility.fmm.product import Product
from hpcartic.stepping.thermal.bath import HeatBath
from hpcartic.stepping.thermal.noise import Noise
from tests.brownian.exact import KT, RADIUS, VISCOSITY, dense_drift, displacements
from tests.mobility.dense import mobility_matrix
from tests.solver.dense import skew
from tests.systems import relative_error

STEP = 1e-5
GRID = np.indices((4, 4, 3)).reshape(3, -1).T - [1.5, 1.5, 1]
LUMP = {
    "type": "blobs",
    "positions": 0.55 * GRID + np.random.default_rng(0).normal(0, 0.03, (48, 3)),
}
TURN = Rotation.from_rotvec([0.3, -0.25, 0.5]).as_quat()[[3, 0, 1, 2]]
PAIR = {
    "type": "custom",
    "body": [{"shape": LUMP}, {"shape": LUMP, "position": [9, 1, 0]}],
    "joint": [{"type": "ball", "bodies": [0, 1], "at": [3, 3, 1]}],
}
CASES = {"image": ({"type": "rigid", "shape": LUMP}, True), "jointed pair": (PAIR, False)}


def problem_of(name, tolerance=None):
    model, wall = CASES[name]
    solver = {"engine": "fmm", "link_tolerance": 1e-14}
    document = {
        "fluid": {"blob_radius": RADIUS, "viscosity": VISCOSITY, "wall": wall, "kT": KT},
        "time": {"step": STEP},
        "solver": solver | ({"tolerance": tolerance} if tolerance else {}),
        "population": [
            {"model": model, "place": {"type": "poses", "assemblies": [[0, 0, 5, *TURN]]}}
        ],
    }
    return build_problem(case_from_document(document))


@cache
def exact_drift(name):
    return dense_drift(problem_of(name))


def mean_of_a_step(problem):
    """Give the mean velocity of a step, which is the trace of a quadratic form in its noises.

    The form vanishes on noise that moves no body, through the fit or the solve. With the thermal
    flow R W, and R R^T = M, the trace so needs only the ranges of R^T K and R^-1 K, and for w of K.
    """
    (population,) = problem.populations
    poses, assembly = population.poses[0], population.assembly
    points = assembly.blob_positions(poses[None])[0]
    arms = np.split(points - poses[assembly.blob_bodies, :3], len(poses))
    k = block_diag(*[np.vstack([np.hstack([np.eye(3), -skew(r)]) for r in own]) for own in arms])
    root = np.linalg.cholesky(
        6 * np.pi * RADIUS * mobility_matrix(points, RADIUS, problem.fluid.wall)
    )
    flows = root @ np.linalg.qr(np.c_[root.T @ k, np.linalg.solve(root, k)])[0]
    whites, moves = np.c_[np.linalg.qr(k)[0], 0 * k], []
    for flow, white in zip(flows.T, whites.T, strict=True):
        for sign in (1, -1):
            with (
                patch.object(
                    HeatBath, "thermal_flow", return_value=(sign * flow.reshape(-1, 3), 0)
                ),
                patch.object(Noise, "on_blobs", return_value=sign * white.reshape(-1, 3)),
            ):
                moves.append(displacements(problem)[0])
    return np.sum(moves, axis=0) / 2 / STEP


def error_of_the_drift(name, tolerance):
    found = mean_of_a_step(problem_of(name, tolerance))
    return relative_error(found, exact_drift(name))


def without_far_field():
    return patch.object(Product, "_start_far", return_value=np.copy)


@pytest.mark.parametrize(("tolerance", "bound"), [(1e-6, 1e-5), (None, 3e-3)])
@pytest.mark.parametrize("name", CASES)
def test_the_drift_is_the_divergence_of_the_mobility(name, tolerance, bound):
    assert error_of_the_drift(name, tolerance) < bound


@pytest.mark.parametrize("tolerance", [1e-6, None])
@pytest.mark.parametrize("name", CASES)
def test_it_is_wrong_without_the_far_field(name, tolerance):
    with without_far_field():
        assert error_of_the_drift(name, tolerance) > 0.03


@pytest.mark.parametrize("tolerance", [1e-6, None])
def test_it_is_wrong_if_the_random_difference_alone_lacks_the_far_field(tolerance, monkeypatch):
    difference = HeatBath._random_difference

    def near_alone(*arguments):
        with without_far_field():
            return difference(*arguments)

    monkeypatch.setattr(HeatBath, "_random_difference", near_alone)
    assert error_of_the_drift("image", tolerance) > 0.5
