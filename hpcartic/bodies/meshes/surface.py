"""A closed surface of triangles, made from a mesh as programs export it."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from hpcartic.arrays import Floats, Indices
from hpcartic.bodies.meshes.reading import check_size
from hpcartic.errors import InputError
from hpcartic.keys.values import LARGEST

# Vertices closer than this share of the mesh's size are one. An STL has single precision.
_WELD = 1e-6


def closed_surface(vertices: Floats, faces: Indices) -> tuple[Floats, Indices]:
    """Give the corners (triangles, 3, 3), anticlockwise from outside their part, and its number.

    Repeated vertices and triangles, triangles with no area and those that face inwards are mended.

    Raises:
        InputError: If the mesh encloses nothing.
    """
    check_size(len(faces))
    if faces.min() < 0 or faces.max() >= len(vertices):
        raise InputError(f"a triangle names a vertex that is not among the {len(vertices)}")
    if not (np.abs(vertices[faces]) <= LARGEST).all():
        raise InputError(f"expected vertices with finite coordinates, below {LARGEST:g}")
    points, faces = _welded(vertices, faces)
    if len(faces) == 0:
        raise InputError("no triangle of the mesh has any area")
    parts, is_flipped = _orientations(points, faces)
    corners = points[np.where(is_flipped[:, None], faces[:, ::-1], faces)]
    volumes = np.bincount(parts, np.linalg.det(corners - points.mean(axis=0))) / 6
    if np.abs(volumes).sum() <= (_WELD * np.ptp(points, axis=0).max()) * areas(corners).sum():
        raise InputError("the mesh is flat, and encloses no volume; give it a thickness")
    return np.where(volumes[parts, None, None] < 0, corners[:, ::-1], corners), parts


def vector_areas(corners: Floats) -> Floats:
    """Give each triangle's area times its normal."""
    return 0.5 * np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def areas(corners: Floats) -> Floats:
    """Give each triangle's area."""
    return np.linalg.norm(vector_areas(corners), axis=1)


def centroid(corners: Floats) -> Floats:
    """Give the centre of the volume that a closed surface encloses."""
    origin = corners.mean(axis=(0, 1))
    volumes = np.linalg.det(corners - origin)
    return origin + volumes @ (corners - origin).sum(axis=1) / (4 * volumes.sum())


def _welded(vertices: Floats, faces: Indices) -> tuple[Floats, Indices]:
    points, numbers = np.unique(vertices[faces].reshape(-1, 3), axis=0, return_inverse=True)
    # Rounding first bounds how many lie within reach of each other, whatever the mesh.
    reach = _WELD * np.ptp(points, axis=0).max() or 1.0
    cells, firsts, cell_of = np.unique(
        np.round((points - points[0]) / reach), axis=0, return_index=True, return_inverse=True
    )
    labels = _components(KDTree(cells).query_pairs(1.8, output_type="ndarray"), len(cells))
    kept = firsts[np.unique(labels, return_index=True)[1]]
    faces = labels[cell_of.ravel()][numbers.reshape(-1, 3)]
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    return points[kept], faces[np.sort(np.unique(np.sort(faces), axis=0, return_index=True)[1])]


def _orientations(points: Floats, faces: Indices) -> tuple[Indices, Indices]:
    """Number each triangle's connected part, and tell which to flip so that a part's all agree."""
    starts, ends = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    edges = np.minimum(starts, ends) * len(points) + np.maximum(starts, ends)
    _, firsts, counts = np.unique(edges, return_index=True, return_counts=True)
    for is_faulty, fault, mend in (
        (counts == 1, "is open: {} of its edges have one triangle", "fill its holes"),
        (counts > 2, "branches: {} of its edges have over two triangles", "remove inner walls"),
    ):
        if is_faulty.any():
            place = ", ".join(f"{x:.4g}" for x in points[starts[firsts[is_faulty.argmax()]]])
            raise InputError(
                f"the mesh {fault.format(is_faulty.sum())}, as at ({place}). A body needs a "
                f"closed surface: {mend}"
            )
    # Node 2 f is triangle f as it is, and 2 f + 1 flipped. Two agree if they run along their
    # common edge in opposite directions.
    halves = np.argsort(edges, kind="stable").reshape(-1, 2)
    links = 2 * (halves // 3)
    links[:, 1] += starts[halves[:, 0]] == starts[halves[:, 1]]
    labels = _components(np.concatenate([links, links ^ 1]), 2 * len(faces)).reshape(-1, 2)
    if np.any(labels[:, 0] == labels[:, 1]):
        raise InputError("the mesh has only one side, and so no inside; repair it")
    return labels.min(axis=1), labels.argmin(axis=1)


def _components(links: Indices, count: int) -> Indices:
    graph = coo_array((np.ones(len(links), bool), tuple(links.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)
