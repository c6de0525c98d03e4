"""Lubricated spheres at one configuration."""

import numpy as np
import pytest

from hpcartic.bodies.shapes.sphere import sphere, sphere_blob_radius
from hpcartic.errors import InputError, InputWarning
from hpcartic.forces.lubrication import modes
from hpcartic.simulation.simulation import Simulation
from tests.lubrication import cases
from tests.lubrication.cases import BEAD, ball, joined, mixture, rigid, start
from tests.lubrication.dense import exact_pair
from tests.solver.dense import own_dense_solution
from tests.systems import relative_error
from validation import lubrication as study


@pytest.mark.parametrize(("blobs", "count"), [(1, 14), (42, 14), (162, 4)])
def test_drags_in_any_orientation(blobs, count):
    gaps = np.geomspace(0.001, 2, count)
    exact = np.array([study.exact_drags(gap) for gap in gaps])
    errors = np.abs(study.drags(blobs, gaps, seed=7) / exact - 1).max(axis=0)
    # No force between two beads can mend the drag of their common motion.
    assert np.all(errors < [0.025, 0.025, 0.025, 0.025, 0.05 if blobs == 1 else 0.025])


@pytest.mark.parametrize(("blobs", "reach"), [(1, 2.5), (12, 5 * sphere_blob_radius(1, 12))])
def test_nothing_jumps_where_the_correction_ends(blobs, reach):
    inside, outside = (study.drags(blobs, np.array([reach + e]), 0) for e in (-1e-6, 1e-6))
    assert inside == pytest.approx(outside, rel=1e-5)


@pytest.mark.parametrize(
    ("small", "large"), [((1, 1), (1, 1)), ((0.3, 1), (1, 1)), ((0.5, 1), (1.1, 42))]
)
def test_a_free_pair_in_a_flow_has_the_exact_relative_motion_stresslets_and_power(small, large):
    random, viscosity, radii = np.random.default_rng(2), 0.7, np.array([small[0], large[0]])
    apart = np.array([2.0, -1, 2]) / 3 * (radii @ [1.02, 1])
    centres = np.array([apart, 0 * apart]) + np.array([3, 1, -2])
    (force, torque), gradient = 10 * random.normal(size=(2, 3)), random.normal(size=(3, 3))
    gradient -= np.trace(gradient) / 3 * np.eye(3)
    loads = np.array([[*force, *torque], [*-force, *(-torque - np.cross(apart, force))]])
    bodies = zip((small, large), centres, loads, strict=True)
    simulation = start(
        *(rigid(ball(*kind), [x], loads=[load]) for kind, x, load in reversed(list(bodies))),
        fluid={"viscosity": viscosity, "flow": {"gradient": gradient.tolist()}},
    )
    frame = simulation.frame()[::-1]

    matrix, amplitudes = viscosity * exact_pair(apart, radii), np.zeros((2, 11))
    amplitudes[:, 6:] = -np.tensordot(modes.STRAINS, gradient)
    unmet = loads - np.tensordot(matrix, amplitudes)[:, :6]
    amplitudes[:, :6] = np.linalg.tensorsolve(matrix[:, :6, :, :6], unmet)
    on_fluid = np.tensordot(matrix, amplitudes)
    velocities = amplitudes[:, :6] + simulation.problem.fluid.flow.at(centres, 0.0)

    def relative(both):
        return both[0] - both[1] - np.r_[np.cross(both[1, 3:], apart), 0, 0, 0]

    bound = 1e-4 if large[1] == 1 else 0.02
    assert relative_error(relative(joined(frame, "velocities")), relative(velocities)) < bound
    assert relative_error(joined(frame, "forces"), loads) < 1e-5
    stresslets = -np.tensordot(on_fluid[:, 6:], modes.STRAINS, 1)
    assert relative_error(joined(frame, "stresslets"), stresslets) < bound
    power = sum(each["power"].sum() for each in frame)
    assert power == pytest.approx(np.vdot(on_fluid, amplitudes), rel=bound)


@pytest.mark.parametrize("blobs", [12, 42])
def test_a_lone_shell_has_the_spin_and_the_stresslet_of_a_sphere(blobs):
    strain, shell = modes.STRAINS[1], rigid(ball(2, blobs), [[1, 2, 3]], loads=[[0, 0, 0, 1, 2, 3]])
    frame = start(shell, fluid={"viscosity": 0.7, "flow": {"gradient": strain.tolist()}}).frame()[0]
    unit = 0.7 * np.pi * 2**3
    assert 8 * unit * frame["velocities"][0, 0, 3:] == pytest.approx([1, 2, 3], rel=1e-4)
    assert relative_error(frame["stresslets"][0, 0], 20 / 3 * unit * strain) < 1e-4


@pytest.mark.parametrize("blobs", [1, 42])
def test_a_sphere_that_is_held_on_the_wall_in_shear_has_the_loads_of_oneill(blobs):
    held = rigid(ball(2, blobs), [[0, 0, 2.002]], fixed=True)
    loads = start(held, fluid={"wall": True, "flow": {"shear_rate": 1}}).frame()[0]["forces"][0, 0]
    assert -loads[0] / (6 * np.pi * 2 * 2.002) == pytest.approx(1.7009, rel=3e-3)
    assert -loads[4] / (4 * np.pi * 2**3) == pytest.approx(0.94399, rel=3e-3)


