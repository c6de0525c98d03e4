"""The core's solves of each copy alone, against the paper's system written out."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from hpcartic._core import solver as core
from hpcartic.model.assembly import Drive, Link, Shape
from hpcartic.simulation.simulation import Simulation
from hpcartic.solver.dense_choice import most_reflections
from hpcartic.solver.links import dense_links, factor_links
from hpcartic.stepping.thermal.factors import FactorPlan
from tests import systems
from tests.solver.dense import dense_solution
from tests.solver.test_dense import problem, solved_densely
from tests.systems import BEAD, flat, relative_error, scattered

pytestmark = pytest.mark.filterwarnings("ignore::hpcartic.errors.InputWarning")


def ball(count, seed, **rest):
    """Blobs spread over a sphere, with no symmetry that could hide a wrong turn."""
    heights = np.linspace(-1, 1, count + 2)[1:-1]
    rings = np.sqrt(1 - heights**2) * np.exp(2.4j * np.arange(count))
    points = 0.2 * count**0.5 * np.c_[rings.real, rings.imag, heights]
    return Shape(points + np.random.default_rng(seed).uniform(-0.05, 0.05, points.shape), **rest)


LARGE, SMALL = ball(30, 0, slip=np.full((30, 3), 0.1)), ball(17, 1)
TRIMER = systems.chain([LARGE, SMALL, LARGE], spacing=3.5)
MIXED = systems.chain([LARGE, BEAD, ball(20, 2, torque_share=0.5), systems.ROD], spacing=2.6)


def apart(wall=False, **keys):
    return systems.water(wall=wall).model_copy(update={"coupling": "assembly"} | keys)


def allow_reflections(monkeypatch, most):
    monkeypatch.setattr("hpcartic.solver.dense_plan.most_reflections", lambda *_: most)


@pytest.mark.parametrize("wall", [False, True])
@pytest.mark.parametrize("most", [0, 2, 200], ids=["factored", "cut short", "reflected"])
def test_each_method_is_exact_for_a_lone_system(monkeypatch, most, wall, instruction_set):
    allow_reflections(monkeypatch, most)
    assembly = MIXED if wall else TRIMER
    case = problem(
        scattered(assembly, [[0, 0, 12]]), fluid=systems.water(wall=wall), tolerance=1e-3
    )
    simulation = Simulation(case)
    products, frame = simulation.solve().products, simulation.frame()
    assert simulation._solver._krylov is None
    assert products > 7 if most == 200 else products <= 5 + 2 * most
    velocities, link_forces, _ = dense_solution(case)
    assert relative_error(flat(frame, "velocities"), velocities) < 1e-11
    assert relative_error(flat(frame, "link_forces"), link_forces) < 1e-10


@pytest.mark.parametrize("wall", [False, True])
def test_every_copy_of_a_mixed_ensemble_meets_the_tolerance(wall):
    pairs = scattered(systems.chain([LARGE, SMALL], spacing=3), [[0, 0, 5], [0, 0, 6]], 7)
    faint = replace(pairs, loads=pairs.loads * np.array([1, 1e-9])[:, None, None])
    case = problem(*systems.menagerie(), faint, fluid=apart(wall))
    assert most_reflections(pairs.assembly.shapes, case.fluid, 1e-10) or wall
    found, expected = flat(solved_densely(case), "velocities"), dense_solution(case)[0]
    assert max(map(relative_error, found, expected)) < 1e-8


@pytest.mark.parametrize("wall", [False, True])
def test_beads_in_vector_lanes_are_exact(wall, instruction_set):
    large = Shape(BEAD.blobs, np.array([[0.1, 0.2, 0.3]]), torque_share=1.0, radii=np.array([0.7]))
    driven = systems.chain([BEAD, large, BEAD], drives=(Drive(0, (0.3, *[None] * 5)),))
    hinge = (Link(0, 1, (0.5, y, 0), (-0.5, y, 0)) for y in (-1, 1))  # one row is redundant
    hinged = replace(systems.chain([BEAD] * 2, 1.0), links=tuple(hinge))
    places = np.outer(np.linspace(2.5, 4, 5), [0, 0, 1])
    lone = scattered(systems.chain([BEAD]), np.outer(np.linspace(0.1, 1, 9), [0, 0, 1]), 3)
    populations = scattered(driven, 1.4 * places), scattered(hinged, places, 1), lone
    case = problem(*populations, fluid=apart(wall))
    found, expected = flat(solved_densely(case), "velocities"), dense_solution(case)[0]
    assert relative_error(found, expected) < 1e-11


def test_a_copy_does_not_depend_on_the_others_at_any_tolerance():
    many, poses = scattered(TRIMER, np.zeros((5, 3))), []
    one = replace(many, poses=many.poses[3:4], anchors=many.anchors[3:4], loads=many.loads[3:4])
    for population in (many, one):
        simulation = Simulation(problem(population, fluid=apart(), step=0.1, tolerance=1e-3))
        for _ in range(4):
            simulation.step()
        poses.append(simulation.frame()[0]["poses"])
    assert np.abs(poses[0][3] - poses[1][0]).max() < 1e-13


def test_a_warm_start_saves_reflections_and_resumes_exactly():
    case = problem(scattered(TRIMER, np.zeros((2, 3))), fluid=apart(), step=0.05, scheme="euler")
    whole = Simulation(case)
    products = [whole.step().products for _ in range(10)]
    assert 2 * products[-1] <= products[0]
    resumed = Simulation(case, snapshot=whole.snapshot())
    for simulation in (whole, resumed):
        simulation.step()
    np.testing.assert_array_equal(flat(whole.frame(), "poses"), flat(resumed.frame(), "poses"))


def test_beads_with_an_implicit_repulsion_step_as_with_gmres():
    chains = scattered(systems.chain([BEAD] * 3, spacing=0.7), [[0, 0, 1.8], [0, 0, 1.9]])
    poses = []
    for make in (problem, systems.problem):
        case = make(chains, fluid=apart(wall=True), step=0.02, scheme="implicit")
        simulation = Simulation(replace(case, interactions=systems.repulsions(wall=(50, 0.5))))
        simulation.step()
        assert (simulation._solver._krylov is None) == (make is problem)
        poses.append(flat(simulation.frame(), "poses"))
    assert np.abs(poses[0] - poses[1]).max() < 1e-10


@pytest.mark.parametrize("copies", [3, 9], ids=["one by one", "in lanes"])
@pytest.mark.parametrize("spacing", [0.7, 1e-5], ids=["apart", "nearly coincident"])
def test_the_cholesky_factor_is_the_root_that_lanczos_finds(
    monkeypatch, spacing, copies, instruction_set
):
    soft = Shape(systems.ROD.blobs, torque_share=0.5, radii=np.array([0.1, 0.2, 0.15]))
    shapes = [BEAD, soft, systems.TETRAHEDRON] if spacing > 0.1 else [BEAD] * 2
    chains = scattered(systems.chain(shapes, spacing), np.tile([0, 0, 4], (copies, 1)))
    case, poses = problem(chains, fluid=apart(wall=True, kT=1e-3), step=1e-6, scheme="midpoint"), []
    for _ in range(2):
        simulation = Simulation(case)
        simulation.step()
        poses.append(flat(simulation.frame(), "poses") - chains.poses.reshape(-1, 7))
        monkeypatch.setattr(FactorPlan, "exact_root", lambda *_: None)
    assert relative_error(*poses) < 1e-7


@pytest.mark.parametrize("copies", [1, 11])
def test_factors_within_the_envelope_solve_the_links(copies, instruction_set):
    rng = np.random.default_rng(0)
    joints = [*((i, i + 1) for i in range(9)), (4, 4), (10, 2), (9, 0)]  # a drive, a branch, a loop
    row_bodies = np.repeat(joints, 3, axis=0)
    jacobian, roots = rng.normal(size=(copies, 36, 2, 6)), rng.normal(size=(copies, 11, 6, 6))
    mobility = roots @ roots.swapaxes(2, 3) + np.eye(6)
    compliance, rates = (
        rng.uniform(size=(copies, 36)) * (np.arange(36) % 2),
        rng.normal(size=(copies, 36)),
    )
    envelope, floors = core.Envelope(row_bodies), np.full(copies, 1e-11)
    assert envelope.entries < 36 * 37 / 2
    found = envelope.solve(
        envelope.factor(jacobian, row_bodies, mobility, compliance, floors), rates
    )
    for copy, links in enumerate(dense_links(jacobian, row_bodies, 11)):
        gram = links @ block_diag(*mobility[copy]) @ links.T + np.diag(compliance[copy])
        assert relative_error(found[copy], np.linalg.solve(gram, rates[copy])) < 1e-11

    jacobian[-1, 2] = jacobian[-1, 0]
    assert envelope.factor(jacobian, row_bodies, mobility, compliance, floors) is None
    factors = factor_links(jacobian, row_bodies, mobility, np.zeros(copies), False, compliance)
    assert factors.kept.sum() == 36 * copies - 1


def test_ranks_that_own_few_copies_or_none_give_the_same(mpiexec):
    assert mpiexec(3, "-m", "mpi4py", __file__).stdout.count("passed") == 3


if __name__ == "__main__":
    from hpcartic.parallel.communicator import Communicator
    from hpcartic.parallel.runtime import world

    def outcome(case, comm):
        simulation = Simulation(case, comm)
        for _ in range(22):  # past a new partition
            simulation.step()
        assert simulation._solver._krylov is None
        return flat(comm.broadcast(simulation.snapshot()).populations, "poses")

    for count, heat in ((1, 0.0), (9, 0.01)):
        chains = scattered(systems.chain([BEAD] * 3), [[0, 9 + y, 9] for y in range(count)], 1)
        both, fluid = (scattered(TRIMER, [[0, 0, 9]]), chains), apart(wall=True, kT=heat)
        case = problem(*both, fluid=fluid, step=0.01, scheme="midpoint")
        assert np.abs(outcome(case, world()) - outcome(case, Communicator())).max() < 1e-9
    sys.stdout.write("passed\n")
