"""A system's terms, right-hand sides and plain solve. Run as a script, this is what ranks do."""

import sys
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

from hpcartic import _core
from hpcartic.forces.terms import Drag, Partners, Rows
from hpcartic.legacy.output.static import _body_mobility
from hpcartic.model.assembly import Drive, Link
from hpcartic.model.neighbours import near_bodies
from hpcartic.model.population import Population
from hpcartic.model.rotations import rotate
from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.simulation import Simulation
from tests import systems
from tests.physics.running import start
from tests.solver.dense import dense_solution
from tests.solver.test_inner_solve import third_step
from tests.systems import BEAD, ROD, TETRAHEDRON, flat, problem, relative_error, scattered, water


def velocities(case, **arguments):
    return flat(Simulation(case, **arguments).frame(), "velocities")


@pytest.mark.parametrize("krylov", ["auto", "scipy"])
def test_the_plain_solve_starts_from_zero_and_checks_its_residual(krylov):
    case = problem(*systems.menagerie(), step=0.01, tolerance=1e-9, accelerate=False, krylov=krylov)
    assert relative_error(velocities(case), dense_solution(case)[0]) < 1e-8
    simulation = Simulation(case)
    simulation.step()
    report = simulation.solve()
    assert report.residuals[0] == pytest.approx(1)
    assert report.products == report.iterations + 1
    assert "disturbances" not in simulation.snapshot().populations[0]


@pytest.mark.parametrize("jolted", [False, True], ids=["warm start", "inner solve"])
def test_the_shortcuts_give_the_plain_result(jolted):
    forces = {} if jolted else {"forces": ()}
    fast, plain = (
        flat(third_step("fmm", 1e-6, Communicator(), accelerate=on, **forces).frame(), "velocities")
        for on in (True, False)
    )
    assert relative_error(fast, plain) < 2e-6


def spy_on_factorisations(monkeypatch):
    """Count the core's factorisations of the whole system, and of its diagonal blocks."""
    spies = []
    for module, name in (_core.dense, "Factors"), (_core.solver, "factor_blocks_double"):
        spies.append(Mock(wraps=getattr(module, name)))
        monkeypatch.setattr(module, name, spies[-1])
    return spies


@pytest.mark.parametrize("engine", ["auto", "direct"], ids=["dense", "iterative"])
def test_one_factorisation_solves_any_right_hand_side(engine, monkeypatch):
    chains = scattered(systems.chain([TETRAHEDRON, BEAD, ROD]), [[0, 0, 4], [0, 2, 4]])
    case = problem(chains, fluid=water(wall=True), engine=engine)
    simulation, spies = Simulation(case), spy_on_factorisations(monkeypatch)
    system = simulation.system()
    for seed in (1, 2):
        loads = np.random.default_rng(seed).normal(size=(2, 3, 6))
        found = system.solve(system.operator.loads_alone(loads.reshape(-1, 6))).velocities
        loaded = replace(case, populations=(replace(chains, loads=loads),))
        assert relative_error(found, dense_solution(loaded)[0]) < 1e-10
    assert [spy.call_count for spy in spies] == ([1, 0] if engine == "auto" else [0, 1])


@pytest.mark.parametrize("engine", ["auto", "direct"], ids=["dense", "iterative"])
def test_the_matrix_of_body_mobility_takes_one_factorisation(engine, monkeypatch):
    pair = scattered(systems.chain([TETRAHEDRON, BEAD]), [[0, 0, 4]])
    towed = replace(pair, assembly=replace(pair.assembly, drives=(Drive(1, (0.3, *[None] * 5)),)))
    free = dense_mobility(problem(pair, fluid=water(wall=True)))[0]
    simulation = Simulation(problem(towed, fluid=water(wall=True), engine=engine))
    spies = spy_on_factorisations(monkeypatch)
    found = _body_mobility(simulation.system())
    assert relative_error(found, free - np.outer(free[6], free[6]) / free[6, 6]) < 1e-10
    assert sum(spy.call_count for spy in spies) == 1


