"""Bonds that each have their own stiffness and length, against Hooke's law."""

import numpy as np
import pytest

import hpcartic
from hpcartic.errors import InputError, InputWarning
from hpcartic.io.case import case_from_document, case_to_document, physics_differences
from hpcartic.io.case.writer import save_case

pytestmark = pytest.mark.filterwarnings("error::hpcartic.errors.InputWarning")


@pytest.fixture
def chain(tmp_path):
    def chain(text, count=3, **keys):
        """Beads 9 apart along x, with the bonds of a file."""
        (tmp_path / "bonds.csv").write_text(text)
        place = {"type": "lattice", "count": [count, 1, 1], "spacing": 9}
        beads = {"name": "a", "model": {"type": "rigid", "shape": "bead"}, "place": place}
        bonds = {"pairs": tmp_path / "bonds.csv", **keys}
        tables = {"fluid": {"blob_radius": 0.2}, "interactions": {"bonds": bonds}}
        return hpcartic.load_case(tables | {"population": [beads]})

    return chain


def tensions(case):
    return np.cumsum(hpcartic.Simulation(case).solve()["a"].forces[:-1, 0, 0])


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("i,j,k\n0,1,5.5\n1,2,0.1", {"length": 2}, [5.5 * 7, 0.1 * 7]),
        ("Length (um),j,i\n4,2,1\n10,1,0", {"stiffness": 3}, [-3, 15]),
        ("# first second r0 stiffness\n0 1 8 20\n1 2 0 2", {}, [20, 18]),
    ],
)
def test_each_bond_has_its_own_spring(chain, text, keys, expected):
    np.testing.assert_allclose(tensions(chain(text, **keys)), expected)


@pytest.mark.parametrize(
    ("text", "keys", "message", "expected"),
    [
        ("i,j,k\n0,1,2\n1,2,3", {"stiffness": 7, "length": 8}, "'stiffness' is not used", [2, 3]),
        ("i,j,k\n0,1,2\n1,2,3", {"energy": "4*r"}, "'energy' is used", [4, 4]),
        ("i,j,k,x\n0,1,2,0\n1,2,3,0", {"length": 8}, "line 1: .* and not 'x'", [2, 3]),
    ],
)
def test_what_is_not_used_is_told(chain, text, keys, message, expected):
    with pytest.warns(InputWarning, match=message):
        case = chain(text, **keys)
    np.testing.assert_allclose(tensions(case), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("i,j,k\n0,1,2", "give the key 'length', or a column"),
        ("i,j,k,l\n0,1,2,1\n1,2,-2,1", "line 3: expected a stiffness and a length from 0"),
        ("i,j,k\n0,1,\n1,2,3", "line 2: expected a number, not an empty field"),
        ("1 1 1 2", "line 1: expected 2 numbers"),
    ],
)
def test_a_bad_spring_is_refused(chain, text, message):
    with pytest.raises(InputError, match=message):
        chain(text)


def test_the_springs_are_stored_and_written(chain, tmp_path):
    case = chain("i j k\n" + "".join(f"{n} {n + 1} {n + 0.5}\n" for n in range(6)), 7, length=8)
    save_case(case, tmp_path / "again.toml")
    stored = case_from_document(case_to_document(case))
    for again in (stored, hpcartic.load_case(tmp_path / "again.toml")):
        assert physics_differences(case, again) == []
        np.testing.assert_allclose(tensions(again), np.arange(6) + 0.5)
