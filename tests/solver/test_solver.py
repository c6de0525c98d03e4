"""The constrained mobility problem against a dense solve, and its invariances."""

from dataclasses import replace

import numpy as np
import pytest

from hpcartic import Mobility
from hpcartic.errors import RunError
from hpcartic.model import rotations
from hpcartic.model.assembly import Assembly, Drive, Link, Shape
from hpcartic.simulation.simulation import Simulation
from hpcartic.solver import block_plan
from tests import systems
from tests.solver.dense import dense_solution
from tests.systems import BEAD, RADIUS, TETRAHEDRON, flat, problem, relative_error, scattered


def velocities(case):
    return flat(Simulation(case).frame(), "velocities")


@pytest.mark.parametrize("krylov", ["auto", "scipy"])
@pytest.mark.parametrize("blocks", ["auto", "body", "assembly"])
@pytest.mark.parametrize("wall", [False, True])
def test_matches_a_dense_solve(wall, blocks, krylov):
    fluid = systems.water(0.7, wall)
    case = problem(*systems.menagerie(), fluid=fluid, preconditioner=blocks, krylov=krylov)
    frame = Simulation(case).frame()
    expected, link_forces, power = dense_solution(case)
    assert relative_error(flat(frame, "velocities"), expected) < 1e-10
    assert relative_error(flat(frame, "link_forces"), link_forces) < 1e-10
    assert sum(each["power"].sum() for each in frame) == pytest.approx(power, rel=1e-10)


def test_slip_and_ambient_flow_match_a_dense_solve():
    slip = np.random.default_rng(0).normal(size=(4, 3))
    squirmer = systems.chain([Shape(TETRAHEDRON.blobs, slip)])
    gradient = ((0.1, 0.5, 0.0), (0.2, -0.1, 0.3), (0.0, -0.4, 0.0))
    fluid = systems.water(0.7, velocity=(0.3, 0.0, 0.1), gradient=gradient)
    case = problem(*systems.menagerie(), scattered(squirmer, [[2, 2, 7]], 5), fluid=fluid)
    assert relative_error(velocities(case), dense_solution(case)[0]) < 1e-10


def test_converges_without_a_preconditioner():
    case = problem(scattered(systems.chain([BEAD] * 3), [[0, 0, 0]]), preconditioner="none")
    assert relative_error(velocities(case), dense_solution(case)[0]) < 1e-10


@pytest.mark.parametrize("number", range(4))
def test_the_preconditioner_solves_a_lone_assembly_exactly(number, instruction_set):
    many = systems.menagerie()[number]
    one = replace(many, poses=many.poses[:1], anchors=None, loads=many.loads[:1])
    case = problem(one, fluid=systems.water(0.7, True), preconditioner="assembly")
    assert Simulation(case).solve().residuals[1] < 1e-13


def test_single_precision_factors_cost_no_accuracy(monkeypatch, instruction_set):
    monkeypatch.setattr(block_plan, "_SINGLE_PRECISION_FROM", 0.0)
    case = problem(*systems.menagerie(), preconditioner="assembly")
    assert relative_error(velocities(case), dense_solution(case)[0]) < 1e-10


def test_blobs_of_two_bodies_may_coincide():
    shapes = (TETRAHEDRON, Shape(-TETRAHEDRON.blobs))
    corner = TETRAHEDRON.blobs[0]
    pair = systems.joined(shapes, [0 * corner, 2 * corner], [(0, 1)])
    case = problem(scattered(pair, [[0, 0, 0], [3, 0, 0]]), tolerance=1e-9)
    assert relative_error(velocities(case), dense_solution(case)[0]) < 1e-7


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
def test_cheap_late_products_leave_the_true_residual_within_tolerance(tolerance):
    places = 2.2 * np.indices((6, 6, 3)).reshape(3, -1).T + [0, 0, 3]
    population = scattered(systems.swimmer(), places, loaded=False)
    simulation = Simulation(
        problem(population, fluid=systems.water(0.7, True), tolerance=tolerance)
    )
    solution = simulation._solved()
    system, unknowns = solution.operator, solution.operator.unknowns
    exact = Mobility(RADIUS, 0.7, wall=True, tolerance=1e-13, engine="direct")
    exact.set_positions(system.configuration.blob_positions)
    rigid = system.rigid_motion(unknowns.split(solution.vector)[1])
    residual = np.linalg.norm(exact.apply(solution.blob_loads()) - rigid)
    assert residual < tolerance * np.linalg.norm(solution.rhs)


