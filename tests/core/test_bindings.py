"""A wrong argument to the compiled core raises, and never reaches a loop."""

import os
import subprocess
import sys

import numpy as np
import pytest

from hpcartic._core import direct, ewald, fmm, kinematics, model, neighbours, solver

POINTS = np.random.default_rng(0).uniform(-4, 4, (40, 3))
LOADS, BODIES, BOX = np.ones((40, 3)), np.arange(40), (8, 8, 8)
NOTHING, NO_INDICES, NO_BYTES = np.zeros((0, 3)), np.zeros(0, np.int64), np.zeros(0, np.uint8)
WINDOW, SERIES = np.ones((2, ewald.MAX_WIDTH)), np.ones((2, 6))
SETTINGS = fmm.Settings(0.1, 0.1, False, (0, 0), 1e-3, 0.4)
BOUND = np.zeros((1, fmm.ERROR_BOUND_SIZE), np.float32)


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


def tree(points=POINTS):
    return fmm.Tree(points, 4, np.inf, 0.05, 0.1)


def plan(own=None, cells=lambda cells: cells, counts=lambda counts: counts, joins=((0, 1),)):
    """Give a plan with the cells of another rank, which may be spoilt on their way."""
    own = own or tree()
    shared, _, sizes = tree(POINTS + 1).essential_cells(own.cover()[None], SETTINGS)
    joins = np.array(joins, np.int64).reshape(-1, 2)[: len(sizes)]
    return fmm.Plan(own, own, cells(shared), counts(sizes[sizes > 0]), joins, SETTINGS)


def lone_plan(points=POINTS):
    """Give a plan of one rank, after its upward pass."""
    own = tree(points)
    alone = fmm.Plan(own, own, np.zeros((0, 11)), NO_INDICES, NO_INDICES.reshape(0, 2), SETTINGS)
    alone.choose_orders(alone.strengths(np.ones_like(points)), 1e-3, 1e-3)
    alone.upward_pass(np.ones_like(points))
    return alone


def global_multipoles(rank=0):
    """Give the global multipoles of one of three ranks."""
    return fmm.GlobalMultipoles(
        fmm.GlobalTree(np.vstack([tree(POINTS + x).root() for x in range(3)]), 1), rank
    )


def spread(width=4, vectors=LOADS, column=0, grid=None):
    points = ewald.GridPoints(POINTS, (4, 4, 16), 0, 4)
    points.spread(width, WINDOW, vectors, column, np.zeros((4, 4, 16, 3)) if grid is None else grid)


def add_real_space(reach=2, series=SERIES, motion=LOADS):
    ewald.Neighbours(POINTS, POINTS, BOX, 2).add(1, False, reach, series, LOADS, motion.copy())


def linearise(ends=(0, 1), link=0, frame=3, rows=1):
    arms, poses = np.zeros((2, 3)), np.zeros((1, 2, 7))
    links = np.array([ends]), np.array([link]), np.array([frame]), np.ones((1, 3)), np.ones(2)
    results = (np.zeros(shape) for shape in [(1, rows), (1, rows, 2, 6), (1, rows), (1, 1, 3)])
    model.Links(*links).linearise(arms, arms, poses, np.zeros((1, 1, 3)), poses, *results)


def close_by_quaternions(ends=(0, 1), links=1):
    model.close_by_quaternions(np.array([ends]), np.zeros((links, 2, 3)), np.ones((1, 2, 7)), 1e-9)


def push(points=POINTS, bodies=BODIES, own=40, period=BOX, cutoff=1):
    return search(points, bodies, own, period, cutoff).yukawa_forces(1, 1)


def search(points=POINTS, bodies=BODIES, own=40, period=BOX, cutoff=1):
    return neighbours.Search(points, bodies, np.empty((own, 0), np.int64), period, cutoff)


RIGID, MOTIONS = (POINTS, BODIES, np.zeros(40)), np.ones((40, 6))
LINKS = np.ones((20, 2, 6)), BODIES.reshape(20, 2)

