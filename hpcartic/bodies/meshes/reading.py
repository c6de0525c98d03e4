"""From an STL, OBJ or PLY file to vertices and triangles."""

from functools import partial
from pathlib import Path

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.base.messages import located
from hpcartic.bodies.meshes import obj, ply, stl
from hpcartic.bodies.meshes.polygons import triangulate
from hpcartic.errors import InputError
from hpcartic.keys.text.files import decode_text, read_bytes

_TEXT_READERS = {"stl": stl.read_text_stl, "obj": obj.read_obj, "ply": ply.read_text_ply}
# Every trajectory and checkpoint holds the mesh, and blobs could resolve no more.
MAX_FACES = 1_000_000
_MAX_BYTES = 300 * MAX_FACES  # as a text STL takes
_SIMPLIFY = "simplify it, since blobs cannot resolve so much detail"


def read_mesh(path: Path) -> tuple[Floats, Indices]:
    """Give a file's vertices (n, 3) and triangles (m, 3). Other polygons are cut into triangles."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _TEXT_READERS:
        raise InputError(f"{path}: expected a mesh whose name ends in .stl, .obj or .ply")
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is over {_MAX_BYTES // 10**6} MB; {_SIMPLIFY}")
    data = read_bytes(path)
    if kind == "stl" and stl.is_binary_stl(data):
        parse = partial(stl.read_binary_stl, data)
    elif kind == "ply" and ply.is_binary_ply(data):
        parse = partial(ply.read_binary_ply, data)
    elif (text := decode_text(data, path)).strip():
        parse = partial(_TEXT_READERS[kind], text)
    else:
        raise InputError(f"{path} is empty")
    with located(str(path)):
        mesh = parse()
        check_size(int(np.maximum(mesh.sizes - 2, 0).sum()))
        return mesh.vertices, triangulate(mesh)


def check_size(faces: int) -> None:
    """Refuse a mesh with no triangles, or with too many."""
    if faces == 0:
        raise InputError("the mesh has no triangles; export its surface, not only points or lines")
    if faces > MAX_FACES:
        raise InputError(f"the mesh has {faces:,} triangles, over {MAX_FACES:,}; {_SIMPLIFY}")
