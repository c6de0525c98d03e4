"""The fast multipole engine against direct sums, on clouds that are hard for it."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks import fmm_clouds as clouds
from benchmarks import fmm_trials as trials
from benchmarks.fmm_clouds import CLOUDS, LOADS, exact, placed, relative_error
from hpcartic import Mobility
from hpcartic._core import fmm as core
from hpcartic.mobility.fmm.exchange import LEVELS_PER_TIER
from hpcartic.solver.blob_mobility import GuidedMobility
from tests.mobility import samples

TOLERANCES = (1e-3, 1e-6, 1e-9)


def rng(seed=0):
    return np.random.default_rng(seed)


def even_directions(count):
    index = np.arange(count)
    z, angle = 1 - (2 * index + 1) / count, np.pi * (3 - np.sqrt(5)) * index
    return np.c_[np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]


@pytest.mark.parametrize("wall", [False, True], ids=["free", "wall"])
@pytest.mark.parametrize("cloud", CLOUDS)
def test_cloud(cloud, wall):
    points = CLOUDS[cloud](4000, rng())
    direct = exact(points, wall)
    engines = {tolerance: placed(points, tolerance, wall=wall) for tolerance in TOLERANCES}
    for kind in ("random", "same sign"):
        loads = LOADS[kind](points, rng())
        truth = direct.apply(loads)
        errors = {t: relative_error(engine.apply(loads), truth) for t, engine in engines.items()}
        assert all(error < tolerance for tolerance, error in errors.items()), (kind, errors)
        assert errors[1e-9] > 1e-14, "there is no far field to test"


@pytest.mark.parametrize("kind", LOADS)
def test_each_product_keeps_its_own_tolerance(kind):
    points = clouds.bacteria(3200, rng())
    loads = LOADS[kind](points, rng())
    truth, mobility = exact(points, True).apply(loads), placed(points, 1e-12, wall=True)
    for tolerance in (1e-1, 1e-4, 1e-7, 1e-12):
        assert relative_error(mobility.apply(loads, tolerance), truth) < tolerance


def test_medleys():
    for seed in range(150):
        points, loads, wall, tolerance = clouds.random_case(seed)
        targets, radius = clouds.medley(rng(seed), 100), seed % 2
        mobility, direct = placed(points, tolerance, wall=wall), exact(points, wall)
        assert relative_error(mobility.apply(loads), direct.apply(loads)) < tolerance, seed
        flow = mobility.flow(loads, targets, radius)
        assert relative_error(flow, direct.flow(loads, targets, radius)) < tolerance, seed


def test_every_cloud_and_load_that_the_estimate_was_not_fitted_on():
    for seed in range(len(trials.CLOUDS) * len(trials.LOADS)):
        points, loads, targets, wall, tolerance = trials.trial(seed, count=1500)
        mobility, direct = placed(points, tolerance, wall=wall), exact(points, wall)
        assert relative_error(mobility.apply(loads), direct.apply(loads)) < tolerance, seed
        flow = mobility.flow(loads, targets)
        assert relative_error(flow, direct.flow(loads, targets)) < tolerance, seed


@pytest.mark.parametrize(("stack", "tolerance"), [(37, 1e-5), (60, 5e-11)])
def test_full_leaves_whose_halves_pull_against_each_other(stack, tolerance):
    for seed in range(6):
        points, wall = trials.couples(54 * stack, rng(seed), stack), seed % 2 == 1
        loads = np.outer((-1.0) ** (np.arange(len(points)) // stack), np.eye(3)[seed // 2])
        velocities = placed(points, tolerance, wall=wall).apply(loads)
        assert relative_error(velocities, exact(points, wall).apply(loads)) < tolerance, seed


@pytest.mark.parametrize("engine", ["fmm", "direct"])
def test_partial_sums_that_cancel_where_single_precision_begins(engine):
    """The error is largest just above some tolerance, which depends on the case: so try many."""
    shell = 6.3 * even_directions(642)
    for points in (shell, clouds.overlapping(1000, rng(2)), clouds.uniform(1000, rng(2))):
        direct, mobility = exact(points, False), placed(points, 1e-7, engine)
        for loads in (trials.tension_loads(points, rng()), clouds.radial_loads(points, rng())):
            truth = direct.apply(loads)
            for tolerance in np.geomspace(6.1e-7, 1e-4, 30):
                error = relative_error(mobility.apply(loads, tolerance), truth)
                assert error < tolerance, tolerance


@pytest.mark.parametrize("tolerance", TOLERANCES)
def test_far_field_that_cancels_the_near_field(tolerance):
    """A pressure on a dense shell moves nothing, although each part of it alone would."""
    normals = even_directions(3000)
    points = 12 * normals
    truth = exact(points, False).apply(normals)
    assert relative_error(placed(points, tolerance).apply(normals), truth) < tolerance


@pytest.mark.parametrize("wrong_by", [1e-6, 0.5, 1, 3, 1e6])
def test_the_norm_that_the_solver_expects_cannot_spoil_a_product(wrong_by):
    normals = even_directions(3000)
    points = 12 * normals
    truth = exact(points, False).apply(normals)
    mobility = GuidedMobility(1.0, tolerance=1e-6, engine="fmm")
    mobility.set_positions(points)
    for tolerance in (1e-6, 1e-2):
        found = mobility.apply_expecting(normals, tolerance, wrong_by * np.linalg.norm(truth))
        assert relative_error(found, truth) < tolerance


def test_every_mixture_of_precisions(instruction_set):
    """From passes that are all in single precision to translations that are mostly in double."""
    points = clouds.uniform(1200, rng(3))
    loads = clouds.forces_and_torques(points, rng())
    truth, mobility = exact(points, True).apply(loads), placed(points, 1e-12, wall=True)
    for tolerance in np.geomspace(1e-12, 0.1, 12):
        assert relative_error(mobility.apply(loads, tolerance), truth) < tolerance, tolerance


def test_flow_far_from_a_swimmer():
    """With no net force, the flow is much weaker than that of any part of the cloud."""
    points = clouds.uniform(1000, rng())
    loads = clouds.random_loads(points, rng())
    loads -= loads.mean(axis=0)
    targets = 1e5 * rng().normal(size=(300, 3))
    truth = exact(points, False).flow(loads, targets)
    assert relative_error(placed(points, 1e-6).flow(loads, targets), truth) < 1e-6


@pytest.mark.parametrize("period", [(0, 0, 0), (40, 50, 0)])
def test_fluid_sticks_to_the_wall(period):
    points = clouds.uniform(1500, rng())
    mobility = placed(points, 1e-6, wall=True, period=period)
    loads, targets = clouds.forces_and_torques(points, rng()), points[:200] * [2, 2, 0]
    speed = np.abs(mobility.apply(loads)).mean()
    assert np.abs(mobility.flow(loads, targets)[:, :3]).max() < 1e-6 * speed


@pytest.mark.parametrize("tolerance", [*TOLERANCES, 1e-11])
@pytest.mark.parametrize("name", ["wall_x", "wall_xy", "wall_xy_oblong"])
def test_periodic_reference(name, tolerance):
    case = samples.read_reference(name)
    mobility = samples.placed(case.positions, engine="fmm", tolerance=tolerance, **case.settings)
    assert relative_error(mobility.apply(case.loads), case.velocities) < tolerance
    assert (
        relative_error(mobility.apply(case.loads[:, :3]), case.velocities_without_torques)
        < tolerance
    )


@pytest.mark.parametrize(
    ("period", "size", "count", "shells"),
    [
        pytest.param((9, 9, 0), (1, 1, 2), 1, 10, id="one blob"),
        pytest.param((10, 10, 0), (10, 10, 0), 12, 8, id="on the wall"),
        pytest.param((5, 40, 0), (5, 40, 10), 6, 40, id="oblong"),
        pytest.param((6, 8, 0), (6, 8, 30), 4, 70, id="tall"),
        pytest.param((0, 7, 0), (80, 7, 50), 40, 80, id="y alone"),
        pytest.param((1.5, 0, 0), (1, 1, 2), 3, 30, id="blobs overlap their copies"),
    ],
)
def test_periodic_against_a_sum_over_copies(period, size, count, shells):
    points = rng().uniform(0, size, (count, 3)) + np.array([0, 0, 1])
    loads = clouds.forces_and_torques(points, rng()) + 1
    counts = [round(factor * shells) for factor in (1, 1.25, 1.5, 1.8, 2.2, 2.6)]
    truth = clouds.lattice_sum(points, loads, period, counts)
    for tolerance in (1e-3, 1e-6, 1e-8):
        velocities = placed(points, tolerance, wall=True, period=period).apply(loads)
        assert relative_error(velocities, truth) < tolerance


@pytest.mark.parametrize("tolerance", TOLERANCES)
@pytest.mark.parametrize(
    ("period", "size", "height"),
    [
        pytest.param((90, 60, 0), (90, 60, 0), 1, id="sheet"),
        pytest.param((8, 10, 0), (8, 10, 400), 1, id="tall"),
        pytest.param((30, 30, 0), (30, 30, 20), 3000, id="high"),
        pytest.param((25, 0, 0), (25, 150, 10), 1, id="x alone"),
    ],
)
def test_doubled_box(period, size, height, tolerance):
    points = rng().uniform(0, size, (600, 3)) + np.array([0, 0, height])
    doubled = np.vstack([points, points + np.array([period[0], 0, 0])])
    small = placed(points, tolerance, wall=True, period=period)
    large = placed(doubled, tolerance / 30, wall=True, period=np.multiply(period, (2, 1, 1)))
    for kind in ("random", "same sign"):
        loads = LOADS[kind](points, rng())
        truth = large.apply(np.vstack([loads, loads]))
        assert relative_error(np.tile(small.apply(loads), (2, 1)), truth) < tolerance


def test_huge_box_is_no_box():
    points = clouds.uniform(300, rng()) - np.array([10, 10, 0])
    loads = clouds.random_loads(points, rng())
    velocities = placed(points, 1e-12, wall=True, period=(1e12, 1e13, 0)).apply(loads)
    assert relative_error(velocities, exact(points, True).apply(loads)) < 1e-12


@pytest.mark.parametrize("tolerance", [1e-4, 1e-10])
def test_instruction_set(instruction_set, tolerance):
    points = clouds.uniform(2500, rng()) * [2, 2, 1]
    loads = clouds.forces_and_torques(points, rng())
    velocities = placed(points, tolerance, wall=True).apply(loads)
    assert relative_error(velocities, exact(points, True).apply(loads)) < tolerance


def test_threads_repeat_bit_for_bit(set_threads):
    points = clouds.uniform(12000, rng())
    loads, settings = clouds.random_loads(points, rng()), {"wall": True, "period": (80, 80, 0)}
    set_threads(1)
    serial = placed(points, 1e-4, **settings).apply(loads)
    set_threads(3)
    first, second = (placed(points, 1e-4, **settings).apply(loads) for _ in range(2))
    assert np.array_equal(first, second)
    assert relative_error(first, serial) < 1e-12


def test_work_per_blob_levels_off():
    small, large = (placed(clouds.sheet(n, rng()), 1e-6).work().mean() for n in (20000, 160000))
    assert large < 1.3 * small


@pytest.mark.parametrize("side", [13, 17, 23])
def test_cuts_pass_between_the_bodies_of_a_lattice(side):
    shell = rng().normal(size=(150, 3))
    shell /= np.linalg.norm(shell, axis=1, keepdims=True)
    centres = 3.0 * np.indices((side, side, 1)).reshape(3, -1).T
    tree = core.Tree((centres[:, None] + shell).reshape(-1, 3), 100, np.inf, 0.05, 0.1)
    counts = tree.cell_ranges()[:, 1]
    assert not (counts[counts > len(shell)] % len(shell)).any()


def test_coincident_blobs_make_a_shallow_tree():
    tree = core.Tree(np.ones((100000, 3)), 100, np.inf, 0.5, 1.0)
    assert len(tree.cell_ranges()) < 2100
    assert np.array_equal(np.sort(tree.order()), np.arange(100000))


def test_auto_picks_it_for_many_blobs_and_for_periods():
    assert placed(clouds.uniform(500, rng()), 1e-6, "auto").engine == "direct"
    assert placed(clouds.uniform(20000, rng()), 1e-6, "auto").engine == "fmm"
    assert placed([[0, 0, 1]], 1e-6, "auto", wall=True, period=(0, 5, 0)).engine == "fmm"


@pytest.mark.parametrize(
    ("points", "settings", "message"),
    [
        ([[0, 0, 1]], {"period": (5, 5, 0)}, "supported geometries"),
        ([[0, 0, 1]], {"period": (5, 5, 5), "wall": True}, "supported geometries"),
        ([[0, 0, 1]], {"period": (1e-6, 0, 0), "wall": True}, "check its units"),
        ([[0, 0, 1], [1e200, 0, 1]], {}, "check the units"),
    ],
)
def test_refusals(points, settings, message):
    with pytest.raises(ValueError, match=message):
        Mobility(1, engine="fmm", **settings).set_positions(points)


@pytest.mark.parametrize("side", [10, 33])
def test_no_rank_of_a_sheet_sends_multipoles_to_many(side):
    """It sends to its neighbours, to a rank or two a butterfly stage, and to those that ask it."""
    tile = rng().uniform(1, 41, (64, 3))
    trees = [
        core.Tree(tile + 40 * np.r_[at, 0], 4, np.inf, 0.5, 1) for at in np.ndindex(side, side)
    ]
    ranks = core.GlobalTree(np.vstack([tree.root() for tree in trees]), LEVELS_PER_TIER)
    settings = core.Settings(1, 1, True, (40 * side, 40 * side), 1e-6, 0.47)
    messages = np.zeros(len(trees), int)
    for rank, tree in enumerate(trees):
        neighbours, groups, senders, _, _ = ranks.essential_tree(rank, tree.cover(), settings)
        np.add.at(messages, [*neighbours, *set(senders) - {rank}], 1)
        np.add.at(messages, [partner for partner, _, _ in ranks.butterfly(rank)], 1)
        assert len(groups) < 20 * np.log2(side**2)
    assert messages.max() <= 24 + 4 * np.log2(side**2)


@pytest.mark.parametrize("ranks", [2, 3, 8])
def test_ranks(mpiexec, ranks):
    output = mpiexec(ranks, "-m", "mpi4py", Path(__file__).with_name("fmm_on_ranks.py")).stdout
    assert output.count("passed") == ranks
