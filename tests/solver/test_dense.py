"""The dense direct solve, against the paper's system written out and against GMRES.

The problems of `systems.py` name an engine, so every other test of them iterates.
"""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hpcartic.errors import InputError, RunError
from hpcartic.model.assembly import Assembly, Drive, Shape
from hpcartic.simulation.simulation import Simulation
from tests import systems
from tests.solver.dense import dense_solution
from tests.systems import BEAD, TETRAHEDRON, flat, relative_error, scattered


def problem(*populations, **keys):
    return systems.problem(*populations, **{"engine": "auto", "tolerance": 1e-8} | keys)


def solved_densely(case):
    simulation = Simulation(case)
    frame = simulation.frame()
    assert simulation.description.dense and "preconditioner set-up" not in simulation.timers.seconds
    return frame


@pytest.mark.parametrize("wall", [False, True])
def test_it_is_exact_at_any_tolerance(wall, instruction_set):
    slip = np.random.default_rng(0).normal(size=(4, 3))
    odd = Shape(TETRAHEDRON.blobs, slip), Shape(systems.HELIX.blobs, torque_share=0.4)
    low = scattered(systems.chain([BEAD]), [[-3, -3, 0.1]], 6)  # damped, if there is a wall
    populations = *systems.menagerie(), scattered(systems.chain(odd), [[2, 2, 7]], 5), low
    case = problem(*populations, fluid=systems.water(0.7, wall, shear_rate=0.3), tolerance=1e-3)
    frame, (velocities, link_forces, power) = solved_densely(case), dense_solution(case)
    assert relative_error(flat(frame, "velocities"), velocities) < 1e-11
    assert relative_error(flat(frame, "link_forces"), link_forces) < 1e-10
    assert sum(each["power"].sum() for each in frame) == pytest.approx(power, rel=1e-10)


def test_unequal_radii_and_drives_agree_with_gmres():
    shapes = (
        Shape(TETRAHEDRON.blobs, radii=np.array([0.1, 0.2, 0.3, 0.25])),
        Shape(BEAD.blobs, torque_share=1.0, radii=np.array([0.7])),
        Shape(systems.ROD.blobs, torque_share=0.5, radii=np.full(3, 0.02)),
    )
    chain = systems.chain(shapes, drives=(Drive(0, (0.3, None, None, None, 1.0, None)),))
    bead = systems.chain(shapes[1:2])
    populations = scattered(chain, [[0, 0, 4], [3, 0, 4]]), scattered(bead, [[0, 3, 0.5]], 1)
    fluid = systems.water(wall=True)
    expected = Simulation(systems.problem(*populations, fluid=fluid)).frame()
    found = solved_densely(problem(*populations, fluid=fluid))
    for name in ("velocities", "forces", "link_forces"):
        assert relative_error(flat(found, name), flat(expected, name)) < 1e-10


@pytest.mark.parametrize("scheme", ["midpoint", "implicit"])
def test_steps_agree_with_gmres(scheme):
    poses = []
    for make in (problem, systems.problem):
        simulation = Simulation(make(*systems.menagerie(), step=0.02, scheme=scheme))
        for _ in range(3):
            simulation.step()
        poses.append(flat(simulation.frame(), "poses"))
    assert np.abs(poses[0] - poses[1]).max() < 1e-10


def test_loads_that_links_bear_do_not_hide_the_motion():
    pair = scattered(systems.chain([TETRAHEDRON] * 2), [[0, 0, 0]])
    along = np.diff(pair.poses[0, :, :3], axis=0)
    strained = pair.loads + 1e6 * np.pad(np.concatenate([-along, along]), ((0, 0), (0, 3)))
    calm, found = (solved_densely(problem(replace(pair, loads=f))) for f in (pair.loads, strained))
    assert relative_error(flat(found, "velocities"), flat(calm, "velocities")) < 1e-8


@pytest.mark.parametrize("distance", [0.0, 1e-7, 1e-4])
def test_blobs_that_nearly_coincide_give_the_answer_of_gmres_or_its_refusal(distance):
    corner = TETRAHEDRON.blobs[0]
    shapes = (TETRAHEDRON, Shape(-TETRAHEDRON.blobs))
    pair = systems.joined(shapes, [0 * corner, (2 + distance) * corner], [(0, 1)])
    case = problem(scattered(pair, [[0, 0, 0], [3, 0, 0]]))
    assert case.is_dense(1)
    found = flat(Simulation(case).frame(), "velocities")
    assert relative_error(found, dense_solution(case)[0]) < 1e-7


def test_what_has_no_solution_is_refused():
    apart = [Drive(body, (speed, *[None] * 5)) for body, speed in enumerate([-1.0, 1.0])]
    torn = systems.chain([BEAD] * 2, drives=tuple(apart))
    with pytest.raises(InputError, match="contradict"):
        Simulation(problem(systems.Population("torn", torn, torn.poses[None]))).solve()
    through = Assembly((TETRAHEDRON,) * 2, drives=tuple(apart), poses=torn.poses[[0, 0]])
    with pytest.raises(RunError, match="did not converge"):
        Simulation(problem(scattered(through, [[0, 0, 0]]))).solve()


def test_nothing_moves_without_a_cause():
    case = problem(scattered(systems.ring(), [[0, 0, 0]], loaded=False))
    assert not flat(solved_densely(case), "velocities").any()


def test_it_is_chosen_by_cost_unless_gmres_is_asked_for(monkeypatch):
    def crowd(count, **keys):
        places = np.outer(np.arange(count), [2.0, 0, 0])
        return problem(scattered(systems.chain([TETRAHEDRON]), places), **keys)

    assert crowd(10).is_dense(1) and not crowd(10).is_dense(2) and not crowd(80).is_dense(1)
    assert not crowd(10, fluid=systems.water(period=(30, 30, 30))).is_dense(1)
    asking = {"accelerate": False, "krylov": "scipy", "preconditioner": "body", "max_iterations": 9}
    assert not any(crowd(10, **{key: value}).is_dense(1) for key, value in asking.items())
    monkeypatch.setenv("PETSC_OPTIONS", "-ksp_monitor")
    assert not crowd(10).is_dense(1)


def test_a_small_solve_loads_no_library_that_it_does_not_need():
    script = """
import atexit, sys
from hpcartic.cli.main import main
atexit.register(lambda: print(*{name.partition(".")[0] for name in sys.modules}))
main()
"""
    case = Path(__file__).parents[2] / "inputs" / "bacterium.toml"
    output = subprocess.check_output([sys.executable, "-c", script, "solve", case], text=True)
    loaded = set(output.splitlines()[-1].split())
    assert "numpy" in loaded
    assert not loaded & {"scipy", "h5py", "matplotlib", "mpi4py", "petsc4py", "rich", "tomlkit"}
