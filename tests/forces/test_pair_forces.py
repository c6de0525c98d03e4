"""Dipoles, bonds and potentials against the gradients of their energies, summed over all pairs.

Run as a script, it tests several ranks.
"""

import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hpcartic
from hpcartic.errors import InputError, RunError
from hpcartic.io.case import case_from_document, case_to_document, physics_differences
from hpcartic.io.case.writer import save_case
from hpcartic.keys.expressions import formula
from hpcartic.keys.expressions.arrays import evaluate

RNG = np.random.default_rng(3)
GRID = np.array(list(itertools.product(range(2), range(2), range(2))))
CENTRES = (
    1.6 * GRID
    + RNG.uniform(-0.2, 0.2, (8, 3))
    + [[0, 0, 0], [0, 0, 0], [3.4, 0, -8], *[[0] * 3] * 5]
)
TURNS = Rotation.from_rotvec(RNG.normal(size=(8, 3)))
BLOBS = np.array([[0.3, 0, 0], [-0.2, 0.3, 0], [0, -0.3, 0.1]])
PERIOD = np.array([3.4, 9, 4])
IMAGES = PERIOD * np.array(list(itertools.product(range(-3, 4), [0], range(-3, 4))))
TIME = 0.4
FIELD = np.array([np.cos(TIME), 2, TIME])
BONDS = np.array([[0, 7], [1, 2], [2, 0], [6, 5], [3, 4]])


def case_of(**interactions):
    """Three bodies of the population a, and five of b, in a box narrower than the cutoffs."""
    poses = np.column_stack([CENTRES, TURNS.as_quat()[:, [3, 0, 1, 2]]])
    model = {"type": "rigid", "shape": {"type": "blobs", "positions": BLOBS}}
    return {
        "fluid": {"blob_radius": 0.2, "period": PERIOD},
        "time": {"step": TIME, "first_step": 1, "steps": 1},
        "solver": {"tolerance": 0.1},  # forces balance at any tolerance
        "interactions": interactions,
        "population": [
            {"name": name, "model": model, "place": {"type": "poses", "assemblies": rows}}
            for name, rows in (("a", poses[:3]), ("b", poses[3:]))
        ],
    }


def within(cutoff, points, bodies, images):
    """List the pairs, each twice: their indices and separations."""
    separations = points[:, None, None] - points[None, :, None] + images
    is_other = (bodies[:, None] != bodies)[..., None] | images.any(axis=1)
    first, second, image = np.nonzero(is_other & (np.linalg.norm(separations, axis=3) < cutoff))
    return first, second, separations[first, second, image]


def dipole_energy(centres, turns, images):
    moments = np.array([[0.5, 0.2, -1]] * 3 + [[0, 0, 0]] * 5)
    susceptibilities = np.array([[0.3] * 3] * 3 + [[0.4, 0.5, 0.9]] * 5)
    induced = turns.apply(susceptibilities * turns.inv().apply(FIELD))
    dipoles = turns.apply(moments) + induced
    i, j, r = within(3.6, centres, np.arange(8), images)
    length = np.linalg.norm(r, axis=1)
    along = np.sum(dipoles[i] * r, 1) * np.sum(dipoles[j] * r, 1) / length**2
    mutual = np.sum((np.sum(dipoles[i] * dipoles[j], 1) - 3 * along) / length**3) / 2
    return 1.5 * mutual - np.sum((dipoles - induced / 2) @ FIELD)


def bond_energy(centres, turns, images):
    spans = (centres[BONDS[:, 0]] - centres[BONDS[:, 1]])[:, None] + images
    r = np.linalg.norm(spans, axis=2).min(axis=1)
    return np.sum(1.5 * (r[:3] - 1) ** 2) - np.sum(TIME * np.log(1 - r[3:] ** 2 / 25))