def test_a_shell_from_a_file_is_a_sphere_about_any_tracking_point():
    radius, shift = sphere_blob_radius(1, 42), np.array([0.3, -0.2, 0.4])
    blobs, frames = sphere(1, radius, 42).blobs, []
    for offset in (0 * shift, shift):
        population = {
            "model": {"type": "rigid", "shape": {"type": "blobs", "positions": blobs + offset}},
            "place": {"type": "poses", "assemblies": np.array([[0, 0, 1.03], [2.02, 0, 1.2]])},
            "weight": 1.0,
        }
        population["place"]["assemblies"] -= offset
        fluid = {"blob_radius": radius, "wall": True, "flow": {"shear_rate": 1}}
        frames.append(start(population, fluid=fluid).frame(stress=True)[0])
    central, shifted = (each["velocities"][:, 0] for each in frames)
    shifted[:, :3] += np.cross(shifted[:, 3:], shift)
    assert shifted == pytest.approx(central, abs=1e-6)
    assert frames[1]["stress_total"] == pytest.approx(frames[0]["stress_total"], abs=1e-4)
    assert -central[0, 2] < 1.3 * 42 / (6 * np.pi * 34.6)


def test_the_preconditioner_changes_the_work_and_not_the_result():
    free, frames, counts = {"period": [0, 0, 0]}, [], []
    for keys in ({}, {"accelerate": False, "krylov": "scipy"}, {"preconditioner": "body"}):
        simulation = Simulation(mixture(fluid=free, solver=keys))
        counts.append(simulation.solve().iterations)
        frames.append(joined(simulation.frame(), "velocities"))
    dense = own_dense_solution(simulation)
    for frame in frames:
        assert frame == pytest.approx(dense, abs=1e-6)
    assert max(counts) < 30


def test_iterations_do_not_grow_as_gaps_close():
    def count(gap):
        rows = np.indices((5, 5, 1)).reshape(3, -1).T * (2 + gap) + [0, 0, 1 + gap]
        rollers = rigid(BEAD, rows, {"spin": [0, 1, 0]})
        return start(rollers, fluid={"wall": True}, lubrication={"least_gap": 1e-4}).solve()

    assert count(1e-4).iterations <= count(0.03).iterations + 3


def test_a_sphere_among_its_own_images_is_like_one_among_copies():
    side, strain = 2.05, modes.STRAINS[0] + modes.STRAINS[1]
    copies = side * np.indices((2, 2, 2)).reshape(3, -1).T
    alone = study.viscosity(1, side, copies[:1], strain)
    assert alone == pytest.approx(study.viscosity(1, 2 * side, copies, strain), rel=1e-4)


def test_a_slip_that_is_a_strain_stands_for_that_flow():
    strain, shape = modes.STRAINS[1], ball(1, 12)
    slip = -sphere(1, shape["blob_radius"], 12).blobs @ strain
    centres = np.array([[0, 0, 0], [1.43, 0, 1.43]])
    place = {"place": {"type": "poses", "assemblies": centres}}
    slipping = start(rigid(shape, centres, {"slip": slip}) | place).frame()[0]
    flow = {"flow": {"gradient": strain.tolist()}}
    strained = start(rigid(shape, centres) | place, fluid=flow).frame()[0]
    assert slipping["stresslets"] == pytest.approx(strained["stresslets"], abs=1e-5)


def test_the_viscosity_of_a_dense_random_suspension():
    side, samples = study.hard_spheres(0.45, 27, 2)
    found = [study.viscosity(12, side, x, modes.STRAINS[k]) for k, x in enumerate(samples)]
    assert np.mean(found) == pytest.approx(study.ladd_viscosity(0.45), rel=0.1)


def test_other_bodies_get_none_and_the_run_says_so_once():
    ring = np.exp(2j * np.pi * np.arange(16) / 16)
    shape = {
        "type": "blobs",
        "positions": 5 * np.column_stack([ring.real, ring.imag, 0 * ring.real]),
    }
    hoop = rigid(shape, [[0, 0, 6.1]], name="hoop", weight=1.0)
    keys = {"fluid": {"wall": True}, "time": {"step": 0.01}}
    with pytest.warns(InputWarning, match="spheres only.*'hoop'") as record:
        simulation = start(hoop, **keys)
        velocities = simulation.frame()[0]["velocities"]
        simulation.step()
    assert len(record) == 1
    plain = start(hoop, lubrication=False, **keys).frame()[0]["velocities"]
    assert velocities == pytest.approx(plain, abs=1e-8)


@pytest.mark.parametrize(
    ("populations", "tables", "message"),
    [
        ([{"model": {"type": "squirmer", "blobs": 12, "radius": 2.4}}], {}, "has a slip"),
        ([rigid(ball(1, 2562), [[0, 0, 0]])], {}, "2562 blobs is too fine"),
        ([rigid(ball(1, 12), [[0, 0, 0]], {"torques": True})], {}, "torques = false"),
        ([rigid(ball(r, 1), [[3 * r, 0, 0]]) for r in (1, 70)], {}, "factor of 64"),
        ([rigid(BEAD, [[0, 0, 2]])], {"fluid": {"wall": True, "in_plane": True}}, "in_plane"),
        ([rigid(BEAD, [[0, 0, 2]])], {"lubrication": {"least_gap": 1e-6}}, "least_gap"),
        ([rigid(BEAD, [[0, 0, 2]])], {"lubrication": {"rang": 1}}, "range"),
        ([rigid(BEAD, [[0, 0, 2]])], {"lubrication": "yes"}, "lubrication"),
    ],
)
def test_what_is_refused(populations, tables, message):
    with pytest.raises(InputError, match=message):
        start(*populations, **tables).solve()


def test_on_ranks(mpiexec):
    mpiexec(2, "-m", cases.__name__)