@pytest.mark.parametrize("share", [1.0, 0.3])
@pytest.mark.parametrize("blocks", ["auto", "body", "assembly"])
def test_blobs_with_torques_match_a_dense_solve(blocks, share):
    rod = replace(ROD, torque_share=share)
    population = scattered(systems.chain([rod, TETRAHEDRON, BEAD]), [[0, 0, 4], [1, 3, 4]])
    case = problem(population, fluid=water(wall=True), preconditioner=blocks)
    assert relative_error(velocities(case), dense_solution(case)[0]) < 1e-10
    alone = problem(scattered(systems.chain([rod]), [[0, 0, 0]]), preconditioner=blocks)
    assert Simulation(alone).solve().residuals[1] < 1e-13


def dense_mobility(case):
    """Give the bodies' mobility, column by column, and their velocities under the case's loads."""
    (population,) = case.populations
    units = np.eye(population.loads.size).reshape(-1, *population.loads.shape)
    cases = [replace(case, populations=(replace(population, loads=each),)) for each in units]
    mobility = np.array([dense_solution(each)[0].ravel() for each in cases]).T
    return mobility, mobility @ population.loads.ravel()


@pytest.mark.parametrize("compliance", [0.0, 0.4])
@pytest.mark.parametrize("blocks", ["body", "assembly"])
def test_added_rows_match_a_dense_solve(blocks, compliance):
    rng = np.random.default_rng(0)
    jacobian, rates = rng.normal(size=(1, 2, 2, 6)), rng.normal(size=(1, 2))
    bodies = np.array([[0, 2], [2, 1]])

    def add_rows(configuration, terms):
        terms.rows[0].append(Rows(bodies, jacobian, rates, np.full((1, 2), compliance)))

    chain = scattered(systems.chain([TETRAHEDRON, BEAD, BEAD]), [[0, 0, 0]])
    case = problem(chain, preconditioner=blocks)
    mobility, free = dense_mobility(case)
    rows = np.zeros((2, 3, 6))
    rows[[[0], [1]], bodies] = jacobian[0]
    rows = rows.reshape(2, -1)
    psi = np.linalg.solve(rows @ mobility @ rows.T + compliance * np.eye(2), rates[0] - rows @ free)
    found = velocities(case, forces=[add_rows]).ravel()
    assert relative_error(found, free + mobility @ rows.T @ psi) < 1e-10


def check_drag(comm, shape, blocks):
    """Each pair resists its own approach, and each body is dragged along by a belt."""
    belt = np.array([[2.0, 0, 1, 0, 0.5, 0]])

    def add_drags(configuration, terms):
        pairs = near_bodies(configuration, 10.0).pairs()
        rows = 3 * np.pad(pairs.directions, ((0, 0), (0, 3)))[:, None]
        partners = Partners(-rows, pairs.at_others)
        terms.drags.append(Drag(pairs.own, rows, np.zeros((len(pairs), 1)), partners))
        count = configuration.layout.body_count
        terms.drags.append(
            Drag(np.arange(count), np.tile(belt, (count, 1, 1)), np.ones((count, 1)))
        )

    places = np.array([[0, 0, 0], [1.5, 0, 0], [0, 1.6, 0.3]])
    case = problem(scattered(systems.chain([shape]), places), preconditioner=blocks)
    frame = Simulation(case, comm, [add_drags]).frame()
    if not comm.is_root:
        return
    mobility, free = dense_mobility(case)
    rows = np.zeros((3, 3, 6))
    for row, (i, j) in enumerate([(0, 1), (0, 2), (1, 2)]):
        rows[row, i, :3] = 3 * (places[i] - places[j]) / np.linalg.norm(places[i] - places[j])
        rows[row, j] = -rows[row, i]
    rows, rates = np.vstack([rows.reshape(3, -1), np.kron(np.eye(3), belt)]), np.repeat([0, 1], 3)
    slowed = np.eye(18) + mobility @ rows.T @ rows
    expected = np.linalg.solve(slowed, free + mobility @ rows.T @ rates)
    assert relative_error(flat(frame, "velocities").ravel(), expected) < 1e-10
    loads = case.populations[0].loads
    assert relative_error(frame[0]["forces"], loads) < 1e-10
    power = loads.ravel() @ expected - (rows @ expected - rates) @ rates
    assert frame[0]["power"].sum() == pytest.approx(power, rel=1e-10)


