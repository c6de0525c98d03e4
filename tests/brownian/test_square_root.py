"""Square roots of the blob mobility, alone and within a step of coupled bodies."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from scipy.linalg import sqrtm

from hpcartic import InputError, Mobility, Simulation
from hpcartic.base.random import Purpose
from hpcartic.io.case import build_problem, case_from_document
from hpcartic.mobility.ewald.split_root import SplitRoot
from hpcartic.mobility.lanczos import apply_root
from hpcartic.parallel.communicator import Communicator
from hpcartic.stepping.thermal.noise import Noise
from tests.brownian.exact import KT, STEP, dense_mobility, displacements, one_assembly
from tests.brownian.test_step import MODELS
from tests.mobility.dense import mobility_matrix
from tests.systems import relative_error

BOX = (2.5, 3.0, 3.5)


def columns(function, count, width):
    basis = np.eye(count * width).reshape(-1, count, width)
    return np.column_stack([function(vector).ravel() for vector in basis])


@pytest.mark.parametrize("wall", [False, True])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-9])
def test_the_root_is_the_symmetric_one(wall, tolerance):
    rng = np.random.default_rng(0)
    points, noise = rng.uniform(0.1, 3, (30, 3)), rng.normal(size=(30, 3))
    mobility = Mobility(0.3, 2.0, wall, tolerance=tolerance)
    mobility.set_positions(points)
    expected = sqrtm(mobility_matrix(points, 0.3, wall) / 2.0) @ noise.ravel()
    assert relative_error(mobility.sqrt(noise).ravel(), expected) < tolerance
    assert not mobility.sqrt(0 * noise).any()


@pytest.mark.parametrize("tolerance", [1e-3, 1e-4, 1e-5])
def test_a_free_cloud_meets_the_tolerance_with_loose_products(tolerance):
    """A few of its eigenvalues lie far above the rest, which makes the convergence erratic.

    The products err by half of what they may, which is more than the engines do at worst.
    """
    rng = np.random.default_rng(3)
    sites = np.indices((7, 7, 7)).reshape(3, -1).T
    matrix = mobility_matrix(2.2 * sites + rng.uniform(-0.1, 0.1, sites.shape), 1.0, False)
    values, vectors = np.linalg.eigh(matrix)

    def multiply(vector, allowed):
        image, error = matrix @ vector, rng.normal(size=len(vector))
        return image + 0.5 * allowed * np.linalg.norm(image) / np.linalg.norm(error) * error

    for noise in rng.normal(size=(10, len(matrix))):
        root = apply_root(multiply, noise, tolerance, 200, Communicator())[0]
        assert relative_error(root, vectors @ (np.sqrt(values) * (noise @ vectors))) < tolerance


def test_with_torques_in_si_units_the_covariance_is_the_mobility():
    points = np.random.default_rng(1).uniform(1, 4, (3, 3)) * 1e-6
    mobility = Mobility(1e-6, 1e-3, wall=True, tolerance=1e-10)
    mobility.set_positions(points)
    root, expected = columns(mobility.sqrt, 3, 6), mobility_matrix(points, 1e-6, True, True) / 1e-3
    units = np.sqrt(np.outer(*2 * [expected.diagonal()]))
    assert relative_error(root @ root.T / units, expected / units) < 1e-8


def test_coincident_blobs_move_alike():
    mobility = Mobility(1.0)
    mobility.set_positions([[0, 0, 0], [0, 0, 0], [3, 0, 0]])
    motion = mobility.sqrt(np.random.default_rng(2).normal(size=(3, 3)))
    np.testing.assert_allclose(motion[0], motion[1], atol=1e-6)


def test_bad_arguments_are_refused():
    mobility = Mobility(1.0)
    mobility.set_positions(np.eye(3))
    with pytest.raises(InputError, match="noise"):
        mobility.sqrt(np.ones((2, 3)))
    with pytest.raises(InputError, match="seed must be"):
        mobility.sqrt(np.ones((3, 3)), seed=0.5)


def test_a_root_that_does_not_converge_is_no_result():
    spectrum = np.geomspace(1e-6, 1, 200)
    with pytest.raises(RuntimeError, match="did not converge"):
        apply_root(lambda x, _: spectrum * x, np.ones(200), 1e-12, 5, Communicator())


def test_the_two_parts_of_the_ewald_split_have_the_periodic_covariance():
    """The grid has too many nodes to go through, so the smooth part is sampled."""
    rng, draws = np.random.default_rng(3), 300
    points = rng.uniform(-3, 3, (2, 3))
    mobility = Mobility(0.2, 2.0, period=BOX, tolerance=1e-8)
    mobility.set_positions(points)
    splitter = SplitRoot(0.2, 2.0, BOX, 1e-3, 2, Communicator())

    def split():
        return splitter(points, lambda items, width: rng.normal(size=(len(items), width)), 6)

    samples = np.array([split().noise.ravel() for _ in range(draws)])
    short_range = split().multiply
    smooth = columns(mobility.apply, 2, 6) - columns(lambda loads: short_range(loads, 0.0), 2, 6)
    white = np.linalg.solve(np.linalg.cholesky(smooth), samples.T)
    assert np.abs(white @ white.T / draws - np.eye(12)).max() < 3.5 * np.sqrt(2 / draws)
    assert abs(np.mean(white**2) - 1) < 3.5 * np.sqrt(2 / white.size)


def test_a_seeded_root_has_the_periodic_variance():
    rng = np.random.default_rng(4)
    mobility = Mobility(0.1, 2.0, period=BOX, tolerance=1e-3, engine="ewald")
    mobility.set_positions(rng.uniform(0, 3, (40, 3)))
    ones = np.ones((40, 3))
    motion = np.array([mobility.sqrt(rng.normal(size=(40, 3)), seed) for seed in range(100)])
    together = motion.sum(axis=1).var(axis=0).sum() / np.sum(mobility.apply(ones))
    assert abs(together - 1) < 3.5 * np.sqrt(2 / 300)
    alone = mobility.apply(np.eye(40, 1) * [1, 1, 1])[0].mean()
    assert abs(motion.var() / alone - 1) < 3.5 * np.sqrt(2 / motion.size) * 1.5  # they correlate


@pytest.mark.parametrize(
    ("blobs", "small_radius", "is_lubricated", "is_split"),
    [(1, 1.0, False, True), (1, 0.5, False, False), (12, 1.0, True, False)],
    ids=["equal blobs", "unequal radii", "a further term in M"],
)
def test_a_step_takes_the_split_only_where_it_is_positive(
    blobs, small_radius, is_lubricated, is_split
):
    spheres = [{"type": "sphere", "radius": radius, "blobs": blobs} for radius in (1, small_radius)]
    if small_radius != 1:
        spheres[1]["blob_radius"] = small_radius
    case = {
        "fluid": {"period": [9, 9, 9], "kT": 1} | ({"blob_radius": 1} if blobs == 1 else {}),
        "time": {"step": 0.01},
        "solver": {"engine": "ewald", "tolerance": 1e-3},
        "interactions": {"lubrication": is_lubricated},
        "population": [
            {
                "model": {"type": "rigid", "shape": each},
                "place": {"type": "poses", "assemblies": [[x, 0, 0]]},
            }
            for x, each in zip((0, 3), spheres, strict=True)
        ],
    }
    with patch.object(Noise, "normal", autospec=True, side_effect=Noise.normal) as normal:
        Simulation(case).step()
    assert (Purpose.THERMAL_WAVES in {call.args[1] for call in normal.call_args_list}) == is_split


def test_a_step_of_coupled_bodies_has_the_covariance_of_their_mobility():
    problem = one_assembly(MODELS["hinge"], coupling="all")
    keys = {"preconditioner": "body", "tolerance": 1e-4}  # so that the root must iterate
    solver = problem.solver.model_copy(update=keys)
    problem = replace(problem, solver=solver)
    blobs, moves = len(problem.populations[0].assembly.blobs), []
    for vector in np.eye(6 * blobs).reshape(-1, blobs, 6):

        def normal(_, purpose, items, width, vector=vector):
            return (purpose == Purpose.THERMAL_FLOW) * vector[items, :width]

        with patch.object(Noise, "normal", normal):
            moves.append(displacements(problem)[0])
    covariance = np.transpose(moves) @ moves / STEP
    assert relative_error(covariance, 2 * KT * dense_mobility(problem)) < 1e-2


def test_a_step_in_a_periodic_box_has_the_variance_of_its_mobility():
    points = np.indices((4, 4, 4)).reshape(3, -1).T * np.divide(BOX, 4)
    fluid = {"blob_radius": 0.2, "viscosity": 3.0, "period": BOX, "kT": KT}
    beads = {
        "model": {"type": "rigid", "shape": "bead"},
        "place": {"type": "poses", "bodies": points},
    }
    case = {"fluid": fluid, "solver": {"tolerance": 1e-3}, "population": [beads]}
    problems = (case_from_document(case | {"time": {"step": STEP, "seed": n}}) for n in range(8))
    moves = np.concatenate([displacements(build_problem(each)) for each in problems])
    mobility = Mobility(0.2, 3.0, period=BOX, tolerance=1e-4)
    mobility.set_positions(points[:1])
    ratios = moves**2 / (2 * KT * STEP * mobility.apply(np.ones((1, 6))))
    for part in np.split(ratios, 2, axis=1):
        assert abs(part.mean() - 1) < 3.5 * np.sqrt(2 / part.size)
