"""STL files, text and binary."""

import re

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.bodies.meshes.polygons import Polygons, coordinates
from hpcartic.errors import InputError

_HEADER_BYTES = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])
# A binary file may begin with "solid" too, so a text is known by what follows.
_TEXT = re.compile(rb"facet.*\svertex\s|end\s*solid", re.DOTALL | re.IGNORECASE)


def is_binary_stl(data: bytes) -> bool:
    """Tell the two kinds apart."""
    if len(data) < _HEADER_BYTES:
        return False
    is_exact = len(data) == _HEADER_BYTES + _FACET.itemsize * _count(data)
    return is_exact or not _TEXT.search(data[:4000].replace(b"\0", b""))


def _count(data: bytes) -> int:
    return int.from_bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")


def read_binary_stl(data: bytes) -> Polygons:
    """Read as many triangles as the header counts. Padding may follow them."""
    count, room = _count(data), (len(data) - _HEADER_BYTES) // _FACET.itemsize
    disagreement = f"its header counts {count:,} triangles, and it has room for {room:,}"
    if count > room:
        raise InputError(f"this is no STL file, or is cut short: {disagreement}; export it again")
    if count < room and data[_HEADER_BYTES + _FACET.itemsize * count :].strip(b"\0\x1a \r\n"):
        raise InputError(f"{disagreement}; export it again")
    corners = np.frombuffer(data, _FACET, count, _HEADER_BYTES)["corners"]
    with np.errstate(invalid="ignore"):
        return _unshared(corners.reshape(-1, 3).astype(float), np.full(count, 3))


def read_text_stl(text: str) -> Polygons:
    """Read all of a file's solids as one mesh."""
    points, lines, sizes = [], [], []
    size, unended = 0, 0
    for number, line in enumerate(text.lower().split("\n"), 1):
        words = line.split()
        keyword = "".join(words[:2] if words[:1] == ["end"] else words[:1])
        if keyword.startswith("solid"):
            unended = number
        elif keyword.startswith("endsolid"):
            unended = 0
        elif "vertex" in words and not keyword.startswith("#"):
            points.append(words[words.index("vertex") + 1 :][:3])
            lines.append(number)
            size, unended = size + 1, unended or number
            continue
        if size and keyword.startswith(("end", "facet")):
            if size < 3:
                raise InputError(f"line {number}: a facet needs three vertices, and has {size}")
            sizes.append(size)
            size = 0
    if unended:
        raise InputError(
            f"line {unended}: this solid has no 'endsolid', so the file is cut short; export it "
            "again"
        )
    return _unshared(coordinates(points, lines), np.array(sizes, np.int64))


def _unshared(corners: Floats, sizes: Indices) -> Polygons:
    return Polygons(corners, np.arange(len(corners)), sizes)
