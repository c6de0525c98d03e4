"""A seed gives the placement that it gave in the first release."""

from pathlib import Path

import numpy as np
import pytest

from hpcartic.base import lazy
from hpcartic.bodies.placements.lattice import LatticePlacement, lattice_sites
from hpcartic.io.case import build_problem, load_case
from hpcartic.model.assembly import Assembly
from tests.systems import BEAD

DATA = Path(__file__).parents[1] / "data" / "placements"


@pytest.mark.parametrize("case", ["lattices", "wall", "nested", "crowded", "images", "unbounded"])
def test_a_seed_keeps_its_placement(case):
    with np.load(DATA / "b2bfd85.npz") as stored:
        for population in build_problem(load_case(DATA / f"{case}.toml")).populations:
            placed = np.stack([population.anchors, population.poses[:, -1]], axis=1)
            expected = stored[f"{case}.{population.name}"]
            np.testing.assert_allclose(placed, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("turns", [{"orientation": "random"}, {"tilt": 0.2, "random_spin": True}])
def test_some_copies_of_a_large_lattice_are_those_drawn_with_all(turns, monkeypatch):
    monkeypatch.setattr(lazy, "BATCH_BYTES", 50_000)
    lattice = LatticePlacement(count=[30, 20, 25], spacing=3, seed=7, **turns)
    sites = lattice_sites(lattice.count, 3, 1.5)
    expected = lattice.frames(sites, np.random.default_rng(7))
    poses, anchors = lattice.place(Assembly((BEAD,), poses=np.eye(7)[3:4]), None)
    assert isinstance(poses, lazy.LazyArray)
    for chosen in (slice(4000, 9001), np.array([14999, 0, 4096, 4095, 0])):
        np.testing.assert_array_equal(anchors[chosen], expected[chosen])
        np.testing.assert_allclose(poses[chosen][:, 0], expected[chosen], rtol=0, atol=1e-15)
