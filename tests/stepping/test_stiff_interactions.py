"""Built-in forces at implicit steps far past the explicit limit. As a script, what ranks do."""

import sys

import numpy as np
import pytest
from scipy.optimize import brentq

from hpcartic.errors import RunError
from hpcartic.io.case import build_problem, case_from_document
from hpcartic.simulation.simulation import Simulation

pytestmark = pytest.mark.filterwarnings("ignore::hpcartic.errors.InputWarning")

MORSE = "8*(exp(-30*(r-2)) - 2*exp(-15*(r-2)))"
FENE = "-50*9*log(1 - r**2/9)"
COPIES = 300
PAIRS = np.arange(2 * COPIES).reshape(-1, 2)


def morse(r):
    return 8 * (np.exp(-30 * (r - 2)) - 2 * np.exp(-15 * (r - 2)))


def beads(places, **keys):
    place = {"type": "poses", "assemblies": np.asarray(places, float)}
    return {"model": {"type": "rigid", "shape": "bead"}, "place": place} | keys


def line(count, spacing):
    return np.outer(spacing * np.arange(count), [1.0, 0, 0])


def pulled(count, spacing, force):
    """Give a zigzag of beads whose ends are pulled apart."""
    places, loads = line(count, spacing), np.zeros((count, 6))
    places[1:-1:2, 1], loads[[0, -1], 0] = 0.1, (-force, force)
    return beads(places, loads=loads)


def history(population, step, steps, interactions, comm=None, **fluid):
    """Give the poses after each step, (steps, bodies, 7), and how many were tried again."""
    case = {
        "fluid": {"blob_radius": 1} | fluid,
        "time": {"scheme": "implicit", "step": step, "estimate_error": False},
        "solver": {"tolerance": 1e-9} if comm or "kT" not in fluid else {},
        "interactions": interactions,
        "population": [population],
    }
    simulation, poses, retries = Simulation(build_problem(case_from_document(case)), comm), [], 0
    for _ in range(steps):
        retries += simulation.step().retries
        snapshot = simulation.comm.broadcast(simulation.snapshot())
        poses.append(snapshot.populations[0]["poses"].reshape(-1, 7))
    return np.array(poses), retries


def spacings(poses):
    return np.linalg.norm(np.diff(poses[..., :3], axis=-2), axis=-1)


def chained(count, **law):
    return {"bonds": {"pairs": np.c_[: count - 1, 1:count], **law}}


@pytest.mark.parametrize("lubrication", [False, True])
@pytest.mark.parametrize(
    ("interactions", "first", "force", "tension"),
    [
        (chained(8, stiffness=1e5, length=2.2), 2.2, 500, lambda r: 1e5 * (r - 2.2)),
        (chained(8, energy=FENE), 2.2, 5e3, lambda r: 100 * r / (1 - r**2 / 9)),
        (
            {"potential": {"energy": MORSE.replace("r-2", "r-2.2"), "cutoff": 3}},
            2.2,
            20,
            lambda r: 240 * (np.exp(-15 * (r - 2.2)) - np.exp(-30 * (r - 2.2))),
        ),
    ],
    ids=["harmonic", "fene", "morse"],
)
def test_a_pulled_chain_straightens_and_bears_its_load(
    interactions, first, force, tension, lubrication
):
    interactions = interactions | {"lubrication": lubrication}
    poses, _ = history(pulled(8, first, force), 100 / force, 20, interactions)
    length = brentq(lambda r: tension(r) - force, 2.2, 2.245 if force == 20 else 2.9999)
    assert spacings(poses[-1]) == pytest.approx(length, abs=2e-4)


def test_beads_rest_on_a_firm_wall_and_on_each_other():
    stack = beads([[0, 0, 1.1], [0, 0, 3.3]], weight=5)
    poses, _ = history(stack, 1, 30, {"firm": {"strength": 4}}, wall=True)
    length = 0.02 / np.log(10)
    lower, gap = length * np.log(4 / length / np.array([10, 5])) + [0.99, 1.98]
    assert poses[-1, :, 2] == pytest.approx([lower, lower + gap], abs=1e-5)


