"""Bodies from meshes, spherocylinders and uniform helices."""

import itertools

import numpy as np
import pytest
import trimesh
from scipy.integrate import quad
from scipy.spatial import KDTree

import hpcartic
from hpcartic.bodies.meshes import reading
from hpcartic.errors import InputError, InputWarning
from hpcartic.io.case import physics_differences
from hpcartic.io.case.writer import save_case
from tests.commands import hpcartic_command

CORNERS = "".join(f"v {x} {y} {z}\n" for x, y, z in itertools.product((0, 2), repeat=3))
# Some of its squares face inwards.
SIDES = ["f 1 2 4 3\n", "f 5 6 8 7\n", "f 1 2 6 5\n", "f 3 4 8 7\n", "f 1 3 7 5\n", "f 2 4 8 6\n"]
CUBE = CORNERS + "".join(SIDES)


def case_of(blob_radius, load=(0, 0, 0, 0, 0, 0), **shape):
    model = {"type": "rigid", "shape": shape}
    population = {"name": "a", "model": model, "loads": [load]}
    return {"fluid": {"blob_radius": blob_radius}, "population": [population]}


def solved(*arguments, **shape):
    return hpcartic.Simulation(case_of(*arguments, **shape)).solve()["a"]


def blobs_of(blob_radius, **shape):
    keys = hpcartic.load_case(case_of(blob_radius, **shape)).population[0].model.shape
    return keys.build(blob_radius).blobs


@pytest.mark.parametrize(
    ("name", "form", "blob_radius"),
    [
        ("ball.stl", {}, 0.3),
        ("ball.STL", {"file_type": "stl_ascii"}, 0.8),
        ("ball.obj", {}, 0.4),
        ("ball.ply", {}, 0.22),
        ("ball.ply", {"encoding": "ascii"}, 0.35),
    ],
)
def test_a_sphere_has_stokess_drag(tmp_path, name, form, blob_radius):
    trimesh.creation.icosphere(3, 1000).apply_translation([5e3, 0, 0]).export(
        tmp_path / name, **form
    )
    load = np.array([1, -2, 3, 0, 0, 0])
    frame = solved(blob_radius, load, type="mesh", file=tmp_path / name, scale=2e-3)
    np.testing.assert_allclose(6 * np.pi * 2 * frame.velocities[0, 0, :3], load[:3], rtol=0.03)
    assert np.linalg.norm(6 * np.pi * 2**2 * frame.velocities[0, 0, 3:]) < 0.01 * np.sqrt(14)


@pytest.mark.parametrize("blob_radius", [0.8, 0.5, 0.26, 0.14])
def test_a_fine_meshs_drag_is_close_at_every_resolution(tmp_path, blob_radius):
    trimesh.creation.icosphere(4, 2).export(tmp_path / "ball.stl")
    frame = solved(blob_radius, (1, 0, 0, 0, 0, 0), type="mesh", file=tmp_path / "ball.stl")
    assert 6 * np.pi * 2 * frame.velocities[0, 0, 0] == pytest.approx(1, rel=0.01)


def test_an_ellipsoid_has_oberbecks_drags():
    axes, ball = np.array([2.0, 1.2, 0.8]), trimesh.creation.icosphere(3)
    mesh = {"type": "mesh", "vertices": ball.vertices * axes, "faces": ball.faces}

    def mobility(s, axis):
        return (1 + axis**2 / (axis**2 + s)) / np.sqrt(np.prod(axes**2 + s)) / (16 * np.pi)

    exact = [quad(mobility, 0, np.inf, (axis,))[0] for axis in axes]
    found = solved(0.15, (1, 1, 1, 0, 0, 0), **mesh).velocities[0, 0, :3]
    np.testing.assert_allclose(found, exact, rtol=0.015)


def test_a_cube_of_few_faces_is_covered_inside(tmp_path):
    (tmp_path / "cube.obj").write_text(CUBE, encoding="utf-16")
    blobs = blobs_of(0.2, type="mesh", file=tmp_path / "cube.obj")
    np.testing.assert_allclose(np.abs(blobs).max(axis=1), 1 - 0.38 * 0.2, atol=0.01)
    np.testing.assert_allclose(blobs.mean(axis=0), 0, atol=0.02)
    uncentred = blobs_of(0.2, type="mesh", file=tmp_path / "cube.obj", centre=False)
    np.testing.assert_allclose(uncentred, blobs + 1)


def test_a_torus_is_covered_evenly():
    torus = trimesh.creation.torus(2, 0.7, major_sections=100, minor_sections=40)
    blobs = blobs_of(0.15, type="mesh", vertices=torus.vertices, faces=torus.faces)
    depths = 0.7 - np.hypot(np.hypot(*blobs.T[:2]) - 2, blobs[:, 2])
    np.testing.assert_allclose(depths / 0.15, 0.35, atol=0.04)
    tree = KDTree(blobs)
    assert tree.query(blobs, k=2)[0][:, 1].min() > 1.4 * 0.15
    assert tree.query(torus.vertices)[0].max() < 1.8 * 0.15


