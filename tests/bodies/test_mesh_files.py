"""Meshes as programs export them, against the volumes and centres of the solids that they bound."""

import itertools
import struct

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import hpcartic
from hpcartic.bodies.meshes.reading import read_mesh
from hpcartic.errors import InputError
from hpcartic.io.case import case_from_document, case_to_document, physics_differences

QUADS = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
TRIANGLES = [half for a, b, c, d in QUADS for half in ([a, b, c], [a, c, d])]


def box(low, high):
    return np.array(list(itertools.product(*zip(low, high, strict=True))), float)


def joined(*boxes, faces=QUADS):
    return np.vstack(boxes), [[8 * n + k for k in f] for n in range(len(boxes)) for f in faces]


def prism(outline):
    n = len(outline)
    vertices = np.array([[x, y, z] for z in (0, 2) for x, y in outline], float)
    sides = [[k, (k + 1) % n, (k + 1) % n + n, k + n] for k in range(n)]
    return vertices, [list(range(n))[::-1], list(range(n, 2 * n)), *sides]


def obj(vertices, faces, first=1):
    lines = [["v", *map(float, each)] for each in vertices]
    lines += [["f", *(n + first for n in face)] for face in faces]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def ply(vertices, faces, order=None):
    form = {None: "ascii", "<": "binary_little_endian", ">": "binary_big_endian"}[order]
    header = (
        f"ply\nformat {form} 1.0\ncomment element of a test\nelement vertex {len(vertices)}\n"
        + "".join(f"property double {name}\n" for name in ("quality", "x", "y", "z"))
        + f"element face {len(faces)}\nproperty list uchar int vertex_indices\n"
        "property uchar red\nend_header\n"
    )
    rows = [("4d", [9, *map(float, each)]) for each in vertices]
    rows += [(f"B{len(face)}iB", [len(face), *face, 255]) for face in faces]
    if order is None:
        return header + "".join(" ".join(map(str, row)) + "\n" for _, row in rows)
    return header.encode() + b"".join(struct.pack(order + kinds, *row) for kinds, row in rows)


def text_stl(vertices, name="a"):
    loops = ["".join(f"vertex {x} {y} {z}\n" for x, y, z in vertices[t]) for t in TRIANGLES]
    facets = "".join(f"facet normal 0 0 0\nouter loop\n{v}endloop\nendfacet\n" for v in loops)
    return f"solid {name}\n{facets}endsolid {name}\n"


def binary_stl(vertices, count=12):
    facets = [struct.pack("<12fH", 0, 0, 0, *vertices[t].ravel(), 0) for t in TRIANGLES]
    return b"solid with facets".ljust(80) + struct.pack("<I", count) + b"".join(facets)


def case_of(**shape):
    model = {"type": "rigid", "shape": {"type": "mesh", **shape}}
    return hpcartic.load_case({"fluid": {"blob_radius": 0.4}, "population": [{"model": model}]})


def blobs_of(case):
    return case.population[0].model.shape.build(0.4).blobs


@pytest.fixture
def read(tmp_path):
    def read(name, content, **keys):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return case_of(file=tmp_path / name, **keys)

    return read


def volume_and_area(case):
    shape = case.population[0].model.shape
    corners = shape.vertices[shape.faces.astype(int)]
    normals = np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1))
    return np.linalg.det(corners).sum() / 6, np.linalg.norm(normals, axis=1).sum() / 2


BIG, SMALL = box([0, 0, 0], [4, 3, 2]), box([7, 0, 0], [9, 1.5, 1])
BOTH = joined(BIG, SMALL)
MIXED = BOTH[0], TRIANGLES[:2] + BOTH[1][1:]
SECOND = text_stl(SMALL)
GOOD = {
    "relative.obj": obj(BIG, QUADS, -8) + "o second\n" + obj(SMALL, QUADS, -8),
    "continued.obj": obj(*BOTH).replace("f 1 2 4 3", "f 1/1/1 2//1 \\\n 4 3 # a side"),
    "commas.obj": obj(*BOTH).replace(".", ","),
    "mixed.ply": ply(*MIXED, "<"),
    "big_endian.ply": ply(*MIXED, ">"),
    "padded.ply": ply(*BOTH, "<") + b"\n",
    "padded.stl": binary_stl(BIG, 24) + binary_stl(SMALL)[84:] + b"\n",
    "named.stl": text_stl(BIG, "pi\xe8ce vertex normal 1") + text_stl(SMALL, "endsolid"),
    "end_solid.stl": (text_stl(BIG) + SECOND).replace("end", "end ").upper(),
}


@pytest.mark.parametrize("name", GOOD)
def test_every_part_is_read(read, name):
    assert volume_and_area(read(name, GOOD[name])) == pytest.approx((24 + 3, 52 + 13))


