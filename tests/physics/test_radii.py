"""Cases whose blobs have radii of their own, from the keys to the results."""

import h5py
import numpy as np
import pytest
from scipy.linalg import block_diag

from hpcartic import Mobility, Trajectory
from hpcartic._core import picture
from hpcartic.analysis.inspection import inspect
from hpcartic.errors import InputError
from hpcartic.io.case import build_problem, case_from_document
from hpcartic.simulation.simulation import Simulation
from tests.commands import hpcartic_command
from validation.unequal_spheres import exact_resistance, resistance

CLUSTER = [[0, 0, 0, 1.0], [1.1, 0, 0.2, 0.3], [0, -1.2, 0, 0.05], [0.3, 0.4, 1.5, 0.6]]


def population(name, shape, positions, **model):
    place = {"type": "poses", "assemblies": positions}
    return {"name": name, "model": {"type": "rigid", "shape": shape, **model}, "place": place}


def problem(*populations, **tables):
    return build_problem(case_from_document({**tables, "population": list(populations)}))


def velocities(simulation):
    return np.vstack([each["velocities"].reshape(-1, 6) for each in simulation.frame()])


def dense_velocities(case, loads, coupled=True):
    """Solve for free bodies whose blobs have whole torques or none."""
    points, modes, kept, owners = [], [], [], []
    for each in case.populations:
        (shape,) = each.assembly.shapes
        for poses in each.poses:
            points.append(each.assembly.blob_positions(poses))
            rigid = np.tile(np.eye(6), (len(shape.blobs), 1, 1))
            rigid[:, :3, 3:] = np.cross((points[-1] - poses[0, :3])[:, None], np.eye(3))
            modes.append(rigid.reshape(-1, 6))
            kept += ([True] * 3 + [shape.torque_share == 1] * 3) * len(shape.blobs)
            owners += [len(modes)] * 6 * len(shape.blobs)
    mobility = Mobility(1.0, case.fluid.viscosity, case.fluid.wall, tolerance=1e-14)
    mobility.set_positions(np.vstack(points), case.blob_radii())
    matrix = np.array([mobility.apply(unit.reshape(-1, 6)).ravel() for unit in np.eye(len(kept))])
    matrix *= coupled | np.equal.outer(owners, owners)
    modes = block_diag(*modes)[kept]
    drag = modes.T @ np.linalg.solve(matrix[kept][:, kept], modes)
    return np.linalg.solve(drag, loads.ravel()).reshape(-1, 6)


def mixture(loads, **tables):
    cluster = {"type": "blobs", "positions": CLUSTER}
    populations = [
        population("giant", "bead", [[0, 0, 9]], blob_radius=8),
        population("dwarfs", "bead", [[8.05, 0, 9], [9, 1, 0.05]], blob_radius=0.08),
        population("plain", {"type": "sphere", "blobs": 12}, [[-9, 3, 2, 1, 2, 3, 4]]),
        population("forces", cluster, [[12, 0, 3, 1, 0, 1, 0]], torques=False),
        population("torques", cluster, [[12, 4, 0.9, 4, 1, 0, 0]], torques=True),
    ]
    for each, rows in zip(populations, np.split(loads, [1, 3, 4, 5]), strict=True):
        each["loads"] = rows
    return problem(*populations, **tables)


@pytest.mark.parametrize(
    ("wall", "preconditioner", "coupling"),
    [(False, "body", "all"), (True, "body", "all"), (True, "assembly", "assembly")],
)
def test_a_mixture_moves_as_in_a_dense_solve(wall, preconditioner, coupling):
    loads = np.random.default_rng(0).normal(size=(6, 6))
    fluid = {"viscosity": 0.3, "wall": wall, "coupling": coupling}
    case = mixture(
        loads, fluid=fluid, solver={"tolerance": 1e-12, "preconditioner": preconditioner}
    )
    expected = dense_velocities(case, loads, coupling == "all")
    errors = np.linalg.norm(velocities(Simulation(case)) - expected, axis=1)
    assert np.all(errors < 1e-7 * np.linalg.norm(expected, axis=1))


@pytest.mark.parametrize("wall", [False, True])
@pytest.mark.parametrize(
    "positions", [CLUSTER, [[0, 0, 0, 3]], [[0, 0, 0, 1], [1, 1, 0, 1.1], [2.4, 0, 0, 0.9]]]
)
def test_the_preconditioner_is_exact_for_a_lone_body(positions, wall):
    body = population("body", {"type": "blobs", "positions": positions}, [[0, 0, 2, 1, 2, 0, 1]])
    solver = {"tolerance": 1e-10, "preconditioner": "body"}
    fluid = {"blob_radius": 0.2, "wall": wall}
    case = problem(
        body | {"loads": [[1, 2, 3, 4, 5, 6]]},
        fluid=fluid,
        solver=solver,
        time={"step": 1e-9, "scheme": "euler"},
    )
    assert Simulation(case).step().iterations == 1