BAD_VALUES = [
    ("out of range", lambda: kinematics.rigid_motion(*RIGID, MOTIONS[1:])),
    ("vectors must", lambda: kinematics.rotate(np.ones((2, 4)), np.ones((2, 3, 3)))),
    ("vectors must", lambda: kinematics.rotate(np.ones((2, 6)), np.ones((3, 3, 3)))),
    ("loads must", lambda: kinematics.resultants(*RIGID, LOADS[1:], 40)),
    ("out of range", lambda: kinematics.link_rates(*LINKS, MOTIONS[1:])),
    ("multipliers must", lambda: kinematics.link_forces(*LINKS, np.ones(19), 40)),
    ("vectors must", lambda: solver.multiply_each(np.ones((2, 3, 4)), np.ones((2, 3)))),
    ("must be finite", lambda: solver.bead_mobilities(changed(POINTS, 3, np.nan)[None], False)),
    ("must be finite", lambda: direct.tile_order(changed(POINTS, 3, np.nan))),
    ("matrix must", lambda: direct.fill_upper_triangle(POINTS, 1, False, True, np.eye(120))),
    ("below 1e100", lambda: tree(changed(POINTS, 3, np.nan))),
    ("below 1e100", lambda: tree(changed(POINTS, 3, 1e200))),
    ("leaf size", lambda: fmm.Tree(POINTS, 1000, 1, 1, 1)),
    ("periods must", lambda: fmm.Settings(1, 1, True, (np.inf, 0), 1e-3, 0.4)),
    ("points or blobs", lambda: fmm.Settings(1, -2, False, (0, 0), 1e-3, 0.4)),
    ("must add up", lambda: plan(counts=lambda n: np.array([*n, *[2**62] * 4]))),
    ("children out of range", lambda: plan(cells=lambda cells: changed(cells, (0, 10), 1e6))),
    ("children out of range", lambda: plan(cells=lambda cells: changed(cells, (1, 10), 1))),
    ("count of blobs", lambda: plan(cells=lambda cells: changed(cells, (-1, 9), 1000))),
    ("loads must", lambda: plan().strengths(LOADS[1:])),
    ("spins come", lambda: plan().p2p_own(LOADS, False, np.zeros((40, 6)))),
    ("points must", lambda: plan().p2p_ghosts(NOTHING, NOTHING, False, LOADS.copy())),
    ("a strength for each", lambda: plan().choose_orders(np.ones(1), 1, 1)),
    ("one tree", lambda: plan(joins=())),
    ("join is out of range", lambda: plan(joins=((0, 2),))),
    ("chosen first", lambda: plan().upward_pass(LOADS)),
    ("upward pass must", lambda: plan().downward_pass(NO_BYTES, LOADS.copy())),
    ("out of range", lambda: lone_plan().add_error_bounds(np.array([999]), BOUND)),
    ("bounds must", lambda: lone_plan().add_error_bounds(np.array([0, 1]), BOUND)),
    ("no error bound", lambda: lone_plan().pack(np.array([0]), BOUND)),
    ("asked for", lambda: lone_plan().downward_pass(np.ones(200, np.uint8), LOADS.copy())),
    ("rank is out of range", lambda: global_multipoles(3)),
    ("does not hold", lambda: global_multipoles().add_error_bounds(np.array([4]), BOUND)),
    ("not arrived", lambda: global_multipoles().pack(np.array([0]), BOUND)),
    ("asked for", lambda: global_multipoles().unpack(np.array([1]), NO_BYTES)),
    ("one period", lambda: ewald.GridPoints(changed(POINTS, 3, np.nan), (4, 4, 16), 0, 4)),
    ("too large", lambda: ewald.GridPoints(POINTS, (4, 4, 2**31 - 1), 0, 4)),
    ("slab", lambda: ewald.GridPoints(POINTS, (4, 4, 16), 2, 3)),
    ("width", lambda: spread(width=17)),
    ("column", lambda: spread(column=1)),
    ("one row for each", lambda: spread(vectors=LOADS[1:])),
    ("grid must", lambda: spread(grid=np.zeros((3, 4, 16, 3)))),
    ("wrapped", lambda: ewald.Neighbours(2 * POINTS, POINTS, BOX, 2)),
    ("periods must", lambda: ewald.Neighbours(POINTS, POINTS, (8, np.inf, 8), 2)),
    ("cutoff", lambda: ewald.Neighbours(POINTS, POINTS, BOX, 2).count(np.nan)),
    ("cutoff", lambda: add_real_space(reach=np.inf)),
    ("even length", lambda: add_real_space(series=SERIES[1:])),
    ("motion must", lambda: add_real_space(motion=LOADS[1:])),
    ("index", lambda: linearise(ends=(0, 4))),
    ("index", lambda: linearise(link=1)),
    ("index", lambda: linearise(frame=-1)),
    ("gaps must", lambda: linearise(rows=0)),
    ("index", lambda: close_by_quaternions(ends=(0, 2))),
    ("arms must", lambda: close_by_quaternions(links=2)),
    ("must be finite", lambda: push(points=changed(POINTS, 3, np.inf))),
    ("bodies must", lambda: push(bodies=BODIES[1:])),
    ("each own point", lambda: push(own=41)),
    ("periods must", lambda: push(period=(8, -8, 8))),
    ("images", lambda: push(cutoff=1e9)),
    ("cutoff", lambda: neighbours.points_near(POINTS, np.zeros((1, 1, 6)), np.nan, BOX)),
    ("moves must", lambda: search().encounters(LOADS[1:], 1)),
]


@pytest.mark.parametrize(("message", "call"), BAD_VALUES, ids=[case[0] for case in BAD_VALUES])
def test_bad_values_are_refused(message, call):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "output",
    [LOADS.astype(np.float32), np.ones((40, 6))[:, :3], np.broadcast_to(LOADS, (40, 3))],
    ids=["type", "strides", "read-only"],
)
def test_results_never_land_in_a_copy(output):
    with pytest.raises(TypeError):
        plan().p2p_own(LOADS, False, output)
    with pytest.raises(TypeError):
        ewald.GridPoints(POINTS, (4, 4, 16), 0, 1).interpolate(
            4, WINDOW, output, 0, np.zeros((1, 4, 16, 3))
        )


def test_a_rank_may_have_no_points():
    lone_plan(NOTHING).downward_pass(NO_BYTES, NOTHING)
    assert plan(own=tree(NOTHING)).work().shape == (0,)
    assert not ewald.Neighbours(NOTHING, POINTS, BOX, 2).count(2).any()
    assert ewald.Neighbours(POINTS, NOTHING, BOX, 2).count(2).shape == (0,)
    assert push(NOTHING, NO_INDICES, 0).shape == (0, 3)
    assert direct.tile_summaries(NOTHING).shape == (0, 5)


STARVED = """
import resource
import numpy as np
from hpcartic._core import neighbours

pages = int(open("/proc/self/statm").read().split()[0])
_, hard = resource.getrlimit(resource.RLIMIT_AS)
resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 2**25, hard))
points = np.zeros((1000, 3))  # a million encounters
try:
    spared = np.empty((1000, 0), np.int64)
    neighbours.Search(points, np.arange(1000), spared, (0, 0, 0), 1).encounters(points, 1)
except MemoryError:
    print("caught")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="the sanitizer would abort")
def test_lack_of_memory_within_a_parallel_loop_is_an_exception():
    assert subprocess.check_output([sys.executable, "-c", STARVED], text=True) == "caught\n"
