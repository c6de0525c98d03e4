"""The counter-based source, against NumPy's own Philox."""

import numpy as np
from scipy import stats

from hpcartic import Simulation
from hpcartic._core import random as core
from hpcartic.base.random import Purpose, Stream


def test_it_is_philox():
    found = Stream(7, Purpose.USER_NORMAL, draw=11, branch=13).uniform(np.array([5, 2**40]), 6)
    for row, item in zip(found, (5, 2**40), strict=True):
        counter = (item << 64 | 11 << 128 | 13 << 192) - 1  # NumPy counts up before it draws
        words = np.random.Philox(counter=counter, key=7 | 2 << 64).random_raw(6)
        np.testing.assert_array_equal(row, ((words >> np.uint64(12)) + 0.5) / 2**52)


def test_every_copy_draw_and_column_of_a_users_numbers_is_its_own():
    drawn = []

    def draw(state):
        drawn.extend(state.uniform(number, 8) for number in (-1, 0, 1))
        drawn.append(stats.norm.cdf(state.normal(0, 8)))
        assert np.array_equal(state.uniform(0), drawn[1][:, 0])
        assert np.array_equal(state.uniform(0, 3), drawn[1][:, :3])
        return np.zeros(6)

    place = {"type": "lattice", "count": [50, 1, 1], "spacing": 3}
    population = {"model": {"type": "rigid", "shape": "bead"}, "place": place}
    case = {
        "fluid": {"blob_radius": 1},
        "population": [population],
        "force": [{"body_loads": draw}],
    }
    Simulation(case).solve()
    numbers = np.ravel(drawn)
    assert len(np.unique(numbers.round(12))) == len(numbers)
    assert stats.kstest(numbers, "uniform").pvalue > 0.01


def test_normal_numbers_are_the_quantiles_of_the_uniform_ones_far_into_the_tails():
    tails = np.geomspace(2.0**-53, 0.5, 2000)
    shares = np.stack([tails, 1 - tails, np.linspace(0.01, 0.99, 2000)])
    expected = stats.norm.ppf(shares)
    core.to_normal(shares)
    np.testing.assert_allclose(shares, expected, rtol=3e-15, atol=1e-16)
