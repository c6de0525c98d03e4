import numpy as np

from hpcartic.parallel.partition import cut_curve, hilbert_keys


def test_the_curve_steps_from_each_cell_to_a_neighbour():
    cells = np.indices((8, 8, 8)).reshape(3, -1).T.astype(float)
    path = cells[np.argsort(hilbert_keys(cells))]
    assert np.all(np.abs(np.diff(path, axis=0)).sum(axis=1) == 1)


def test_ranks_get_equal_costs():
    rng = np.random.default_rng(0)
    points, costs = rng.normal(size=(1000, 3)), rng.uniform(1, 10, 1000)
    shares = np.bincount(cut_curve(points, costs, 7), costs)
    assert np.abs(shares - costs.sum() / 7).max() <= costs.max()


def test_ranks_may_outnumber_points_that_coincide():
    assert len(set(cut_curve(np.ones((2, 3)), np.ones(2), 5))) == 2
