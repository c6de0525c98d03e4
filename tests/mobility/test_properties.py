"""What must hold for every engine, in every geometry that it supports."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.mobility.samples import (
    ENGINE_GEOMETRIES,
    ENGINE_REFERENCES,
    GEOMETRIES,
    RADIUS,
    cloud,
    error,
    placed,
    read_reference,
    reference_tolerance,
)

TOLERANCE = 1e-5
POSITIONS, LOADS = cloud(1500)


@pytest.fixture(scope="module", params=ENGINE_GEOMETRIES, ids="-".join)
def settings(request):
    engine, geometry = request.param
    return {"engine": engine, "tolerance": TOLERANCE, **GEOMETRIES[geometry]}


@pytest.fixture(scope="module")
def mobility(settings):
    return placed(POSITIONS, **settings)


@pytest.fixture(scope="module")
def velocities(mobility):
    return mobility.apply(LOADS)


@pytest.mark.parametrize(("engine", "name"), ENGINE_REFERENCES)
def test_reference(engine, name):
    case, tolerance = read_reference(name), reference_tolerance(engine)
    mobility = placed(case.positions, engine=engine, tolerance=tolerance, **case.settings)
    assert mobility.engine == engine
    assert error(mobility.apply(case.loads), case.velocities) < tolerance
    assert error(mobility.apply(case.loads[:, :3]), case.velocities_without_torques) < tolerance


def test_symmetric(mobility, velocities):
    _, others = cloud(len(LOADS), seed=1)
    difference = np.vdot(others, velocities) - np.vdot(mobility.apply(others), LOADS)
    # Errors are unrelated to the random loads, so a product with them shrinks by sqrt(n).
    assert abs(difference) < 8 * TOLERANCE * np.linalg.norm(velocities)


def test_positive_definite_with_overlaps(settings):
    positions = np.array([[1, 1, 0.2], [1.3, 1, 0.5], [1, 1.5, 0.9], [35.6, 1, 0.7]])
    mobility = placed(positions, **settings)
    matrix = np.array([mobility.apply(unit.reshape(4, 6)).ravel() for unit in np.eye(24)])
    assert error(matrix, matrix.T) < 2 * TOLERANCE
    assert np.linalg.eigvalsh(matrix).min() > 0


def test_forces_alone_are_forces_with_no_torques(mobility):
    padded = LOADS * [1, 1, 1, 0, 0, 0]
    assert error(mobility.apply(LOADS[:, :3]), mobility.apply(padded)[:, :3]) < 2 * TOLERANCE


def test_rotation(settings, velocities):
    if any(settings["period"]):
        turn = np.diag([-1.0, -1.0, 1.0])
    else:
        turn = Rotation.from_rotvec([0, 0, 1] if settings["wall"] else [1, 2, 0.5]).as_matrix()
    turn_both = np.kron(np.eye(2), turn)
    turned = placed(POSITIONS @ turn.T, **settings).apply(LOADS @ turn_both.T)
    assert error(turned, velocities @ turn_both.T) < 2 * TOLERANCE


def test_translation_and_periodic_images(settings, velocities):
    shift = np.array([1e5, -777.7, 0 if settings["wall"] else 3e4])
    images = np.random.default_rng(2).integers(-3, 4, POSITIONS.shape) * settings["period"]
    moved = placed(POSITIONS + shift + images, **settings)
    assert error(moved.apply(LOADS), velocities) < 2 * TOLERANCE


@pytest.mark.parametrize(("length", "force", "viscosity"), [(1e-9, 1e-15, 1e-3), (3e12, 1e40, 7)])
def test_units(settings, velocities, length, force, viscosity):
    period = tuple(length * side for side in settings["period"])
    scaled = settings | {"blob_radius": length * RADIUS, "viscosity": viscosity, "period": period}
    arms = np.repeat([1, length], 3)
    result = placed(length * POSITIONS, **scaled).apply(force * arms * LOADS)
    assert error(result * arms * viscosity * length / force, velocities) < 2 * TOLERANCE


def test_looser_product(mobility, velocities):
    assert error(mobility.apply(LOADS, tolerance=1e-2), velocities) < 1e-2


def test_result_does_not_depend_on_history(settings, velocities):
    mobility = placed(POSITIONS[:300] / 2, **settings)
    mobility.apply(LOADS[:300, :3], tolerance=1e-2)
    mobility.set_positions(POSITIONS)
    assert np.array_equal(mobility.apply(LOADS), velocities)


def test_blob_targets_move_as_unloaded_blobs(settings, mobility):
    targets = np.vstack([cloud(200, seed=3)[0], POSITIONS[:20]])
    joined = placed(np.vstack([POSITIONS, targets]), **settings)
    expected = joined.apply(np.vstack([LOADS, np.zeros((len(targets), 6))]))[len(POSITIONS) :]
    assert error(mobility.flow(LOADS, targets, RADIUS), expected) < 2 * TOLERANCE


@pytest.mark.parametrize("width", [3, 6])
def test_blob_moves_with_the_mean_flow_on_its_surface(settings, width):
    """Faxen's laws tie point targets to blob targets."""
    centre = np.array([18, 12, 2.0])
    away = np.linalg.norm(POSITIONS - centre, axis=1) > 5 * RADIUS
    mobility, loads = placed(POSITIONS[away], **settings), LOADS[away, :width]
    cosines, weights = np.polynomial.legendre.leggauss(7)
    z, angle = (a.ravel() for a in np.meshgrid(cosines, np.arange(14) * np.pi / 7))
    normals = np.c_[np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
    weights = np.tile(weights, 14) / 28
    flow = mobility.flow(loads, centre + RADIUS * normals)
    spin = 1.5 / RADIUS * weights @ np.cross(normals, flow[:, :3])
    blob = mobility.flow(loads, [centre], RADIUS)[0]
    assert error(np.r_[weights @ flow[:, :3], spin], blob) < 4 * TOLERANCE
    assert error(weights @ flow, blob) < 4 * TOLERANCE


def test_no_blobs_and_work(settings, mobility):
    assert placed(np.empty((0, 3)), **settings).apply(np.empty((0, 6))).shape == (0, 6)
    assert mobility.work().shape == (len(POSITIONS),)
    assert (mobility.work() > 0).all()


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks(mpiexec, ranks):
    output = mpiexec(ranks, "-m", "mpi4py", Path(__file__).with_name("on_ranks.py")).stdout
    assert output.count("passed") == ranks
