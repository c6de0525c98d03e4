"""Every allowed pair of features: against a dense solve, the laws, other ranks and a resumed run.

Run as a script, this is what ranks do.
"""

import sys
import warnings
from itertools import combinations

import numpy as np
import pytest

from hpcartic import InputError, InputWarning, load_case
from hpcartic.io.case import build_problem
from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.simulation import Simulation
from tests.features import (
    FEATURES,
    NEVER_DENSE,
    PAIRS,
    REFUSALS,
    case_of,
    covering_draws,
    name_of,
)
from tests.lubrication.dense import lubrication
from tests.physics.laws import Solved
from tests.solver.dense import dense_solution, own_dense_solution
from tests.systems import flat, relative_error

DRAWS = covering_draws()


def advance(simulation, steps):
    for _ in range(steps):
        simulation.step()
    return simulation.comm.broadcast(simulation.snapshot())


def outcome(simulation, steps):
    """Give the poses and the tracers' positions after some steps, in one row."""
    snapshot = advance(simulation, steps)
    return np.append(flat(snapshot.populations, "poses"), snapshot.tracers.get("positions", []))


def lubrication_of_beads(bodies):
    """Give its resistance and its loads at rest, over all bodies."""
    fluid, count = bodies.problem.fluid, len(bodies.shapes)
    beads = np.flatnonzero([shape.bead for shape in bodies.shapes])
    copies = np.searchsorted([first for first, _ in bodies.assemblies], beads, side="right")
    drag, loads = lubrication(
        bodies.places[beads],
        bodies.radii[np.searchsorted(bodies.owners, beads)],
        fluid,
        lambda i, j: fluid.coupling == "all" or copies[i] == copies[j],
    )
    spread = np.kron(np.eye(count)[:, beads], np.eye(6))
    return spread @ drag @ spread.T, (spread @ loads).reshape(count, 6)


def test_every_pair_is_drawn_unless_it_cannot_be():
    apart = {*map(frozenset, REFUSALS), *(frozenset([("solver", "dense"), v]) for v in NEVER_DENSE)}
    drawn = {frozenset(pair) for draw in DRAWS for pair in combinations(draw.items(), 2)}

    def leaves_no_value(pair, feature):
        values = [(feature, value) for value in FEATURES[feature]]
        return all(any(frozenset([each, value]) in apart for each in pair) for value in values)

    assert not drawn & apart
    for pair in set(map(frozenset, PAIRS)) - drawn - apart:  # such as Ewald's engine in a shear
        assert any(leaves_no_value(pair, feature) for feature in FEATURES), pair


@pytest.mark.parametrize("pair", REFUSALS, ids=lambda pair: " ".join(sum(pair, ())))
def test_a_pair_that_is_not_allowed_is_refused_with_its_reason(pair):
    with pytest.raises(InputError, match=REFUSALS[pair]):
        Simulation(build_problem(case_of(dict(pair)))).solve()


@pytest.mark.parametrize("value", NEVER_DENSE, ids=" ".join)
def test_what_the_dense_solve_is_not_drawn_with_goes_to_gmres(value):
    assert not build_problem(case_of(dict([("solver", "dense"), value]))).is_dense(ranks=1)


@pytest.mark.filterwarnings("ignore::hpcartic.errors.InputWarning")
@pytest.mark.parametrize("number", range(len(DRAWS)))
def test_a_draw_matches_a_dense_solve_and_resumes_exactly(number):
    draw = DRAWS[number]
    print(name_of(draw))
    solved = Solved(case_of(draw, number))
    solved.obeys_all_laws()

    problem, whole = solved.problem, solved.simulation._inner
    assert (whole._solver._krylov is None) == (draw["solver"] == "dense"), "whether GMRES was used"
    loads, bound = solved.external + solved.bodies.internal_loads(), 1e-7
    if draw["lubrication"] == "off":
        dense = dense_solution(problem, loads)[0]
    elif draw["shape"] != "sphere":
        drag, at_rest = lubrication_of_beads(solved.bodies)
        dense = dense_solution(problem, loads + at_rest, drag)[0]
        bound = 3e-5  # hpcartic interpolates each pair's term from a table
    else:  # the independent lubrication is for beads alone
        solved.the_mobility_is_symmetric_and_positive(directions=2)
        dense = own_dense_solution(whole)
    assert relative_error(solved.velocities, dense) < bound

    resumed = Simulation(problem, snapshot=advance(whole, 2))
    np.testing.assert_array_equal(outcome(resumed, 1), outcome(whole, 1))


def test_two_ranks_give_the_same(mpiexec):
    assert mpiexec(2, "-m", "mpi4py", __file__, timeout=300).stdout.count("passed") == 2


if __name__ == "__main__":
    from hpcartic.parallel.runtime import world

    def two_steps(number, comm):
        case = case_of(DRAWS[number], number)
        if comm.size > 1:  # SciPy's GMRES is for one rank
            case = load_case(case, {"solver.krylov": "auto"})
        return outcome(Simulation(build_problem(case), comm), 2)

    warnings.simplefilter("ignore", InputWarning)
    spread = [two_steps(number, world()) for number in range(len(DRAWS))]
    for number in range(world().rank, len(DRAWS), 2):
        alone = two_steps(number, Communicator())
        message = f"draw {number}: {name_of(DRAWS[number])}"
        np.testing.assert_allclose(spread[number], alone, rtol=0, atol=1e-7, err_msg=message)
    sys.stdout.write("passed\n")