def test_a_model_with_its_own_radius_is_that_of_a_fluid_with_it():
    model = {"type": "bacterium", "head_blobs": 42, "head_radius": 2, "flagellum_length": 9}
    tight = {"tolerance": 1e-11}
    plain = problem({"model": model}, fluid={"blob_radius": 0.5}, solver=tight)
    own = problem(
        {"model": model | {"blob_radius": 0.5}}, fluid={"blob_radius": 0.01}, solver=tight
    )
    assert not plain.populations[0].assembly.has_radii
    assert velocities(Simulation(own)) == pytest.approx(velocities(Simulation(plain)), abs=1e-7)


def test_where_radii_come_from():
    shapes = [
        {"type": "blobs", "positions": CLUSTER[:2], "blob_radius": 7},
        {"type": "blobs", "positions": CLUSTER[:2]},
        "bead",
    ]
    model = {"type": "custom", "body": [{"shape": shape} for shape in shapes]}
    own = {"name": "own", "model": model | {"blob_radius": 2}}
    assert problem(own).blob_radii().tolist() == [7, 7, 1, 0.3, 2]
    assert problem(own).fluid.blob_radius == 0.3
    # What has a radius of its own has no say in that of the others.
    sphere = population("sphere", {"type": "sphere", "blobs": 12}, [[0, 0, 20]])
    assert problem(own, sphere).blob_radii()[5:].tolist() == [0.4164] * 12
    with pytest.raises(InputError, match="'blob_radius' is missing"):
        problem({"model": model})
    with pytest.raises(InputError, match="row 1: the fourth column"):
        problem(
            population(
                "a", {"type": "blobs", "positions": [[0, 0, 0, 1], [1, 0, 0, 0]]}, [[0, 0, 0]]
            )
        )
    with pytest.raises(InputError, match="less than a blob's diameter, 14"):
        problem(own, fluid={"period": [10, 10, 10]})


def test_the_exact_series_has_the_drags_of_equal_spheres():
    for gap, approaching, together in ((1, 2.03865, 0.698305), (0.01, 53.4223, 0.645722)):
        own, other = exact_resistance(1.0, gap)[0]
        assert (own - other, own + other) == pytest.approx((approaching, together), rel=1e-5)


def test_two_unequal_spheres_tend_to_their_exact_resistance():
    exact = exact_resistance(0.25, 0.2)
    coarse, fine = (np.abs(resistance(0.25, 0.2, n) / exact - 1).max() for n in (42, 162))
    assert fine < min(coarse / 2, 0.01)


@pytest.mark.filterwarnings("ignore:.* deep in")
def test_the_repulsion_acts_from_each_blob_s_own_surface():
    rng = np.random.default_rng(1)
    radii, period = np.repeat([4, 0.5, 0.04], [2, 20, 200]), np.array([20, 17, 0])
    points = rng.uniform(0.01, 12, (len(radii), 3)) * [3, 1, 1]
    beads = [
        population(f"r{n}", "bead", points[radii == a], blob_radius=a)
        for n, a in enumerate((4, 0.5, 0.04))
    ]
    law = {"strength": 0.3, "range": 0.05}
    fluid = {"wall": True, "period": period.tolist(), "coupling": "assembly"}
    frame = Simulation(
        problem(*beads, fluid=fluid, interactions={"blob": law, "wall": law})
    ).frame()
    expected = np.outer(6 * np.exp(-np.maximum(points[:, 2] - radii, 0) / 0.05), [0, 0, 1])
    for image in np.ndindex(7, 3, 1):
        offsets = points[:, None] - points + period * (np.array(image) - [3, 1, 0])
        distances = np.linalg.norm(offsets, axis=2)
        pushes = 6 * np.exp(-np.maximum(distances - radii - radii[:, None], 0) / 0.05)
        expected += np.einsum("ij,ijk->ik", pushes / np.maximum(distances, 1e-9), offsets)
    found = np.vstack([each["forces"][:, 0, :3] for each in frame])
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.filterwarnings("ignore:.* is unstable")
def test_a_dwarf_sinks_into_a_giant_and_the_wall_by_a_share_of_its_own_size():
    giant = population("giant", "bead", [[0, 0, 10]], blob_radius=10) | {"fixed": True}
    dwarfs = population("dwarfs", "bead", [[0, 0, 20.3], [30, 0, 0.4]], blob_radius=0.1)
    tables = {"fluid": {"wall": True}, "time": {"step": 1.0}, "interactions": {"max_overlap": 0.25}}
    simulation = Simulation(problem(giant, dwarfs | {"weight": 1.5}, **tables))
    for _ in range(3):
        simulation.step()
    on_giant, on_wall = simulation.snapshot().populations[1]["poses"][:, 0, 2]
    assert 20.05 <= on_giant < 20.06
    assert 0.075 <= on_wall < 0.085