def test_a_run_needs_the_file_no_more(tmp_path, mpiexec):
    (mesh := tmp_path / "cube.obj").write_text(CUBE)
    keys = case_of(0.3, (0, 1, 1, 0, 0, 1), type="mesh", file=mesh)
    case = hpcartic.load_case(keys | {"time": {"step": 1, "steps": 1}})
    hpcartic.run_case(case, tmp_path / "run")
    mesh.unlink()
    save_case(hpcartic.Trajectory(tmp_path / "run").case, tmp_path / "again.toml")
    assert physics_differences(case, hpcartic.load_case(tmp_path / "again.toml")) == []
    assert hpcartic_command("restart", tmp_path / "run", "--set", "time.steps=2") == 0
    arguments = ["run", tmp_path / "again.toml", "--set", "time.steps=2", "-o", tmp_path / "ranks"]
    mpiexec(2, "-m", "hpcartic", *arguments)
    poses = [
        hpcartic.Trajectory(tmp_path / name).populations["a"].poses for name in ("run", "ranks")
    ]
    np.testing.assert_allclose(*poses, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("a.obj", CORNERS + "".join(SIDES[1:]), "is open: 4 of its edges"),
        ("a.obj", CUBE + "f 1 2 8 7\n", "branches"),
        ("a.obj", CORNERS, "no triangles"),
        ("a.obj", CUBE.replace("v 2 2 2", "v 2 nan 2"), "finite coordinates"),
        ("a.obj", CUBE + "f 1 2 99\n", "line 15: there is no vertex 99"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nf 1 2 4 3\nf 2 4 3 1\n", "is flat"),
        ("a.stl", "", "is empty"),
        ("a.stl", "solid a\nendsolid a\n", "no triangles"),
        ("a.stl", "solid".ljust(80) + "\x09\0\0\0" + 70 * "\0", "cut short"),
        ("a.ply", "hello", "cannot be read as PLY"),
        ("a.step", CUBE, "ends in .stl"),
    ],
)
def test_a_bad_file_is_named(tmp_path, name, contents, message):
    (tmp_path / name).write_text(contents)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        blobs_of(0.2, type="mesh", file=tmp_path / name)


def test_sizes_that_do_not_suit_the_blobs(tmp_path, monkeypatch):
    (path := tmp_path / "cube.obj").write_text(CUBE)
    with pytest.raises(InputError, match=r"e\+08 blobs.*check its units"):
        blobs_of(0.2, type="mesh", file=path, scale=1000)
    with pytest.raises(InputError, match=r"cannot resolve a mesh that is 0\.002 across"):
        blobs_of(0.2, type="mesh", file=path, scale=0.001)
    plate = trimesh.creation.box([3, 3, 0.2])
    with pytest.warns(InputWarning, match="thinner than its blobs"):
        blobs_of(0.2, type="mesh", vertices=plate.vertices, faces=plate.faces)
    monkeypatch.setattr(reading, "MAX_FACES", 11)
    with pytest.raises(InputError, match="12 triangles, over 11; simplify"):
        blobs_of(0.2, type="mesh", file=path)


def test_a_spherocylinder_moves_as_its_mesh_does_and_a_short_one_as_a_sphere():
    shape, load = {"type": "spherocylinder", "length": 6, "radius": 1}, (1, 1, 1, 0, 0, 0)
    capsule = trimesh.creation.capsule(4, 1)
    meshed = solved(0.2, load, type="mesh", vertices=capsule.vertices[:, ::-1], faces=capsule.faces)
    found = solved(0.2, load, **shape).velocities[0, 0, :3]
    np.testing.assert_allclose(found, meshed.velocities[0, 0, :3], rtol=0.01)
    ball = solved(0.15, (1, 1, 1, 0, 0, 0), **shape | {"length": 2}).velocities[0, 0, :3]
    np.testing.assert_allclose(6 * np.pi * ball, 1, rtol=0.015)


@pytest.mark.parametrize("hand", [1, -1])
def test_a_uniform_helix_screws_along_its_axis(hand):
    frame = solved(0.1, (0, 0, 0, 0, 0, 1), type="helix", radius=0.5, pitch=3 * hand, turns=2.5)
    blobs = frame.blob_positions()[0]
    np.testing.assert_allclose(blobs[[0, -1]], [[0.5, 0, 0], [-0.5, 0, 7.5]], atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(np.diff(blobs, axis=0), axis=1), 0.2, rtol=0.02)
    assert frame.velocities[0, 0, 2] * hand > 0


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ({"type": "helix", "radius": 1, "pitch": 2, "length": 3}, "'radius', 'pitch' and 'turns'"),
        ({"type": "helix", "radius": 1, "pitch": 0, "turns": 2}, "raise the pitch"),
        ({"type": "spherocylinder", "radius": 1, "length": 1.9}, "tip to tip"),
        ({"type": "spherocylinder", "radius": 0.3, "length": 2}, "use a rod"),
        ({"type": "mesh"}, "either a 'file'"),
        ({"type": "mesh", "files": "a.stl"}, "did you mean 'file'"),
        ({"type": "mesh", "vertices": np.eye(3), "faces": [[0, 1, 3]]}, "not among the 3"),
    ],
)
def test_bad_keys(shape, message):
    with pytest.raises(InputError, match=message):
        blobs_of(0.2, **shape)