def potential_energy(centres, turns, images):
    i, j, r = within(3.6, centres, np.arange(8), images)
    r = np.linalg.norm(r, axis=1)
    energy = np.sum(np.cos(r * TIME) / r * ((i < 3) != (j < 3))) / 2
    blobs = (centres[:, None] + BLOBS @ turns.as_matrix().swapaxes(1, 2))[3:].reshape(-1, 3)
    r = np.linalg.norm(within(1.9, blobs, np.arange(15) // 3, images)[2], axis=1)
    return energy + np.sum(np.where(r < 1.5, 0.4 / r, 0.4 / 1.5 * np.exp(1.5 - r))) / 2


LAWS = {
    "dipoles": (
        dipole_energy,
        {
            "field": ["cos(t)", 2, "t"],
            "strength": 1.5,
            "cutoff": 3.6,
            "magnets": [
                {"susceptibility": 0.3},
                {"population": "a", "moment": [0.5, 0.2, -1]},
                {"population": "b", "bodies": [0], "susceptibility": [0.1, 0.2, 0.6]},
            ],
        },
    ),
    "bonds": (
        bond_energy,
        [
            {"pairs": BONDS[:3], "stiffness": 3, "length": 1},
            {"pairs": BONDS[3:] - 3, "population": "b", "energy": "-t*log(1 - r**2/25)"},
        ],
    ),
    "potential": (
        potential_energy,
        [
            {"energy": "cos(r*t)/r", "cutoff": 3.6, "populations": ["a", "b"]},
            {
                "energy": "where(r < 1.5, d/r, d/1.5*exp(1.5 - r))",
                "cutoff": 1.9,
                "between": "blobs",
                "populations": ["b"],
            },
        ],
    ),
}


def check_against_the_energy(key):
    """A free body passes its load on to the fluid, and the stress is the energy's by a strain."""
    energy, table = LAWS[key]
    simulation = hpcartic.Simulation(case_of(**{key: table}))

    def slope(move=np.zeros((8, 6)), strain=np.zeros((3, 3)), step=1e-6):  # noqa: B008
        values = []
        for h in (step, -step):
            stretch = np.eye(3) + h * strain
            turns = Rotation.from_rotvec(h * move[:, 3:]) * TURNS
            values.append(energy((CENTRES + h * move[:, :3]) @ stretch, turns, IMAGES @ stretch))
        return (values[0] - values[1]) / (2 * step)

    loads = np.concatenate([frame.forces[:, 0] for frame in simulation.solve().values()])
    expected = [-slope(move) for move in np.eye(48).reshape(48, 8, 6)]
    assert np.abs(expected).max() > 0.3
    np.testing.assert_allclose(loads.ravel(), expected, atol=2e-6)
    strain = np.array([[0.3, 0.5, -0.2], [0.5, -0.7, 0.1], [-0.2, 0.1, 0.4]])
    work = np.sum(simulation.stress(volume=1)[key] * strain)
    assert work == pytest.approx(slope(strain=strain), rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*forces between dipoles")
@pytest.mark.parametrize("key", LAWS)
def test_loads_and_stress_are_the_gradients_of_the_energy(key):
    check_against_the_energy(key)


def test_on_ranks(mpiexec):
    mpiexec(3, __file__)


def test_a_magnet_follows_a_slow_field_with_the_exact_lag():
    """The field's torque m B sin(lag) meets the drag 8 pi eta a^3 omega."""
    dipoles = {
        "field": ["cos(t)", "sin(t)", 0],
        "cutoff": 0,
        "magnets": [{"moment": [16 * np.pi, 0, 0]}],
    }
    simulation = hpcartic.Simulation(
        {
            "fluid": {"blob_radius": 1},
            "time": {"step": 0.1},
            "interactions": {"dipoles": dipoles},
            "population": [{"name": "a", "model": {"type": "rigid", "shape": "bead"}}],
        }
    )
    simulation.step(60)
    quaternion = simulation.solve()["a"].poses[0, 0, 3:]
    assert 6 - 2 * np.arctan2(quaternion[3], quaternion[0]) == pytest.approx(np.pi / 6, abs=1e-4)


@pytest.mark.parametrize(("exclude", "force"), [("body", 2), ("linked", 1), ("assembly", 0)])
def test_exclusions(exclude, force):
    simulation = hpcartic.Simulation(
        {
            "interactions": {"potential": {"energy": "r", "cutoff": 9, "exclude": exclude}},
            "population": [{"model": {"type": "filament", "spheres": 3, "radius": 1}}],
        }
    )
    # Each pair pulls with 1, over 2.5 for the two linked ones and over 5 for the ends.
    assert simulation.stress(volume=1)["potential"][0, 0] == pytest.approx(2 / 3 * 5 * force)


def test_d_is_the_sum_of_two_radii():
    populations = [
        {
            "model": {"type": "rigid", "shape": "bead", "blob_radius": radius},
            "place": {"type": "poses", "assemblies": [[x, 0, 0]]},
        }
        for x, radius in ((0, 0.25), (3, 2))
    ]
    potential = {"energy": "d*r", "cutoff": 4, "between": "blobs"}
    case = {"interactions": {"potential": potential}, "population": populations}
    forces = [frame.forces[0, 0, 0] for frame in hpcartic.Simulation(case).solve().values()]
    np.testing.assert_allclose(forces, [2.25, -2.25])


def test_arrays_evaluate_as_numbers_do():
    values = np.array([0.3, 0.7])
    for name, operation in formula.OPERATIONS.items():
        first = ("+", "t", 1.0) if name == "arccosh" else "t"
        tree = (name, *(first, 0.3, 2.0)[: len(operation.partials)])
        expected = [formula.evaluator(tree)(value) for value in values]
        np.testing.assert_allclose(evaluate(tree, {"t": values}), expected, err_msg=name)


def test_a_case_is_stored_and_written_whole(tmp_path):
    tables = {key: table for key, (_, table) in LAWS.items()}
    tables["bonds"] = [*tables["bonds"], {"pairs": BONDS, "stiffness": 1, "length": 0}]
    case = hpcartic.load_case(case_of(**tables))
    save_case(case, tmp_path / "case.toml")
    for again in (case_from_document(case_to_document(case)), tmp_path / "case.toml"):
        assert physics_differences(case, hpcartic.load_case(again)) == []


SPRING = {"stiffness": 1, "length": 1}
MAGNET = {"moment": [1, 0, 0]}


@pytest.mark.parametrize(
    ("key", "table", "message"),
    [
        ("potential", {"energy": "__import__('os')", "cutoff": 1}, "no function"),
        ("potential", [{"energy": "2*t", "cutoff": 1}], "potential.0.energy: .*no slope"),
        ("potential", {"energy": "d/r", "cutoff": 1}, "needs between"),
        ("potential", {"energy": "r", "cutoff": 1, "populations": ["c"]}, "is called 'c'"),
        ("potential", {"energy": "r", "cutoff": 1e5}, "pairs within the cutoff"),
        ("bonds", {"pairs": [[0, 8]], **SPRING}, "row 0: there is no body 8"),
        ("bonds", {"pairs": [[0, 3]], "population": "a", **SPRING}, "numbered 0 to 2"),
        ("bonds", {"pairs": [[0, 1.5]], **SPRING}, "whole numbers"),
        ("bonds", {"pairs": [[1, 1]], **SPRING}, "with itself"),
        ("bonds", {"pairs": [[0, 1]], "stiffness": 1}, "either both"),
        ("bonds", {"pairs": [[0, 1]], "stiffness": 1, "length": 2}, "half the period"),
        ("dipoles", {"cutoff": 1, "magnets": [{}]}, "magnets.0: give it"),
        ("dipoles", {"cutoff": 1, "magnets": [{"susceptibility": 1}]}, "'field' is missing"),
        ("dipoles", {"cutoff": 1, "magnets": [{"bodies": [1], **MAGNET}]}, "no body 1"),
        ("dipoles", [{"cutoff": 1, "magnets": [MAGNET]}], "expected a table"),
    ],
)
def test_bad_keys_are_named(key, table, message):
    with pytest.raises(InputError, match=f"(?=.*interactions.{key}).*{message}"):
        hpcartic.Simulation(case_of(**{key: table}))


def check_an_overstretched_bond():
    with pytest.raises(RunError, match="no finite value or slope at r = 1"):
        hpcartic.Simulation(case_of(bonds={"pairs": [[0, 1]], "energy": "-log(1-r**2)"})).solve()


def test_an_overstretched_bond_ends_the_run():
    check_an_overstretched_bond()


if __name__ == "__main__":
    for each in LAWS:
        check_against_the_energy(each)
    check_an_overstretched_bond()