def test_beads_do_not_leap_through_a_core():
    pair = beads(line(2, 4), loads=[[100, 0, 0, 0, 0, 0], [-100, 0, 0, 0, 0, 0]])
    poses, _ = history(pair, 2, 12, {"potential": {"energy": "(2/r)**24", "cutoff": 3}})
    rest = brentq(lambda r: 24 / r * (2 / r) ** 24 - 100, 1, 3)
    assert np.diff(poses[-1, :, 0]) == pytest.approx(rest, abs=1e-4)


def test_a_bond_that_starts_beyond_its_full_length_is_an_error():
    with pytest.raises(RunError, match=r"no finite value or slope at r = 3\.5"):
        history(beads(line(2, 3.5)), 1, 1, chained(2, energy=FENE))


@pytest.mark.parametrize(
    "magnet", [{"susceptibility": 400}, {"moment": [300, 0, 0]}, {"susceptibility": [400, 0, 50]}]
)
def test_a_magnetic_filament_rests_along_the_field(magnet):
    model = {"type": "filament", "spheres": 10, "spacing": 3, "bending_modulus": 2e5}
    field = [1, 0.1, 0] if magnet == {"susceptibility": 400} else [300, 30, 0]
    strength = 1 / field[0] ** 2 if "susceptibility" in magnet else 1
    dipoles = {"field": field, "cutoff": 100, "magnets": [magnet], "strength": strength}
    poses, _ = history({"model": model}, 0.02, 40, {"dipoles": dipoles})
    x, y, _ = (poses[-3:, -1, :3] - poses[-3:, 0, :3]).T
    assert y / x == pytest.approx(0.1, abs=1e-4)


def test_a_cilium_below_its_threshold_comes_to_rest_at_26_steps_a_period():
    """The linear theory of this chain has the eigenvalue -8.4 + 120.7i."""
    push = {"body": 19, "force": [0, "5*exp(-(t/0.003)**2)", 0]}
    model = {"type": "filament", "spheres": 20, "spacing": 1 / 19, "bending_modulus": 1}
    model |= {"base": "clamped", "load": [{"body": 19, "force": [-29, 0, 0], "frame": 19}, push]}
    fluid = {"blob_radius": 1 / 38, "viscosity": np.log(38) / (4 * np.pi)}
    tip = history({"model": model}, 0.002, 132, {}, **fluid)[0][:, -1, 1]
    decay = np.log(np.std(tip[24:51]) / np.std(tip[105:])) / (81 * 0.002)
    assert decay == pytest.approx(8.4, rel=0.15)


def assert_boltzmann(samples, energy, span, dimensions):
    """Compare the mean and the deviation, in units of that, within 4 errors of one frame's."""
    r = np.linspace(*span, 20001)
    weights = r ** (dimensions - 1) * np.exp(energy(r).min() - energy(r))
    mean = np.average(r, weights=weights)
    deviation = np.sqrt(np.average((r - mean) ** 2, weights=weights))
    found = np.array([samples.mean() - mean, samples.std() - deviation]) / deviation
    assert np.abs(found).max() < 4 / np.sqrt(COPIES)


def dumbbells(length, interactions, step, steps=10):
    places = (line(COPIES, 50)[:, None] + line(2, length)).reshape(-1, 3)
    poses, retries = history(beads(places), step, steps, interactions, kT=1, coupling="assembly")
    assert not retries
    return spacings(poses[4:].reshape(-1, COPIES, 2, 7))[..., 0]


@pytest.mark.parametrize(
    ("stiffness", "length", "step", "lubrication"),
    [(25, 5, 1.17, False), (1e4, 5, 1, False), (25, 0, 5, False), (2500, 2.3, 0.2, True)],
)
def test_bonds_have_boltzmanns_lengths(stiffness, length, step, lubrication):
    bonds = {"pairs": PAIRS, "stiffness": stiffness, "length": length}
    found = dumbbells(length or 0.3, {"bonds": bonds, "lubrication": lubrication}, step)
    assert_boltzmann(found, lambda r: stiffness * (r - length) ** 2 / 2, (0, 9), 3)


def test_pairs_stay_in_a_well_that_is_narrower_than_their_thermal_move():
    found = dumbbells(2, {"potential": {"energy": MORSE, "cutoff": 3}}, 0.01, 14)
    assert np.mean(found < 2.5) > 0.99
    # The well's bottom, which fills within a step, unlike its tail.
    assert_boltzmann(found[found < 2.05], morse, (1.8, 2.05), 3)


