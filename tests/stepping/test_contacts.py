"""The limit on overlaps."""

from dataclasses import replace

import numpy as np
import pytest

from hpcartic.errors import RunError
from hpcartic.forces.registry import Interactions
from hpcartic.model.assembly import Drive
from hpcartic.model.population import Population
from hpcartic.simulation.simulation import Simulation
from tests import systems
from tests.systems import BEAD, RADIUS, crossing_rods, flat


def blob_paths(case, steps):
    """Give (steps + 1, blobs, 3)."""
    simulation = Simulation(case)
    positions = [simulation.state.configuration.blob_positions]
    for _ in range(steps):
        assert simulation.step().link_error < 1e-10
        positions.append(simulation.state.configuration.blob_positions)
    return np.array(positions)


def test_without_the_limit_a_rod_jumps_through_another():
    end = blob_paths(crossing_rods(None), 1)[-1]
    assert end[2:4, 2].max() < end[8:10, 2].min()  # the blobs at which they cross


@pytest.mark.parametrize("period", [0.0, 20.0])
def test_with_the_limit_rods_stay_on_their_sides_and_off_the_wall(period):
    case = crossing_rods(0.25, (period, 0.0, 0.0), engine="auto", tolerance=1e-6)
    paths = blob_paths(case, 12)
    paths[:, :6, 0] -= period
    fractions = np.linspace(0, 1, 50)[:, None, None, None]
    on_the_way = paths[:-1] + fractions * np.diff(paths, axis=0)
    distances = np.linalg.norm(on_the_way[:, :, :6, None] - on_the_way[:, :, None, 6:], axis=-1)
    assert 1.5 * RADIUS - 1e-9 < distances.min() < 1.7 * RADIUS
    assert 0.75 * RADIUS - 1e-9 < paths[..., 2].min() < RADIUS
    assert np.all(paths[:, 2:4, 2].mean(axis=1) > paths[:, 8:10, 2].mean(axis=1))


def test_a_step_that_keeps_the_limit_is_left_alone():
    free = systems.problem(*systems.menagerie(), step=0.05)
    limited = replace(free, interactions=Interactions(max_overlap=0.25))
    np.testing.assert_array_equal(blob_paths(limited, 3), blob_paths(free, 3))


def beads(gap, speed):
    held = systems.chain([BEAD], drives=(Drive(0, (0.0,) * 6),))
    velocities = np.zeros((2, 1, 6))
    velocities[0, 0, 0] = speed
    poses = systems.upright([[0, 0, 0], [gap, 0, 0]])[:, None]
    case = systems.problem(Population("beads", held, poses, velocities=velocities), step=1.0)
    return Simulation(replace(case, interactions=Interactions(max_overlap=0.25)))


def test_blobs_that_start_past_the_limit_may_stay_there():
    simulation = beads(RADIUS, 0.0)
    simulation.step()
    assert flat(simulation.frame(), "poses")[1, 0] == RADIUS


def test_a_step_across_countless_periods_ends_the_run():
    case = crossing_rods(0.25, period=(9.0, 9.0, 0.0), engine="fmm", tolerance=1e-6)
    case = replace(case, time=case.time.model_copy(update={"step": 1e9}))
    with pytest.raises(RunError, match="cross the periodic box"):
        Simulation(case).step()


def test_bodies_driven_into_each_other_end_the_run():
    with pytest.raises(RunError, match="max_overlap"):
        beads(1.0, 2.0).step()
