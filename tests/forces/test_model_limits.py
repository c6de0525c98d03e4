"""Jumps, heights and bonds in a periodic box, and the dipoles' errors. As a script, on ranks."""

import itertools
import re

import numpy as np
import pytest

import hpcartic
from hpcartic.errors import InputError
from tests.health.runs import at, case, positions, run

PAIR = at([0, 0, 0], [1.9, 0, 0])
LJ = "4*(r**-12 - r**-6)"


def forces(document):
    (frame,) = hpcartic.Simulation(document).solve().values()
    return frame.forces[:, 0, :3]


@pytest.mark.parametrize(
    ("energy", "distance"),
    [
        ("where(r < 2, 1000, where(r < 2.4, -3, 0))", 2),
        ("1/r - 3*(r > 2.2)*(r < 2.20001)", 2.2),
        ("r + floor(r/1.7)", 1.7),
        ("r % 1.3", 1.3),
        ("abs(r - 2.1)/(r - 2.1) + 1/r", 2.1),
        ("where(r < 1.2*d, t, 0) + exp(-9*r)", 2.4),
        (f"where(r < 2.5, {LJ}, 0)", 2.5),
    ],
)
def test_an_energy_that_jumps_is_refused_with_the_distance(energy, distance):
    tables = [{"potential": {"energy": energy, "cutoff": 3, "between": "blobs"}}]
    tables += [{"bonds": {"energy": energy.replace("*d", "*2"), "pairs": [[0, 1]]}}]
    for table in tables:
        with pytest.raises(InputError, match=rf"interactions\..*jumps by .* at r = {distance},"):
            hpcartic.Simulation(case(PAIR, interactions=table))


@pytest.mark.parametrize(
    ("energy", "force"),
    [
        (f"where(r < 1.122, {LJ} + 1, 0)", 0),
        ("where(r < 2, (2 - r)**2, 0)", -0.2),
        ("abs(r - 2) + maximum(r, 1)*2", 1),
        ("where(r < 3, r, 0)", 1),
        ("r*(1 + (t > 5))", 1),
        ("-3*tanh(1e4*(r - 2.4)) + r", 1),
    ],
)
def test_kinks_rounded_constants_and_jumps_at_the_cutoff_or_in_time_are_not(energy, force):
    document = case(PAIR, interactions={"potential": {"energy": energy, "cutoff": 3}})
    assert forces(document)[0, 0] == pytest.approx(force, abs=1e-6)


BOX = {"blob_radius": 1, "period": [100, 100, 10], "coupling": "assembly"}


@pytest.mark.parametrize(
    ("law", "force"),
    [
        ({"wall": {"strength": 1, "range": 0.2}}, 5 * np.exp(-0.5)),
        ({"firm": {"strength": 1, "depth": 0.1}}, 0.1 * np.log(10) / 0.2),
    ],
    ids=["wall", "firm"],
)
def test_a_force_by_height_has_the_period_of_the_box(law, force):
    heights = [1.1, 11.1, -8.9, 8.9, -1.1, 5]
    beads = at(*([15 * i, 0, z] for i, z in enumerate(heights)))
    found = forces(case(beads, fluid=BOX, interactions=law))[:, 2]
    np.testing.assert_allclose(found, force * np.array([1, 1, 1, -1, -1, 0]), atol=1e-6)


def test_beads_settle_on_any_image_of_a_stiff_wall_in_implicit_steps():
    """A step of theirs would reach well past the plane."""
    beads = at([0, 0, 2], [30, 0, 22], [60, 0, -8], weight=60)
    wall = {"wall": {"strength": 50, "range": 0.05}}
    simulation, _ = run(case(beads, fluid=BOX, interactions=wall, scheme="implicit", steps=6))
    rest = 1 + 0.05 * np.log(1000 / 60)
    np.testing.assert_allclose(positions(simulation)[:, 0, 2] - [0, 20, -10], rest, atol=2e-3)


