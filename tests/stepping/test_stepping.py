"""Orders of convergence, closed links, the wall, and exact continuation."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from hpcartic.errors import InputError, InputWarning, RunError
from hpcartic.io.case import build_problem, case_from_document
from hpcartic.keys.expressions.expression import parse
from hpcartic.model import rotations
from hpcartic.model.assembly import ANCHOR, LABORATORY, Drive, Link
from hpcartic.model.population import Population
from hpcartic.simulation.simulation import Simulation
from hpcartic.stepping.settings import TimeSettings
from tests import systems
from tests.systems import BEAD, TETRAHEDRON, flat, problem, scattered


def poses(simulation):
    return flat(simulation.snapshot().populations, "poses")


def advance(case, steps):
    simulation = Simulation(case)
    for _ in range(steps):
        simulation.step()
    return simulation


def widest_gap(assembly, copies, time):
    """Evaluate links between bodies straight from their definition."""

    def point(body, arm):
        arm = [x(time) if callable(x) else x for x in arm]
        return copies[:, body, :3] + rotations.rotate(copies[:, body, 3:], arm)

    gaps = [point(k.first, k.first_arm) - point(k.second, k.second_arm) for k in assembly.links]
    return np.abs(gaps).max()


@pytest.mark.parametrize(
    ("scheme", "order"), [("euler", 1), ("midpoint", 2), ("adams-bashforth", 2)]
)
def test_order_of_convergence(scheme, order):
    populations = systems.menagerie()[:2]
    ends = [
        poses(advance(problem(*populations, step=0.2 / steps, scheme=scheme), steps))
        for steps in (8, 16, 32)
    ]
    coarse, fine = np.linalg.norm(np.diff(ends, axis=0), axis=(1, 2))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("scheme", ["euler", "midpoint", "adams-bashforth"])
def test_links_stay_closed_for_hundreds_of_steps(scheme):
    populations = (
        scattered(systems.swimmer(), [[0, 0, 0]]),
        scattered(systems.ring(), [[4, 0, 0]], 1),
    )
    simulation = Simulation(problem(*populations, step=0.05, scheme=scheme, tolerance=1e-4))
    for _ in range(200):
        report = simulation.step()
        assert report.link_error <= 1e-10
        assert report.corrections <= 5
        for population, state in zip(populations, simulation.snapshot().populations, strict=True):
            assert widest_gap(population.assembly, state["poses"], simulation.time) <= 1e-10
    assert report.link_error_before_correction > 1e-6


@pytest.mark.parametrize("beads", [5, 140])
def test_closing_links_keeps_the_centre_of_mass(beads):
    population = scattered(systems.ring(beads), [[0, 0, 0]])
    simulation = Simulation(problem(population, step=0.02, tolerance=1e-6))
    drift = 0.02 * simulation.frame()[0]["velocities"][0, :, :3].mean(axis=0)
    assert simulation.step().corrections > 0
    moved = poses(simulation) - population.poses[0]
    np.testing.assert_allclose(moved[:, :3].mean(axis=0), drift, atol=1e-12)
    assert widest_gap(population.assembly, poses(simulation)[None], 0.0) < 1e-10


def test_an_open_chain_needs_no_correction():
    simulation = Simulation(problem(scattered(systems.chain([BEAD] * 6), [[0, 0, 0]]), step=0.1))
    report = simulation.step()
    assert report.corrections == 0
    assert report.link_error < 1e-13


def test_ties_to_fixed_frames_hold():
    chain = systems.chain([TETRAHEDRON, BEAD, BEAD])
    ties = (
        Link(0, ANCHOR, second_arm=(parse("0.2*sin(t)"), 0.0, 0.0)),
        Link(2, LABORATORY, second_arm=None, directions=((0.0, 0.6, 0.8),)),
    )
    population = scattered(replace(chain, links=chain.links + ties), [[0, 0, 0], [5, 1, 0]])
    simulation = advance(problem(population, step=0.05, scheme="midpoint"), 10)
    end = poses(simulation).reshape(2, 3, 7)
    path = rotations.rotate(population.anchors[:, 3:], [0.2 * np.sin(0.5), 0, 0])
    np.testing.assert_allclose(end[:, 0, :3], population.anchors[:, :3] + path, atol=1e-10)
    travel = end[:, 2, :3] - population.poses[:, 2, :3]
    assert np.linalg.norm(travel, axis=1).min() > 1e-2
    np.testing.assert_allclose(travel @ [0, 0.6, 0.8], 0, atol=1e-10)


def test_a_driven_body_is_not_moved_by_its_links():
    towed = replace(systems.ring(), drives=(Drive(0, (0.5, 0.0, 0.0, 0.0, 0.0, 0.0)),))
    population = scattered(towed, [[0, 0, 0]])
    end = poses(advance(problem(population, step=0.05), 10))
    np.testing.assert_allclose(end[0] - population.poses[0, 0], [0.25, *[0] * 6], atol=1e-14)


def test_poses_with_six_digits_are_projected_onto_their_links():
    exact = scattered(systems.swimmer(), [[0, 0, 0]])
    rounded = exact.poses.round(6)
    rounded[..., 3:] /= np.linalg.norm(rounded[..., 3:], axis=-1, keepdims=True)
    with pytest.warns(InputWarning, match="did not close the links"):
        found = Simulation(problem(replace(exact, poses=rounded))).frame()
    expected = Simulation(problem(exact)).frame()
    assert systems.relative_error(found[0]["velocities"], expected[0]["velocities"]) < 1e-5


def hinge_with_misfit(misfit):
    chain = systems.chain([TETRAHEDRON] * 3)
    second = Link(0, 1, (0.65, 1.0, 0.0), (-0.65, 1.0 + misfit, 0.0), name="upper pin")
    return problem(scattered(replace(chain, links=(*chain.links, second)), [[0, 0, 0]]), step=0.05)


def test_arms_that_misfit_by_rounding_are_accepted_with_a_warning():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        end = poses(advance(hinge_with_misfit(1e-6), 10))
    assert sum("more digits" in str(each.message) for each in caught) == 1
    np.testing.assert_allclose(end, poses(advance(hinge_with_misfit(0.0), 10)), atol=1e-5)


def test_links_that_contradict_each_other_are_named():
    with pytest.raises(InputError, match=r"contradict.*link 0 .*upper pin") as error:
        Simulation(hinge_with_misfit(0.1))
    assert "link 1" not in str(error.value)


def falling_bead(height, step, scheme="euler", **interactions):
    start = systems.upright([[0, 0, height]])[None]
    population = Population("bead", systems.chain([BEAD]), start, weight=1.0)
    case = problem(population, fluid=systems.water(0.7, True), step=step, scheme=scheme)
    return replace(case, interactions=systems.repulsions(**interactions))


@pytest.mark.parametrize("scheme", ["euler", "midpoint", "adams-bashforth"])
def test_a_step_through_the_wall_is_taken_in_pieces(scheme):
    simulation = Simulation(falling_bead(1.0, 13.0, scheme, wall=(0.3, 0.2)))
    assert simulation.step().retries > 0
    assert simulation.time == 13.0
    assert poses(simulation)[0, 2] > 0


def test_a_blob_driven_into_the_wall_ends_the_run_and_keeps_the_state():
    case = falling_bead(1.0, 0.6)
    driven = systems.chain([BEAD], drives=(Drive(0, (None, None, -1.0, None, None, None)),))
    simulation = advance(
        replace(case, populations=(replace(case.populations[0], assembly=driven),)), 1
    )
    with pytest.raises(RunError, match=r"1/64 .*'bead', copy 0.*in the wall.*time.step"):
        simulation.step()
    assert simulation.step_number == 1
    assert poses(simulation)[0, 2] == pytest.approx(0.4)


def test_a_step_that_would_overflow_ends_the_run_and_keeps_the_state():
    simulation = Simulation(problem(scattered(systems.ring(), [[0, 0, 0]]), step=1e60))
    with pytest.raises(RunError, match=r"would move a body.*time.step"):
        simulation.step()
    assert np.isfinite(poses(simulation)).all()


def test_a_blob_that_starts_in_the_wall_is_bad_input():
    with pytest.raises(InputError, match="Place it higher"):
        Simulation(falling_bead(-0.1, 0.1))


def test_warm_starts_save_iterations():
    simulation = Simulation(problem(*systems.menagerie(), step=0.01, tolerance=1e-8))
    iterations = [simulation.step().iterations for _ in range(12)]
    assert iterations[-1] <= iterations[0] / 2


@pytest.mark.parametrize("scheme", ["euler", "midpoint", "adams-bashforth"])
def test_a_snapshot_goes_on_bit_for_bit(scheme):
    case = problem(*systems.menagerie(), step=0.02, scheme=scheme, tolerance=1e-6)
    interrupted = advance(case, 3)
    interrupted.frame()
    resumed = Simulation(case, snapshot=interrupted.snapshot())
    for _ in range(2):
        resumed.step()
    np.testing.assert_array_equal(poses(resumed), poses(advance(case, 5)))


def test_a_trial_part_whose_solve_fails_is_tried_shorter():
    def after_a_stroke(steps):
        time = {"step": 1 / steps, "tolerance": 1e-2}
        document = {"fluid": {"blob_radius": 1}, "time": time, "population": [{"model": "purcell"}]}
        return poses(advance(build_problem(case_from_document(document)), steps))[:, :3]

    np.testing.assert_allclose(after_a_stroke(1), after_a_stroke(4), atol=2e-2)


def bead_in_a_well(start, **time):
    """It obeys dx/dt = -10 x^(3/2), which has no value below 0."""
    calls = []

    def well(configuration, terms):
        calls.append(x := configuration.poses[0, 0])
        pull = -10 * x**1.5 if x >= 0 else np.nan
        terms.body_loads[0, 0] += 6 * np.pi * 0.7 * systems.RADIUS * pull

    bead = Population("bead", systems.chain([BEAD]), systems.upright([[start, 0, 0]])[None])
    case = replace(problem(bead), time=TimeSettings(step=0.3, scheme="midpoint", **time))
    return Simulation(case, forces=[well]), calls


@pytest.mark.parametrize("time", [{}, {"tolerance": 1e-2}])
def test_a_trial_beyond_the_reach_of_a_force_is_tried_shorter(time):
    simulation, _ = bead_in_a_well(1.0, **time)
    assert simulation.step().retries > 0
    x = poses(simulation)[0, 0]
    assert 0 < x < 1
    if time:
        assert x == pytest.approx((1 + 5 * 0.3) ** -2, abs=1e-2 * systems.RADIUS)


@pytest.mark.parametrize("time", [{}, {"tolerance": 1e-2}])
def test_a_failure_at_the_start_of_a_step_is_not_tried_again(time):
    simulation, calls = bead_in_a_well(-1.0, **time)
    with pytest.raises(RunError, match=r"^a force .* is not finite at t = 0"):
        simulation.step()
    assert len(calls) == 1
