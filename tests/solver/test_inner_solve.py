"""The low-accuracy inner solve, against the direct sum. Run as a script, this is what ranks do."""

import sys

import numpy as np
import pytest

from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.simulation import Simulation
from tests import systems
from tests.systems import flat, problem, relative_error, scattered


def jolts(configuration, terms):
    """Give each body a new force at every step, so that no warm start is any good."""
    phases = np.outer(configuration.layout.body_ids + 1, [1, 2, 3]) * (1 + 1e3 * configuration.time)
    terms.body_loads[:, :3] += 10 * np.sin(phases**2)


def third_step(engine, tolerance, comm, forces=(jolts,), **solver):
    places = 2.0 * np.indices((7, 7, 3)).reshape(3, -1).T + [0, 0, 3]
    population = scattered(systems.swimmer(), places, loaded=False)
    fluid = systems.water(0.7, True)
    case = problem(population, fluid=fluid, step=1e-3, engine=engine, tolerance=tolerance, **solver)
    simulation = Simulation(case, comm, forces)
    simulation.step()
    simulation.step()
    return simulation


def has_inner_solve(simulation):
    """An inner solve takes one product for a residual of its own."""
    report = simulation.solve()
    return report.products == report.iterations + 2


def check_inner_solve(comm, tolerance, krylov="auto"):
    simulation = third_step("fmm", tolerance, comm, krylov=krylov)
    assert has_inner_solve(simulation)
    found, expected = simulation.frame(), third_step("direct", 1e-11, comm).frame()
    if comm.is_root:
        assert relative_error(flat(found, "velocities"), flat(expected, "velocities")) < tolerance


@pytest.mark.parametrize(("tolerance", "krylov"), [(1e-5, "scipy"), (1e-8, "auto")])
def test_an_inner_solve_costs_no_accuracy(tolerance, krylov):
    check_inner_solve(Communicator(), tolerance, krylov)


def test_ranks_take_it_together(mpiexec):
    assert mpiexec(2, "-m", "mpi4py", __file__).stdout.count("passed") == 2


def test_there_is_none_where_it_would_not_pay():
    assert not has_inner_solve(third_step("fmm", 1e-6, Communicator(), forces=()))
    assert not has_inner_solve(third_step("direct", 1e-6, Communicator()))


def test_a_rejected_guess_is_not_improved():
    simulation = third_step("fmm", 1e-6, Communicator())
    snapshot = simulation.snapshot()
    snapshot.populations[0]["disturbances"] = 1e9 * snapshot.populations[0]["disturbances"]
    report = Simulation(simulation.problem, forces=(jolts,), snapshot=snapshot).solve()
    del snapshot.populations[0]["disturbances"]
    cold = Simulation(simulation.problem, forces=(jolts,), snapshot=snapshot).solve()
    assert report.products == cold.products + 1


def test_it_is_repeated_exactly_after_a_restart():
    simulation = third_step("fmm", 1e-6, Communicator())
    again = Simulation(simulation.problem, forces=(jolts,), snapshot=simulation.snapshot())
    assert has_inner_solve(again)
    assert np.array_equal(flat(again.frame(), "velocities"), flat(simulation.frame(), "velocities"))


if __name__ == "__main__":
    from hpcartic.parallel.runtime import world

    check_inner_solve(world(), 1e-6)
    sys.stdout.write("passed\n")