@pytest.mark.parametrize(
    ("shape", "blocks"), [(BEAD, "auto"), (TETRAHEDRON, "body"), (ROD, "auto")]
)
def test_drag_on_bodies_and_pairs_matches_a_dense_solve(shape, blocks):
    check_drag(Communicator(), replace(shape, torque_share=1.0), blocks)


def test_drag_across_ranks_with_one_idle(mpiexec):
    assert mpiexec(4, "-m", "mpi4py", __file__).stdout.count("passed") == 4


@pytest.mark.parametrize("accelerate", [True, False])
def test_what_links_bear_costs_no_accuracy(accelerate):
    pairs = scattered(systems.chain([TETRAHEDRON] * 2), [[0, 0, 0], [0, 2.5, 0], [3, 1, 1]])
    apart = rotate(pairs.poses[..., 3:], [1.0, 0, 0]) * np.array([[-1.0], [1.0]])
    pressed = replace(pairs, loads=pairs.loads + 1e8 * np.pad(apart, ((0, 0), (0, 0), (0, 3))))
    found = velocities(problem(pressed, tolerance=1e-6, accelerate=accelerate))
    assert relative_error(found, velocities(problem(pairs))) < 1e-6


@pytest.mark.filterwarnings("ignore::hpcartic.errors.InputWarning")
def test_blobs_deep_in_the_wall_keep_the_tolerance():
    flat_body = systems.chain([replace(ROD, blobs=TETRAHEDRON.blobs * [2, 2.6, 0])])
    places = systems.upright([[0, 0, 9e-5], [2, 0.3, 9e-5], [0.5, 2.2, 9e-5]])
    population = Population(
        "low", flat_body, places[:, None], loads=np.tile(np.eye(6)[0], (3, 1, 1))
    )
    found, exact = (
        velocities(problem(population, fluid=water(wall=True), tolerance=tolerance))[:, :2]
        for tolerance in (1e-8, 1e-13)
    )
    assert relative_error(found, exact) < 1e-7


@pytest.mark.filterwarnings("error::hpcartic.errors.InputWarning")
def test_a_long_chain_of_motors_is_solved_at_once_and_closed():
    bodies = [{"shape": "bead", "position": [2.5 * i, 0, 0]} for i in range(200)]
    motors = [
        {"type": "motor", "bodies": [i, i + 1], "axis": [0, 0, 1], "angle": f"sin(6*t - {i}/10)/10"}
        for i in range(199)
    ]
    model = {"type": "custom", "body": bodies, "joint": motors}
    report = start(model, fluid={"blob_radius": 1}, time={"step": 0.01}).step()
    assert report.iterations <= 3
    assert report.link_error <= 1e-10 < report.link_error_before_correction


def test_a_long_chain_of_redundant_hinges_is_closed():
    chain = systems.chain([BEAD] * 90, spacing=0.7)
    pins = [Link(i + 1, i, (-0.35, 0.4, 0), (0.35, 0.4, 0)) for i in range(89)]
    population = scattered(replace(chain, links=(*chain.links, *pins)), [[0, 0, 0]])
    report = Simulation(problem(population, step=0.05, tolerance=1e-6)).step()
    assert report.link_error <= 1e-10 < report.link_error_before_correction


if __name__ == "__main__":
    from hpcartic.parallel.runtime import world

    check_drag(world(), BEAD, "auto")
    sys.stdout.write("passed\n")