BAD = {
    "cut.stl": (text_stl(BIG) + SECOND[:300], "line 87: .* cut short"),
    "cut_binary.stl": (binary_stl(BIG, 24), "cut short: .* counts 24 .* room for 12"),
    "miscounted.stl": (binary_stl(BIG) + binary_stl(SMALL)[84:], "counts 12 .* room for 24"),
    "cut.ply": ("".join(ply(*BOTH).splitlines(True)[:-6]), "cut short: .* 12 of 'face', and 6"),
    "cut_line.ply": (ply(*BOTH)[:-8], "line 40: .* cut short"),
    "cut_binary.ply": (ply(*BOTH, "<")[: -6 * 18], "cut short: .* 12 of 'face', and 6"),
    "miscounted.ply": (ply(*BOTH).replace("face 12", "face 6"), "line 35: .* more than its header"),
    "from_one.ply": (ply(BIG, np.add(QUADS, 1)), "vertex 8, but they are numbered 0 to 7"),
    "cut.obj": (obj(BIG, QUADS) + obj(SMALL, []), "line 15: .* cut short"),
    "from_zero.obj": (obj(BIG, TRIANGLES, 0), "line 9: .* counts from 1"),
    "too_far_back.obj": (obj(BIG, QUADS, -9), "line 9: there is no vertex -9"),
    "flat_vertex.obj": (obj(BIG, QUADS).replace("v 4.0 3.0 2.0", "v 4 3"), "line 8: .* x y z"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_file_that_would_give_another_shape_is_refused(read, name):
    with pytest.raises(InputError, match=f"{name}.*{BAD[name][1]}"):
        read(name, BAD[name][0])


@pytest.mark.parametrize(("name", "write"), [("a.obj", obj), ("a.ply", ply)])
@pytest.mark.parametrize(
    "outline",
    [
        [(0, 0), (6, 0), (6, 6), (5, 6), (5, 1), (1, 1), (1, 6), (0, 6)],
        [(0, 0), (3, 1), (6, 0), (3, 5)],
        [(0, 0), (1, 0), (2, 0), (3, 0), (3, 1), (2, 1), (2, 2), (2, 3), (1, 3), (1, 1), (0, 1)],
    ],
)
def test_a_concave_face_keeps_its_notch(read, name, write, outline):
    x, y = np.transpose(outline)
    base = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    perimeter = np.hypot(x - np.roll(x, 1), y - np.roll(y, 1)).sum()
    for shift, turn in enumerate(Rotation.random(len(outline), random_state=1)):
        vertices, faces = prism(np.roll(outline, shift, axis=0))
        case = read(name, write(turn.apply(vertices).round(6), faces))
        assert volume_and_area(case) == pytest.approx((2 * base, 2 * (base + perimeter)), rel=1e-5)


OUTER, HOLE = box([0, 0, 0], [4, 4, 4]), box([0.5, 0.5, 0.5], [2.5, 3.5, 3.5])


@pytest.mark.parametrize("hole", [HOLE, HOLE[::-1]], ids=["facing out", "facing in"])
def test_a_cavity_is_taken_off_and_gets_no_blobs(read, hole):
    solid = blobs_of(read("a.obj", obj(*joined(OUTER)), centre=False))
    hollow = blobs_of(read("a.obj", obj(*joined(OUTER, hole))))
    centre = np.array([(64 * 2 - 18 * 1.5) / (64 - 18), 2, 2])
    assert len(hollow) == len(solid)
    np.testing.assert_allclose(np.abs(hollow + centre - 2).max(axis=1), 2 - 0.15, atol=0.01)
    pebble = box([1, 1, 1], [2, 2, 2])
    rattle = blobs_of(read("a.obj", obj(*joined(OUTER, hole, pebble))))
    centre = (46 * centre + 1.5) / 47
    np.testing.assert_allclose(np.abs(rattle + centre - 2).max(axis=1), 2 - 0.15, atol=0.01)


def test_a_rung_whose_ends_are_buried_is_no_cavity(read):
    frame, faces = prism([(0, 0), (9, 0), (9, 6), (7, 6), (7, 2), (2, 2), (2, 6), (0, 6)])
    rung = box([1, 4, 0.4], [8, 5.5, 1.6])
    text = obj(np.vstack([frame, rung]), faces + np.add(QUADS, 16).tolist())
    x, y, _ = blobs_of(read("a.obj", text, centre=False)).T
    assert np.sum((abs(x - 4.5) < 2) & (y > 3)) > 20


@pytest.mark.parametrize("boxes", [(OUTER,), (OUTER, HOLE)])
def test_a_case_stored_before_cavities_keeps_its_blobs(read, boxes):
    case = read("a.obj", obj(*joined(*boxes)))
    document = case_to_document(case)
    assert physics_differences(case, case_from_document(document)) == []
    del document["population"][0]["model"]["shape"]["cavities"]
    old = case_from_document(document)
    assert bool(physics_differences(case, old)) == (len(boxes) == 2)
    every_part = read("a.obj", obj(*joined(*boxes)), cavities=False)
    for stored in (old, case_from_document(case_to_document(old))):
        np.testing.assert_array_equal(blobs_of(stored), blobs_of(every_part))
    assert (np.abs(blobs_of(old)).max(axis=1) < 1.5).any() == (len(boxes) == 2)


@pytest.mark.parametrize("seed", range(24))
def test_triangles_come_in_the_order_that_runs_of_earlier_releases_have(tmp_path, seed):
    generator = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 3 + seed % 4, endpoint=False)
    vertices, faces = prism(np.column_stack([np.cos(angles), np.sin(angles)]))
    faces = [faces[n] for n in generator.permutation(len(faces))]
    if seed % 3:
        path, lines = tmp_path / "a.obj", [obj(vertices, []), "vn 0 0 1"]
        for face in faces:
            lines += [f"usemtl {generator.choice(list('aAb'))}"] * int(generator.random() < 0.5)
            normal = "//1" * int(generator.random() < 0.8)
            lines.append("f " + " ".join(f"{n + 1}{normal}" for n in face))
        path.write_text("\n".join(lines) + "\n")
    else:
        (path := tmp_path / "a.ply").write_text(ply(vertices, faces))
    theirs = trimesh.load_mesh(path, process=False, skip_materials=True)
    points, triangles = read_mesh(path)
    assert np.array_equal(points[triangles], theirs.triangles)
