import resource

import numpy as np
import pytest

from hpcartic.analysis.inspection import Overlaps, inspect
from hpcartic.errors import InputError, InputWarning
from hpcartic.io.case import build_problem, case_from_document, load_case
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.memory import format_bytes, memory_of_a_rank
from tests.legacy.projects import CASES


def inspected(*populations, **tables):
    document = {"fluid": {"blob_radius": 1}, "population": list(populations), **tables}
    return inspect(build_problem(case_from_document(document)))


@pytest.mark.parametrize(
    ("case", "redundant", "freedom"),
    [
        ("bacterium", [3], [6]),  # three links leave no relative motion
        ("filaments_blob", [0], [6 + 3 * 14]),
        ("squirmer_obstacle", [0, 0], [6, 0]),
    ],
)
def test_redundant_constraints_and_degrees_of_freedom(case, redundant, freedom):
    found = inspect(build_problem(load_case(CASES / case / "input.dat")))
    assert [each.redundant for each in found.populations] == redundant
    assert [each.degrees_of_freedom for each in found.populations] == freedom


def test_each_hinge_of_a_long_chain_has_one_redundant_row():
    count = 300
    bodies = [{"shape": "bead", "position": [2.5 * k, 0, 0]} for k in range(count)]
    joints = [
        {"type": "link", "bodies": [k, k + 1], "arms": [[1.25, y, 0], [-1.25, y, 0]]}
        for k in range(count - 1)
        for y in (-1, 1)
    ]
    (chain,) = inspected({"model": {"type": "custom", "body": bodies, "joint": joints}}).populations
    assert (chain.redundant, chain.degrees_of_freedom) == (count - 1, 6 + count - 1)


def test_overlaps_are_counted_by_kind_and_across_the_box():
    dumbbell = {"shape": {"type": "blobs", "positions": [[0, 0, 0], [0, 1, 0]]}}
    model = {"type": "custom", "body": [dumbbell, {"shape": "bead", "position": [0, 2.5, 0]}]}
    beads = np.array([[-1.5, -1, 5], [29, 3.5, 5], [9, 9, 0.5], [11, 9, 1]])
    found = inspected(
        {"model": model, "place": {"type": "poses", "assemblies": [[-1e-20, 0, 5]]}},
        {"model": {"type": "rigid", "shape": "bead"}, "place": {"type": "poses", "bodies": beads}},
        fluid={"blob_radius": 1, "wall": True, "period": [30, 30, 0]},
    )
    assert found.overlaps == Overlaps(between_assemblies=2, within_assemblies=1, with_wall=1)


def test_the_count_of_a_heap_of_blobs_is_cut_short(monkeypatch):
    place = {"type": "poses", "bodies": np.zeros((300, 3))}
    heap = {"model": {"type": "rigid", "shape": "bead"}, "place": place}
    with pytest.warns(InputWarning, match="deep in"):
        assert inspected(heap).overlaps == Overlaps(300 * 299 // 2, 0, 0)
        monkeypatch.setattr("hpcartic.analysis.inspection._MOST_PAIRS", 100)
        assert not inspected(heap).overlaps.is_complete


def test_what_cannot_fit_in_memory_is_refused_at_once():
    rod = {"shape": {"type": "rod", "length": 4e4, "blobs": 20_000}}
    rods = {
        "model": {"type": "custom", "body": [rod, rod]},
        "place": {"type": "lattice", "count": [30, 30, 1], "spacing": 1e5},
    }
    with pytest.raises(InputError, match=r"would need about [\d.]+ TB of memory.*preconditioner"):
        inspected(rods, solver={"preconditioner": "assembly"})


def test_memory_is_bounded_by_the_limit_on_the_address_space():
    unlimited, limits = memory_of_a_rank(Communicator()), resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (int(unlimited) - 1, limits[1]))
    try:
        assert memory_of_a_rank(Communicator()) == int(unlimited) - 1
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)
    assert [format_bytes(n) for n in (1.5e8, 999.9e6, 2.5e12)] == ["150 MB", "1 GB", "2.5 TB"]
