"""What the neighbour search leaves out."""

import numpy as np
import pytest

from hpcartic.model.neighbours import near_blobs
from hpcartic.simulation.simulation import Simulation
from tests import systems
from tests.systems import BEAD, TETRAHEDRON, problem, scattered


@pytest.mark.parametrize("exclusion", ["body", "linked", "assembly"])
def test_pairs_are_those_of_a_search_through_all_images(exclusion):
    chain = scattered(systems.chain([TETRAHEDRON, BEAD, TETRAHEDRON]), [[0, 0, 5], [1, 1, 6]])
    ring = scattered(systems.ring(), [[2, 0, 5]], 1)
    case = problem(chain, ring, fluid=systems.water(wall=True, period=(3.0, 0, 0)), engine="fmm")
    configuration = Simulation(case).state.configuration
    points, bodies = configuration.blob_positions, configuration.layout.blobs.bodies
    links = [(0, 1), (1, 2), (3, 4), (4, 5), *((6 + i, 6 + (i + 1) % 5) for i in range(5))]
    spared = np.eye(11, dtype=bool)
    if exclusion == "linked":
        spared[tuple(np.transpose(links + [pair[::-1] for pair in links]))] = True
    if exclusion == "assembly":
        copies = np.repeat([0, 1, 2], [3, 3, 5])
        spared = copies[:, None] == copies
    expected = np.zeros(len(points))
    for image in range(-3, 4):
        distances = np.linalg.norm(points[:, None] - points - [3.0 * image, 0, 0], axis=2)
        counted = (distances < 2.5) & ~(spared[np.ix_(bodies, bodies)] & (image == 0))
        expected += (counted * distances).sum(axis=1)
    pairs = near_blobs(configuration, 2.5, exclusion).pairs()
    np.testing.assert_allclose(pairs.sum(pairs.distances), expected, rtol=1e-12)
