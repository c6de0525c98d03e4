import numpy as np

from hpcartic.bodies.meshes.hilbert import hilbert_keys


def test_the_curve_steps_from_each_cell_to_a_neighbour():
    cells = np.indices((8, 8, 8)).reshape(3, -1).T.astype(float)
    path = cells[np.argsort(hilbert_keys(cells))]
    assert np.all(np.abs(np.diff(path, axis=0)).sum(axis=1) == 1)
