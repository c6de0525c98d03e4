"""The choice of grid, and what is kept between steps."""

import numpy as np
import pytest

from hpcartic import Mobility
from hpcartic.mobility.engine import Geometry
from hpcartic.mobility.ewald import tuning
from hpcartic.mobility.ewald.splitting import Splitting
from hpcartic.parallel.communicator import Communicator
from tests.mobility.ewald.cases import engine_at, random_loads, scattered


def planes_for(positions, side, tolerance=1e-6):
    geometry = Geometry(False, (side, side, side), blob_radius=1.0)
    return tuning.choose_plan(geometry, tolerance, positions - side / 2, Communicator()).planes


@pytest.mark.parametrize("screen_shape", [9, 20, 38])
def test_both_parts_of_the_split_are_positive(screen_shape):
    screen = Splitting(1.0, 2.0, screen_shape).screen(np.linspace(0, 3, 3001))
    assert screen.min() == 0
    assert screen.max() == pytest.approx(1, abs=1e-15)


def test_nodes_grow_in_proportion_to_the_blobs():
    sides = {count: (40 * count) ** (1 / 3) for count in (3000, 30_000, 300_000)}
    nodes = [planes_for(scattered(n, side), side) ** 3 / n for n, side in sides.items()]
    assert max(nodes) < 2 * min(nodes)


def test_clumps_get_a_finer_grid_within_bounds():
    even, clumped, point = (planes_for(scattered(100_000, size), 1e3) for size in (1e3, 200, 1))
    assert even < clumped <= 2 ** (23 / 3)
    assert point < even  # no grid resolves this, so none is wasted on it


def test_the_grid_is_kept_as_blobs_move_and_history_leaves_no_trace():
    period, loads = (60, 50, 70), random_loads(2000)
    start = scattered(2000, period)
    engine = engine_at(start, period, 1e-5)
    grid, first = engine.grid, engine.apply(loads, 1e-5)
    engine.set_positions(start + scattered(2000, 0.1, seed=1))
    assert engine.grid is grid
    engine.apply(loads[:, :3].copy(), 1e-2)
    engine.set_positions(start / 3)
    assert engine.grid != grid
    engine.flow(loads, start[:5], 0.0)
    engine.set_positions(start)
    assert np.array_equal(engine.apply(loads, 1e-5), first)


@pytest.mark.parametrize(
    ("period", "mend"), [((2e-5, 2e-5, 2e-5), "same unit"), ((10, 10, 1e30), "shorten it")]
)
def test_boxes_out_of_reach_are_refused(period, mend):
    with pytest.raises(ValueError, match=mend):
        Mobility(0.5, period=period)
