"""Wavefront OBJ files, of which only the vertices and the faces are read."""

import re

import numpy as np

from hpcartic.base.messages import shown
from hpcartic.bodies.meshes.polygons import Polygons, coordinates
from hpcartic.errors import InputError

_CONTINUED = re.compile(r"^[ \t]*[vf][ \t](?:[^\n#]*\\[ \t]*\n)+[^\n]*", re.MULTILINE)
_FEWEST_OF_A_SOLID = 4


def read_obj(text: str) -> Polygons:
    """Read all of a file's objects as one mesh."""
    points, point_lines, corners, sizes, face_lines = [], [], [], [], []
    last_element, material, batches, widths = 0, "", [], []
    materials: dict[str, int] = {}
    for number, line in enumerate(_joined(text).split("\n"), 1):
        keyword, *words = line.partition("#")[0].lower().split() or [""]
        if keyword == "v":
            points.append(words[:3])  # a weight or a colour may follow
            point_lines.append(number)
        elif keyword == "f":
            corners += _corners(words, len(points), number)
            sizes.append(len(words))
            face_lines.append(number)
            batches.append(materials.setdefault(material, len(materials)))
            widths.append(len(" ".join(words).replace("/", " ").split()))
        elif keyword == "usemtl":
            material = " ".join(line.partition("#")[0].split()[1:])
        elif keyword == "surf":
            raise InputError(f"line {number}: this is a free-form surface; export it as polygons")
        if keyword in ("f", "l", "p", "curv"):
            last_element = number

    last = max(corners, default=-1)
    if last >= len(points):
        number = np.repeat(face_lines, sizes)[corners.index(last)]
        raise InputError(f"line {number}: there is no vertex {last + 1}, but only {len(points)}")
    loose = [number for number in point_lines[last + 1 :] if number > last_element]
    if sizes and len(loose) >= (_FEWEST_OF_A_SOLID if text.endswith("\n") else 1):
        raise InputError(
            f"line {loose[0]}: no face follows the vertices from here on, so the file seems cut "
            "short; export it again, or remove them"
        )
    vertices = coordinates(points, point_lines)
    # Materials come last to first. The quads of one are halved if all its faces are written alike.
    table = np.array([batches, widths, sizes], np.int64)
    is_uniform = np.bincount(np.unique(table, axis=1)[0]) == 1
    is_halved = is_uniform[table[0]] & (table[2] == 4)
    return Polygons(vertices, np.array(corners, np.int64), table[2], -table[0], is_halved)


def _joined(text: str) -> str:
    """Join the lines that a backslash continues, and keep the numbers of the others."""
    if "\\" not in text:
        return text
    return _CONTINUED.sub(lambda m: re.sub(r"\\\s*", " ", m[0]) + "\n" * m[0].count("\n"), text)


def _corners(words: list[str], known: int, line: int) -> list[int]:
    """Read `v/vt/vn`, where v counts from 1, or back from the last of the `known` vertices."""
    try:
        numbers = [int(word.partition("/")[0]) for word in words]
    except ValueError:
        cause = f"expected the numbers of vertices, not {shown(' '.join(words))}"
    else:
        if len(numbers) < 3:
            cause = "a face needs three vertices or more; the file may be cut short"
        elif 0 in numbers:
            cause = "a face names vertex 0, but OBJ counts from 1; add 1 to every face's numbers"
        elif min(numbers) < -known:
            cause = f"there is no vertex {min(numbers)}, since only {known} come before"
        else:
            return [number - 1 if number > 0 else known + number for number in numbers]
    raise InputError(f"line {line}: {cause}")