def check_a_long_bond(comm):
    """It begins across a face of the box, and a force of 5 stretches it from 2 to 7."""
    loads = [[-4, -3, 0, 0, 0, 0], [4, 3, 0, 0, 0, 0]]
    beads = at([9, 0, 0], [0.6, 21.2, 0], loads=loads)
    fluid = {"blob_radius": 0.5, "period": [10, 10, 10], "coupling": "assembly"}
    bonds = {"bonds": {"pairs": [[0, 1]], "stiffness": 1, "length": 2}}
    document = case(beads, fluid=fluid, interactions=bonds, step=4, steps=8)
    stretched = run(document, until=4)[0].snapshot()
    simulation = run(document, comm, stretched)[0]
    if (snapshot := simulation.snapshot()) is not None:
        first, second = snapshot.populations[0]["poses"][:, 0, :3]
        np.testing.assert_allclose(second - first + [10, -20, 0], [5.6, 4.2, 0], atol=1e-4)


def test_a_bond_keeps_its_image_also_after_a_resume():
    check_a_long_bond(None)


def dipoles(places, fluid=None, steps=0, loads=None, **keys):
    fluid = {"blob_radius": 1, "coupling": "assembly", **(fluid or {})}
    beads = at(*places, **({"loads": loads} if loads else {}))
    return case(beads, fluid=fluid, interactions={"dipoles": keys}, steps=steps)


def estimate(texts, word):
    found = [re.search(r"about (\d+)%", text) for text in texts if word in text]
    return int(found[0][1]) / 100 if found else None


def induced(susceptibility, distance, **keys):
    magnets = [{"susceptibility": susceptibility}]
    places = [[0, 0, 0], [distance, 0, 0]]
    return dipoles(places, field=[1, 0, 0], cutoff=10, magnets=magnets, **keys)


@pytest.mark.parametrize("susceptibility", [0.1, 0.125, 1.4 / 3])
def test_the_lack_of_mutual_induction_is_estimated(susceptibility):
    """Two beads along the field each have the moment X B / (1 - 2 X / r^3)."""
    error = 1 - (1 - 2 * susceptibility / 2.05**3) ** 2
    texts = run(induced(susceptibility, 2.05))[1]
    assert len(texts) == (error > 0.05)
    assert not texts or estimate(texts, "induce") == pytest.approx(error, rel=0.15)


def test_beads_that_come_near_later_draw_the_warning_then_and_once():
    loads = [[1, 0, 0, 0, 0, 0], [-1, 0, 0, 0, 0, 0]]
    (text,) = run(induced(0.4, 4.8, steps=22, loads=loads))[1]
    assert text.startswith("at step 20,") and "induce" in text


def scattered(cutoff):
    places = [[0, 0, 0], [3, 1, 2], [6, 5, 7]]
    return dipoles(places, {"period": [10] * 3}, cutoff=cutoff, magnets=[{"moment": [0, 0, 1]}])


@pytest.mark.filterwarnings("ignore::hpcartic.InputWarning")
@pytest.mark.parametrize(("cutoff", "warns"), [(4.9, True), (20, False)])
def test_the_cutoffs_error_is_estimated(cutoff, warns):
    cut, whole = forces(scattered(cutoff)), forces(scattered(60))
    error = np.linalg.norm(cut - whole) / np.linalg.norm(whole)
    found = estimate(run(scattered(cutoff))[1], "cutoff")
    assert (error > 0.05) == warns
    assert found == (pytest.approx(error, rel=0.2) if warns else None)


@pytest.mark.parametrize("cutoff", [0, 2.9, 3.1, 4.6])
def test_a_crystal_whose_far_forces_cancel_draws_no_warning(cutoff):
    sites = (3.0 * np.array(list(itertools.product(range(4), repeat=3)))).tolist()
    magnets = [{"moment": [0.3, 0.5, 1]}]
    assert not run(dipoles(sites, {"period": [12] * 3}, cutoff=cutoff, magnets=magnets))[1]


def test_on_ranks(mpiexec):
    mpiexec(2, "-m", "mpi4py", __file__)


if __name__ == "__main__":
    from hpcartic.parallel.runtime import world

    check_a_long_bond(world())
    cloud = np.random.default_rng(0).uniform(0, 60, (50, 3)).tolist()
    magnets = [{"susceptibility": 5}]
    document = dipoles(
        cloud, {"period": [60] * 3, "blob_radius": 0.1}, field=[0, 0, 1], cutoff=4, magnets=magnets
    )
    assert run(document, world())[1] == run(document)[1] != []