def test_blobs_that_a_bond_presses_together_have_boltzmanns_gaps():
    blob = {"strength": 30, "range": 0.05}
    found = dumbbells(2.1, {"blob": blob, "bonds": {"pairs": PAIRS, "energy": "40*r"}}, 0.05)
    assert_boltzmann(found, lambda r: 30 * np.exp((2 - r) / 0.05) + 40 * r, (2, 3), 3)


@pytest.mark.parametrize("lubrication", [False, True])
def test_heavy_beads_have_boltzmanns_heights_over_a_stiff_wall(lubrication):
    wall = {
        "wall": {"strength": 100, "range": 0.05, "blob_radius": 1.5},
        "lubrication": lubrication,
    }
    start = beads(line(COPIES, 50) + np.array([0, 0, 1.6]), weight=200)
    poses, _ = history(start, 0.04, 10, wall, kT=1, coupling="assembly", wall=True)
    assert_boltzmann(
        poses[4:, :, 2], lambda z: 100 * np.exp((1.5 - z) / 0.05) + 200 * z, (1.5, 2), 1
    )


@pytest.mark.parametrize(
    ("field", "step", "lubrication"), [(20, 5, False), (2000, 5, False), (2000, 0.5, True)]
)
def test_dipoles_follow_langevins_law(field, step, lubrication):
    dipoles = {"field": [0, 0, field], "cutoff": 0, "magnets": [{"moment": [0, 0, 1]}]}
    interactions = {"dipoles": dipoles, "lubrication": lubrication}
    poses, _ = history(beads(line(COPIES, 50)), step, 8, interactions, kT=1, coupling="assembly")
    tilts = 2 * np.sum(poses[3:, :, 4:6] ** 2, axis=-1)  # 1 - cos
    assert field * tilts.mean() == pytest.approx(1, abs=4 / np.sqrt(tilts.size))


def test_a_taut_chain_has_the_slack_of_its_tension():
    """A freely jointed chain under the force f lacks kT / (f l) of its length."""
    force, count = 200, 10
    ends = [{"body": 0, "force": [-force, 0, 0]}, {"body": count - 1, "force": [force, 0, 0]}]
    model = {"type": "filament", "spheres": count, "spacing": 2.5, "load": ends}
    chains = {"model": model, "place": {"type": "poses", "assemblies": line(20, 100)}}
    poses, _ = history(chains, 0.3, 40, {}, kT=1, coupling="assembly")
    spans = np.ptp(poses[25:, :, 0].reshape(-1, 20, count), axis=-1)
    slack = 1 - spans.mean() / (2.5 * (count - 1))
    assert slack * force * 2.5 == pytest.approx(1, abs=4 / np.sqrt(20 * count))


def test_a_lone_bead_on_its_anchor_turns_in_place_with_noise():
    pin = {"type": "ball", "bodies": ["anchor", 0]}
    model = {"type": "custom", "body": [{"shape": "bead"}], "joint": [pin]}
    poses, _ = history(beads([[1, 2, 3]], model=model), 0.1, 2, {}, kT=1)
    np.testing.assert_allclose(poses[-1, 0, :3], [1, 2, 3], atol=1e-8)
    assert np.linalg.norm(poses[-1, 0, 4:]) > 0.01


def mixture(comm=None, **fluid):
    """Give the poses of a magnetic, bonded and sticky chain on a wall, after a few steps."""
    magnets = {"field": [20, 5, 0], "cutoff": 6, "magnets": [{"moment": [10, 0, 0]}]}
    interactions = chained(8, stiffness=1e4, length=2.1) | {
        "dipoles": magnets,
        "potential": {"energy": MORSE, "cutoff": 3, "between": "blobs"},
        "firm": {"strength": 4},
        "blob": {"strength": 5, "range": 0.05},
    }
    chain = beads(line(8, 2.1) + np.array([0, 0, 1.05]), weight=20)
    return history(chain, 0.1, 2, interactions, comm, wall=True, **fluid)[0]


def test_two_ranks_take_the_same_steps(mpiexec):
    assert mpiexec(2, "-m", "mpi4py", __file__).stdout.count("passed") == 2


if __name__ == "__main__":
    from hpcartic.parallel.communicator import Communicator
    from hpcartic.parallel.runtime import world

    for fluid in ({}, {"kT": 0.3}):
        assert np.abs(mixture(world(), **fluid) - mixture(Communicator(), **fluid)).max() < 1e-5
    sys.stdout.write("passed\n")
