"""The Ewald engine against reference data, Hasimoto's formula and an independent Ewald sum."""

from functools import cache

import numpy as np
import pytest

from tests.mobility.ewald.cases import (
    check_references,
    engine_at,
    lattice,
    one_blob_mobility,
    random_loads,
    scattered,
)
from tests.mobility.ewald.reference import periodic_motion
from tests.mobility.samples import error, placed, read_reference

SUSPENSIONS = {
    "dilute": (scattered(40, 300), (300, 300, 300)),
    "dense": (scattered(60, 8), (8, 8, 8)),
    "tiny box": (scattered(4, 3), (3.5, 2.5, 3)),
    "needle": (scattered(30, (4, 500, 3)), (4, 500, 3)),
    "film": (scattered(40, (200, 300, 3)), (200, 300, 3)),
    "clump on a corner": (np.vstack([scattered(50, 6) - 3, scattered(10, 90)]), (90, 70, 80)),
    "clump in a vast box": (scattered(40, 8) - 4, (1e6, 1e6, 1e6)),
    "coincident": (np.repeat(scattered(10, 12), 3, axis=0), (12, 10, 14)),
    "on the faces": (6.0 * np.indices((3, 3, 3)).reshape(3, -1).T[::2], (12, 12, 12)),
    "unwrapped": (scattered(40, 1e7) - 5e6, (15, 20, 11)),
}


@cache
def truth(name):
    """Give random and same-sign loads, each with the motion that it causes."""
    positions, period = SUSPENSIONS[name]
    random, same = random_loads(len(positions)), np.tile([0.3, 0.2, 1.0], (len(positions), 1))
    return [(loads, periodic_motion(positions, loads, 1.0, period)) for loads in (random, same)]


def test_the_independent_sum_matches_the_reference_data():
    case = read_reference("xyz_oblong")
    motion = periodic_motion(case.positions, case.loads, 0.6, case.settings["period"])
    assert error(motion, case.velocities) < 1e-11


def test_references_and_one_blob(instruction_set):
    check_references(device=None)


@pytest.mark.parametrize("name", SUSPENSIONS)
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9, 1e-13])
def test_awkward_suspensions(name, tolerance):
    positions, period = SUSPENSIONS[name]
    mobility = placed(positions, blob_radius=1, period=period, tolerance=tolerance)
    for loads, motion in truth(name):
        assert error(mobility.apply(loads), motion[:, : loads.shape[1]]) < tolerance / 2


@pytest.mark.parametrize("spacing", [2, 3, 10])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9, 1e-12])
def test_a_settling_lattice_moves_as_one_blob_in_its_cell(spacing, tolerance):
    """All errors add up here, while the velocity is what little the backflow leaves."""
    positions = lattice(11, spacing)
    forces = np.tile([0.3, 0.2, 1.0], (len(positions), 1))
    velocities = engine_at(positions, [11 * spacing] * 3, tolerance).apply(forces, tolerance)
    assert error(velocities, one_blob_mobility(spacing) * forces) < tolerance / 2


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-8])
def test_a_sheet_pushed_through_a_tall_box(tolerance):
    """The box is nearly empty, yet each blob is crowded, and hardly moves."""
    positions = 2.0 * np.indices((34, 34, 1)).reshape(3, -1).T
    forces = np.tile([0.0, 0.0, 1.0], (len(positions), 1))
    cell = engine_at(positions[:1], (2, 2, 2000), 1e-11).apply(forces[:1], 1e-11)
    velocities = engine_at(positions, (68, 68, 2000), tolerance).apply(forces, tolerance)
    assert error(velocities, cell * forces) < tolerance / 2


@pytest.mark.parametrize("name", ["dilute", "dense", "clump on a corner"])
def test_each_block_is_accurate_on_its_own(name):
    """In SI units the spins are all of the norm, even if forces alone cause them."""
    positions, period = SUSPENSIONS[name]
    forces, motion = truth(name)[1]
    engine = engine_at(positions, period, 1e-6)
    spins = engine.apply(np.hstack([forces, 0 * forces]), 1e-6)[:, 3:]
    assert error(spins, motion[:, 3:]) < 1e-6 / 2


@pytest.mark.parametrize("planes", [2, 7, 16, 30, 64])
def test_result_does_not_depend_on_the_splitting(planes):
    positions, period = SUSPENSIONS["coincident"]
    loads, motion = truth("coincident")[0]
    engine = engine_at(positions, period, 1e-12, planes=planes)
    assert error(engine.apply(loads, 1e-12), motion) < 1e-12


def test_looser_products_on_a_tight_grid(instruction_set):
    """These run through every width of the window."""
    positions, period = SUSPENSIONS["dense"]
    loads, motion = truth("dense")[0]
    engine = engine_at(positions, period, 1e-13)
    for tolerance in np.geomspace(1.5e-13, 0.9, 20):
        assert error(engine.apply(loads, tolerance), motion) < tolerance / 2


@pytest.mark.parametrize("name", ["dilute", "tiny box", "clump on a corner"])
@pytest.mark.parametrize("target_radius", [0.0, 1.0])
def test_flow(name, target_radius):
    positions, period = SUSPENSIONS[name]
    loads = random_loads(len(positions))
    away = scattered(20, period, seed=4) + period
    inside = np.vstack([positions[:2], positions[:4] + 0.4])
    motion = periodic_motion(
        positions, loads, 1.0, period, np.vstack([away, inside]), target_radius
    )
    for tolerance in (1e-3, 1e-10):
        engine = engine_at(positions, period, tolerance)
        for targets, expected in zip((away, inside), np.split(motion, [20]), strict=True):
            flow = engine.flow(loads, targets, target_radius)
            assert error(flow[:, :3], expected[:, :3]) < tolerance / 2
            assert error(flow[:, 3:], expected[:, 3:]) < tolerance / 2


def test_a_large_uneven_suspension_with_any_threads(set_threads):
    positions = np.vstack([scattered(3000, (150, 90, 120)), scattered(2000, 25, seed=2) - 10])
    loads, period = random_loads(len(positions)), (150, 90, 120)
    results = []
    for threads in (1, 3):
        set_threads(threads)
        results.append(engine_at(positions, period, 1e-6).apply(loads, 1e-6))
    assert np.array_equal(*results)
    expected = engine_at(positions, period, 1e-10, planes=60).apply(loads, 1e-10)
    assert error(results[0], expected) < 1e-6 / 2
