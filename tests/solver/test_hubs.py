"""Bodies with many links: exact answers, from factors and tables in proportion to their number."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from hpcartic.analysis.inspection import inspect
from hpcartic.forces.registry import Interactions
from hpcartic.model.assembly import Drive, Link, Spring
from hpcartic.model.neighbours import near_blobs
from hpcartic.simulation.simulation import Simulation
from hpcartic.solver import links
from hpcartic.solver.links import dense_links, factor_links
from tests import systems
from tests.solver.dense import dense_solution
from tests.systems import BEAD, TETRAHEDRON, flat, problem, relative_error, scattered


def hub(count, centre=BEAD, **rest):
    """Beads on a sphere, each on a ball joint to the body at its centre."""
    heights, angles = 1 - (2 * np.arange(count) + 1) / count, 2.399963 * np.arange(count)
    across = np.sqrt(1 - heights**2)
    points = np.column_stack([across * np.cos(angles), across * np.sin(angles), heights])
    positions = np.vstack([np.zeros(3), (0.25 * np.sqrt(count) + 1) * points])
    pairs = [(0, i + 1) for i in range(count)]
    return systems.joined([centre, *[BEAD] * count], positions, pairs, **rest)


def with_a_rigid_loop(assembly):
    """Join beads 1 to 5 each to each: with their spokes, 45 rows for 30 freedoms."""
    pairs = [(p, q) for p in range(1, 6) for q in range(p + 1, 6)]
    more = systems.joined(assembly.shapes, assembly.poses[:, :3], pairs).links
    return replace(assembly, links=(*assembly.links, *more))


def with_a_hinge(assembly):
    """Add a second ball to the first joint: one of their six rows is redundant."""
    first, side = assembly.links[0], np.array([0.5, 0, 0])
    second = Link(0, 1, tuple(first.first_arm + side), tuple(first.second_arm + side))
    return replace(assembly, links=(*assembly.links, second))


@pytest.mark.parametrize("damped", [False, True])
def test_factors_of_several_hubs_solve_the_dense_matrix(damped):
    rng, count = np.random.default_rng(0), 150
    spokes = [(i % 2, i + 3) for i in range(count)] + [(i + 3, 2) for i in range(0, count, 3)]
    row_bodies = rng.permutation(np.repeat([*spokes, (0, 1), (2, 2)], 2, axis=0))
    jacobian = rng.normal(size=(2, len(row_bodies), 2, 6))
    roots = rng.normal(size=(2, count + 3, 6, 6)) + 4 * np.eye(6)
    roots[:, 0, 4] = 0.0  # a component that a drive decides
    mobility, rates = roots @ roots.swapaxes(2, 3), rng.normal(size=jacobian.shape[:2])
    compliance = np.tile(rng.random(len(row_bodies)) < 0.2, (2, 1)) * 3.0
    violation = np.array([1e-3, 1e-2]) * damped
    factors = factor_links(jacobian, row_bodies, mobility, violation, damped, compliance)

    matrix = dense_links(jacobian, row_bodies, count + 3).reshape(2, -1, count + 3, 6)
    for copy, found in enumerate(factors.solve(rates)):
        half = np.einsum("rbi,bij->rbj", matrix[copy], roots[copy]).reshape(len(found), -1)
        gram = half @ half.T + np.diag(compliance[copy])
        gram += violation[copy] * np.diag(gram.diagonal())
        assert relative_error(found, np.linalg.solve(gram, rates[copy])) < 1e-9


@pytest.mark.parametrize("change", [lambda same: same, with_a_hinge, with_a_rigid_loop])
def test_a_hub_matches_a_dense_solve(change, monkeypatch):
    monkeypatch.setattr(links, "DENSE_ROWS", 100)
    assembly = change(hub(36, TETRAHEDRON))
    case = problem(scattered(assembly, [[0, 0, 0]]), tolerance=1e-10, preconditioner="body")
    expected = dense_solution(case)[0]
    assert relative_error(flat(Simulation(case).frame(), "velocities"), expected) < 1e-7

    rows, poses = case.constraints[0], assembly.poses[None]
    jacobian = rows.linearise(poses, rows.mount(poses, 0.0, None, None), 0.0).jacobian
    rank = np.linalg.matrix_rank(dense_links(jacobian, rows.row_bodies, 37)[0], 1e-8)
    assert inspect(case).populations[0].redundant == len(rows) - rank


def test_the_links_of_a_driven_hub_stay_closed():
    assembly = hub(140, drives=(Drive(0, (1.0, 0.0, None, None, None, 0.5)),))
    simulation = Simulation(problem(scattered(assembly, [[0, 0, 0]]), step=0.05, tolerance=1e-6))
    assert simulation.step().link_error < 1e-10
    poses = flat(simulation.frame(), "poses")
    assert poses[0, :2] == pytest.approx([0.05, 0.0], abs=1e-12)


@pytest.mark.filterwarnings("ignore::hpcartic.errors.InputWarning")
def test_a_hub_is_no_neighbour_of_its_own_beads():
    case = problem(scattered(hub(40), [[0, 0, 0], [0.5, 0, 0]]))
    configuration = Simulation(case).state.configuration
    pairs = near_blobs(configuration, 20.0, "linked").pairs()
    copies, places = np.divmod([pairs.own, pairs.others], 41)
    assert not np.any((copies[0] == copies[1]) & (places.min(axis=0) == 0))
    assert len(pairs) == 82 * 81 - 2 * 2 * 40


@pytest.mark.parametrize(("scheme", "kT"), [("implicit", 0.0), ("midpoint", 1e-3)])
def test_the_memory_of_a_step_is_in_proportion_to_the_links(scheme, kT):
    def peak(count):
        springs = tuple(Spring(0, i + 1, (0.1, 0.1, 0.1)) for i in range(count))
        population = scattered(hub(count, TETRAHEDRON, springs=springs), [[0, 0, 0]])
        fluid = systems.water().model_copy(update={"kT": kT})
        solver = {"tolerance": 1e-3, "preconditioner": "body"}
        case = problem(population, fluid=fluid, step=1e-3, scheme=scheme, **solver)
        case = replace(case, interactions=Interactions(max_overlap=0.5, self_contact=True))
        tracemalloc.start()
        try:
            simulation = Simulation(case)
            simulation.step()
            simulation.frame()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(140)  # imports what a step needs
    assert peak(560) < 5 * peak(140)