def test_links_exert_no_net_force_or_torque():
    populations = [replace(each, weight=0.0) for each in systems.menagerie()]
    frame = Simulation(problem(*populations, tolerance=1e-3)).frame()
    for population, found in zip(populations[:3], frame, strict=False):
        from_links = found["forces"] - population.loads
        torques = from_links[..., 3:] + np.cross(found["poses"][..., :3], from_links[..., :3])
        assert np.abs(from_links).max() > 0.1
        assert np.abs(from_links[..., :3].sum(axis=1)).max() < 1e-12
        assert np.abs(torques.sum(axis=1)).max() < 1e-11


def test_turning_everything_turns_the_velocities():
    frame = np.array([5.0, -2, 1, *rotations.from_rotation_vectors([0.3, -1.1, 0.7])])

    def turn(vectors):
        return rotations.rotate(frame[3:], vectors.reshape(-1, 3)).reshape(vectors.shape)

    populations = [replace(each, weight=0.0) for each in systems.menagerie()]
    turned = [
        replace(each, poses=rotations.compose(frame, each.poses), loads=turn(each.loads))
        for each in populations
    ]
    assert (
        relative_error(velocities(problem(*turned)), turn(velocities(problem(*populations))))
        < 1e-10
    )


def test_units_change_neither_the_answer_nor_the_iterations():
    def solve(length, force, time):
        shape = Shape(length * TETRAHEDRON.blobs)
        population = scattered(systems.chain([shape, BEAD, shape], 1.3 * length), length * places)
        population = replace(population, loads=population.loads * force * np.repeat([1, length], 3))
        fluid = systems.water(force * time / length**2, True, radius=RADIUS * length)
        simulation = Simulation(problem(population, fluid=fluid, tolerance=1e-8))
        found = flat(simulation.frame(), "velocities") * time / np.repeat([length, 1], 3)
        return found, simulation.solve().iterations

    places = np.array([[0, 0, 4], [3, 0, 4], [0, 3, 5]])
    (plain, iterations), (metric, metric_iterations) = solve(1, 1, 1), solve(1e-6, 1e-12, 1e-3)
    assert relative_error(metric, plain) < 1e-8
    assert metric_iterations == iterations


def test_resistance_undoes_mobility():
    free = scattered(systems.chain([TETRAHEDRON]), [[0, 0, 0], [1.5, 0, 0], [0, 1.5, 0]])
    moving = Simulation(problem(free)).frame()[0]["velocities"]
    driven = replace(free.assembly, drives=(Drive(0, (0.0,) * 6),))
    held = replace(free, assembly=driven, loads=None, velocities=moving)
    assert relative_error(Simulation(problem(held)).frame()[0]["forces"], free.loads) < 1e-10


@pytest.mark.parametrize("redundant", [False, True])
def test_sparse_factors_match_a_dense_solve(redundant):
    assembly = systems.chain([BEAD] * 140, spacing=0.7)
    if redundant:
        hinge = Link(0, 1, (0.35, 1.0, 0.0), (-0.35, 1.0, 0.0))
        assembly = replace(assembly, links=(*assembly.links, hinge))
    case = problem(scattered(assembly, [[0, 0, 0]]), tolerance=1e-10)
    simulation = Simulation(case)
    assert simulation.description.preconditioner == "body"
    assert relative_error(flat(simulation.frame(), "velocities"), dense_solution(case)[0]) < 1e-8


@pytest.mark.filterwarnings("ignore::hpcartic.errors.InputWarning")
def test_a_long_chain_of_rounded_hinges_does_not_yield():
    def hinged(misfit):
        chain = systems.chain([BEAD] * 70, spacing=0.7)
        heights = 0.4 + misfit * (-1) ** np.arange(69)  # alternating, so as to keep the shape
        pins = [Link(i + 1, i, (-0.35, y, 0), (0.35, 0.4, 0)) for i, y in enumerate(heights)]
        population = scattered(replace(chain, links=(*chain.links, *pins)), [[0, 0, 0]])
        return problem(population, tolerance=1e-8)

    expected, link_forces, _ = dense_solution(hinged(0.0))
    frame = Simulation(hinged(1e-6)).frame()
    assert relative_error(flat(frame, "velocities"), expected) < 1e-5
    assert relative_error(flat(frame, "link_forces"), link_forces) < 1e-5