def test_random_placement_keeps_unequal_blobs_apart_and_no_further():
    def scattered(name, shape, count, **model):
        place = {"type": "random", "count": count, "high": [20, 20, 12], "gap": 0.02}
        return population(name, shape, [], **model) | {"place": place}

    case = problem(
        scattered("giants", "bead", 3, blob_radius=4),
        scattered("clusters", {"type": "blobs", "positions": [*CLUSTER[:3], [0, 0, 2, 0.6]]}, 40),
        scattered("dwarfs", "bead", 3000, blob_radius=0.04),
        fluid={"wall": True, "period": [20, 20, 0]},
    )
    clouds = [each.assembly.blob_positions(each.poses).reshape(-1, 3) for each in case.populations]
    points, radii = np.vstack(clouds), case.blob_radii()
    owners = np.concatenate([[0, 1, 2], 3 + np.arange(160) // 4, 43 + np.arange(3000)])
    offsets = points[:163, None] - points
    offsets[..., :2] = (offsets[..., :2] + 10) % 20 - 10
    gaps = np.linalg.norm(offsets, axis=2) - radii[:163, None] - radii
    gaps[owners[:163, None] == owners] = np.inf
    assert 0.02 <= gaps.min() <= gaps[:3].min() < 0.03
    assert 0.02 <= np.min(points[:, 2] - radii) < 0.05


@pytest.mark.filterwarnings("ignore:.* deep in")
def test_overlaps_are_counted_by_each_pair_s_radii():
    giant = population("giant", "bead", [[0, 0, 0]], blob_radius=4)
    dwarfs = population("dwarfs", "bead", [[0, 0, 4.03], [0, 4.05, 0]], blob_radius=0.04)
    assert inspect(problem(giant, dwarfs)).overlaps.between_assemblies == 1


def test_radii_reach_the_trajectory_and_the_exports(tmp_path):
    (tmp_path / "pair.vertex").write_text("2\n0 0 0 1.5\n2 0 0 0.25\n")
    (tmp_path / "case.toml").write_text(
        """
        fluid = { blob_radius = 0.5 }
        time = { step = 0.1, steps = 1 }
        [[population]]
        name = "pair"
        model = { type = "rigid", shape = { type = "blobs", positions = "pair.vertex" } }
        place = { type = "lattice", count = [2, 1, 1], spacing = 8 }
        weight = 1
        [[population]]
        name = "bead"
        model = { type = "rigid", shape = "bead" }
        """
    )
    run, radii = tmp_path / "run", [1.5, 0.25, 1.5, 0.25, 0.5]
    assert hpcartic_command("run", tmp_path / "case.toml", "-o", run) == 0
    saved = Trajectory(run).populations
    assert (saved["pair"].blob_radii.tolist(), saved["bead"].blob_radii.tolist()) == (
        radii[:2],
        [0.5],
    )
    for name in ("a.xyz", "a.vtkhdf"):
        assert hpcartic_command("export", run, "--frames", "0", "-o", tmp_path / name) == 0
    assert np.loadtxt(tmp_path / "a.xyz", skiprows=2, usecols=7).tolist() == radii
    with h5py.File(tmp_path / "a.vtkhdf") as file:
        assert file["VTKHDF/PointData/radius"][...].tolist() == radii


def test_each_sphere_is_drawn_at_its_own_size():
    centres, radii = np.array([[30.0, 30, 0], [80, 30, 0]]), np.array([20.0, 5])
    cover = picture.draw_spheres(centres, np.ones((2, 3)), radii, 100, 60, 4)[..., 3] / 255
    assert [cover[:, :60].sum(), cover[:, 60:].sum()] == pytest.approx(np.pi * radii**2, rel=0.02)


def test_each_bead_diffuses_at_the_rates_of_its_own_radius():
    count, step, radii = 1500, 1e-4, np.array([0.1, 10.0])
    starts = np.zeros((count, 3))
    beads = [population(f"r{n}", "bead", starts, blob_radius=a) for n, a in enumerate(radii)]
    fluid = {"blob_radius": 1, "kT": 1, "coupling": "assembly"}
    simulation = Simulation(problem(*beads, fluid=fluid, time={"step": step}))
    simulation.step()
    poses = np.array([each["poses"][:, 0] for each in simulation.snapshot().populations])
    moves, turns = (np.mean(x**2, axis=(1, 2)) for x in (poses[..., :3], 2 * poses[..., 4:]))
    bound = 4 * np.sqrt(2 / (3 * count))
    assert moves == pytest.approx(2 * step / (6 * np.pi * radii), rel=bound, abs=0)
    assert turns == pytest.approx(2 * step / (8 * np.pi * radii**3), rel=bound, abs=0)


def test_the_implicit_scheme_rests_a_dwarf_on_a_giant_where_the_forces_balance():
    giant = population("giant", "bead", [[0, 0, 0]], blob_radius=10) | {"fixed": True}
    dwarf = population("dwarf", "bead", [[0, 0, 10.16]], blob_radius=0.1) | {"weight": 1}
    laws = {"blob": {"strength": 0.01 * np.exp(4), "range": 0.01}}
    time = {"step": 0.2, "scheme": "implicit"}
    simulation = Simulation(problem(giant, dwarf, interactions=laws, time=time))
    for _ in range(12):
        simulation.step()
    assert simulation.snapshot().populations[1]["poses"][0, 0, 2] == pytest.approx(10.14, abs=1e-4)
