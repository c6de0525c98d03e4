"""The faces of a mesh as its file lists them, and their cutting into triangles."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hpcartic.arrays import Flags, Floats, Indices
from hpcartic.errors import InputError
from hpcartic.keys.text.files import to_number

# An outline that turns by less than this, in radians, runs straight on. Files round their numbers.
_STRAIGHT = 3e-4


@dataclass(frozen=True)
class Polygons:
    """Faces with any number of corners.

    Attributes:
        vertices: (n, 3).
        corners: The vertices of each face in turn, numbered from 0.
        sizes: How many corners each face has.
        batches: For each face, a number by which its triangles are sorted. By default all have one.
        is_halved: Whether a face's second triangle comes after the first ones of its whole batch.
    """

    vertices: Floats
    corners: Indices
    sizes: Indices
    batches: Indices | int = 0
    is_halved: Flags | bool = False


def coordinates(words: list[list[str]], lines: list[int]) -> Floats:
    """Read the x y z of vertices, from the words of the lines that have these numbers."""
    try:
        return np.array(words, float).reshape(len(words), 3)
    except ValueError:
        return np.array([_point(*each) for each in zip(words, lines, strict=True)])


def _point(words: list[str], line: int) -> list[float]:
    if len(words) != 3:
        raise InputError(f"line {line}: a vertex needs x y z, with spaces between them")
    try:
        # Some exporters write their locale's decimal comma, and none groups digits.
        return [to_number(word.replace(",", ".") if "." not in word else word) for word in words]
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None


def triangulate(mesh: Polygons) -> Indices:
    """Cut every face into triangles (m, 3), which keep all its edges and add no vertex."""
    if (is_unknown := (mesh.corners < 0) | (mesh.corners >= len(mesh.vertices))).any():
        raise InputError(
            f"a face names vertex {mesh.corners[is_unknown][0]}, but they are numbered 0 to "
            f"{len(mesh.vertices) - 1}"
        )
    starts = np.cumsum(mesh.sizes) - mesh.sizes
    triangles, owners = [np.empty((0, 3), np.int64)], [np.empty(0, np.int64)]
    for size in np.unique(mesh.sizes[mesh.sizes >= 3]):
        numbers = np.flatnonzero(mesh.sizes == size)
        faces = mesh.corners[starts[numbers, None] + np.arange(size)]
        is_awkward = _is_no_fan(mesh.vertices[faces]) if size > 3 else np.zeros(len(faces), bool)
        for number, face in zip(numbers[is_awkward], faces[is_awkward], strict=True):
            triangles.append(face[_clip_ears(mesh.vertices[face])])
            owners.append(np.full(len(triangles[-1]), number))
        fan = [[0, 1, 2], [2, 3, 0]] if size == 4 else [[0, k, k + 1] for k in range(1, size - 1)]
        triangles.append(faces[~is_awkward][:, fan].swapaxes(0, 1).reshape(-1, 3))
        owners.append(np.tile(numbers[~is_awkward], len(fan)))
    # The covering depends on the order of triangles and of their corners. With the readers' batches
    # this one is trimesh's, with which the meshes of earlier releases' runs were read.
    of_face = np.concatenate(owners)
    is_later = np.broadcast_to(mesh.is_halved, len(mesh.sizes))[of_face]
    is_later[np.unique(of_face, return_index=True)[1]] = False
    batches = np.broadcast_to(mesh.batches, len(mesh.sizes))[of_face]
    return np.concatenate(triangles)[np.lexsort([of_face, is_later, batches])]


def _is_no_fan(outlines: Floats) -> Flags:
    """Tell which outlines (faces, corners, 3) a fan would overstep, or give a sliver."""
    with np.errstate(all="ignore"):  # what is not finite is refused with the whole surface
        spokes = outlines[:, 1:] - outlines[:, :1]
        normals = np.cross(spokes[:, :-1], spokes[:, 1:])
        facing = np.einsum("fti,fi->ft", normals, normals.sum(axis=1))
        is_awkward = (facing <= 0).any(axis=1) | _is_straight(outlines).any(axis=1)
    return is_awkward & np.isfinite(facing).all(axis=1)


def _is_straight(outlines: Floats) -> Flags:
    before = outlines - np.roll(outlines, 1, axis=-2)
    after = np.roll(before, -1, axis=-2)
    return np.linalg.norm(np.cross(before, after), axis=-1) < _STRAIGHT * (before * after).sum(-1)


def _clip_ears(outline: Floats) -> Indices:
    """Triangulate one outline (corners, 3) in the plane that fits it best."""
    from mapbox_earcut import triangulate_float64

    distinct = np.flatnonzero((outline != np.roll(outline, 1, axis=0)).any(axis=1))
    if len(distinct) < 3:
        return np.empty((0, 3), np.int64)
    points = outline[distinct] - outline.mean(axis=0)
    # Earcut may skip a vertex on a straight side, which would leave the next face unmatched.
    bends = np.flatnonzero(~_is_straight(points))
    bends = bends if len(bends) >= 3 else np.arange(len(points))
    plane = np.linalg.svd(points, full_matrices=False)[2][:2]
    ears = triangulate_float64(points[bends] @ plane.T, np.array([len(bends)], np.uint32))
    triangles = _completed(np.sort(ears.reshape(-1, 3).astype(np.int64)), len(bends))
    return distinct[_split_sides(bends[triangles], bends, len(points))]


def _completed(triangles: Indices, count: int) -> Indices:
    """Add the triangles of no area that earcut leaves out. Each row's corners ascend.

    In a whole triangulation, each side (i, k) with k > i + 1 is the base of one (i, j, k).
    """
    bases = {(i, k): j for i, j, k in triangles.tolist()}
    whole, sides = [], [(0, count - 1)]
    while sides:
        i, k = sides.pop()
        if k > i + 1:
            j = bases.get((i, k)) or max((b for a, b in bases if a == i and b < k), default=i + 1)
            whole.append((i, j, k))
            sides += [(i, j), (j, k)]
    return np.array(whole)


def _split_sides(triangles: Indices, bends: Indices, count: int) -> Indices:
    """Split triangles at the vertices that lie between two bends in a row."""
    pieces = triangles.tolist()
    for start, end in pairwise([*bends, bends[0] + count]):
        if end > start + 1:
            ends = {start, end % count}
            old = next(piece for piece in pieces if ends < set(piece))
            pieces.remove(old)
            (apex,) = set(old) - ends
            pieces += [[n % count, (n + 1) % count, apex] for n in range(start, end)]
    return np.array(pieces)