@pytest.mark.parametrize("shape", [BEAD, TETRAHEDRON])
def test_a_rejected_warm_start_costs_no_accuracy(shape):
    pairs = scattered(systems.chain([shape] * 2), [[0, 0, 0], [0, 3, 0]])
    case = problem(pairs, step=0.01, tolerance=1e-8, preconditioner="body")
    simulation = Simulation(case)
    simulation.step()
    snapshot = simulation.snapshot()
    snapshot.populations[0]["disturbances"] = 1e12 * snapshot.populations[0]["disturbances"]
    misled = Simulation(case, snapshot=snapshot).frame()
    assert relative_error(flat(misled, "velocities"), flat(simulation.frame(), "velocities")) < 1e-7


def test_the_weight_of_an_obstacle_costs_no_accuracy():
    body = systems.chain([TETRAHEDRON])
    obstacle = scattered(replace(body, drives=(Drive(0, (0.0,) * 6),)), [[0, 0, 0]])
    free = scattered(body, [[0, 1.5, 0], [1, -1.5, 0]], 1)
    found = velocities(problem(replace(obstacle, weight=1e5), free, tolerance=1e-6))
    assert relative_error(found, velocities(problem(obstacle, free))) < 1e-5


def test_no_load_costs_no_product():
    simulation = Simulation(problem(scattered(systems.ring(), [[0, 0, 0]], loaded=False)))
    assert simulation.solve().products == 0
    assert not simulation.frame()[0]["velocities"].any()


@pytest.mark.parametrize("krylov", ["auto", "scipy"])
def test_an_unconverged_solve_is_an_error(krylov):
    simulation = Simulation(problem(*systems.menagerie(), max_iterations=2, krylov=krylov))
    with pytest.raises(RunError, match=r"did not converge.*after 2 iterations"):
        simulation.solve()


def test_a_force_that_is_not_finite_is_an_error():
    def broken(configuration, terms):
        terms.body_loads[0, 0] = np.nan

    with pytest.raises(RunError, match="not finite"):
        Simulation(problem(*systems.menagerie()), forces=[broken]).solve()


def test_drives_that_fight_a_link_are_named():
    pair = systems.chain([BEAD] * 3)
    drives = (Drive(0, (0.0,) * 6), Drive(1, (1.0, None, None, None, None, None)))
    population = scattered(Assembly(pair.shapes, pair.links, drives, poses=pair.poses), [[0, 0, 0]])
    population = replace(population, poses=pair.poses[None])
    with pytest.raises(
        ValueError, match=r"contradict.*link 0 \(bodies 0 and 1\).*ux of body 1"
    ) as e:
        Simulation(problem(population)).solve()
    assert "link 1" not in str(e.value)


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ("-ksp_gmres_restart 3", "restart=3"),
        ("-ksp_type pgmres", "pgmres"),
        ("-ksp_max_it 1", None),
    ],
)
def test_petsc_options_reach_the_solver(mpiexec, options, shown):
    script = (
        "from hpcartic.parallel.runtime import world\n"
        "from hpcartic.simulation.simulation import Simulation\n"
        "from tests import systems; from tests.solver.dense import dense_solution\n"
        "case = systems.problem(*systems.menagerie(), tolerance=1e-8)\n"
        "if frame := Simulation(case, world()).frame():\n"
        "    found = systems.flat(frame, 'velocities')\n"
        "    assert systems.relative_error(found, dense_solution(case)[0]) < 1e-7"
    )
    result = mpiexec(
        2, "-c", script, env={"PETSC_OPTIONS": f"{options} -ksp_view"}, check=bool(shown)
    )
    if shown:
        assert shown in result.stdout
        assert "right preconditioning" in result.stdout
        assert result.stdout.count("type: python") >= 2
    else:
        assert result.returncode != 0
        assert "did not converge" in result.stderr
