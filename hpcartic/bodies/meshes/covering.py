"""Blobs spread evenly over a closed surface, by Lloyd's algorithm. It draws no random numbers."""

import numpy as np
from scipy.spatial import KDTree

from hpcartic.arrays import Floats, sum_rows
from hpcartic.bodies.meshes.hilbert import hilbert_keys
from hpcartic.bodies.meshes.surface import areas, vector_areas
from hpcartic.bodies.shapes.counts import check_count
from hpcartic.errors import InputError

_AREA_OF_A_BLOB = 4.0  # in squared radii, as on the built-in spheres
# A layer of blobs acts as a surface this many radii further out, fitted to the drags of spheres.
_FLAT_DEPTH, _CURVED_DEPTH = 0.32, 0.45
_FEWEST_BLOBS = 12
_SAMPLES_OF_A_BLOB = 60
# How far each iteration takes a blob towards the centre of its cell. Overshooting is faster.
_STRIDES = (1.8,) * 27 + (1.0,) * 3
_PLASTIC = 1.324717957244746  # whose powers step most evenly over a square


def cover(corners: Floats, blob_radius: float) -> tuple[Floats, float]:
    """Place blobs just inside a surface (triangles, 3, 3), so that they about touch.

    Returns:
        Their centres, and the share of the surface under which the body is thinner than a blob.
    """
    # The depth, and the area that is left there, are those in a sphere of the same area.
    radius = float(np.sqrt(areas(corners).sum() / (4 * np.pi)))
    depth = blob_radius * (_FLAT_DEPTH + _CURVED_DEPTH * blob_radius / radius)
    shrunk = 4 * np.pi * max(radius - depth, 0.0) ** 2
    wanted = shrunk / (_AREA_OF_A_BLOB * blob_radius**2)
    check_count(wanted, blob_radius)
    if (count := round(wanted)) < _FEWEST_BLOBS:
        size = np.ptp(corners, axis=(0, 1)).max()
        raise InputError(
            f"blobs of radius {blob_radius:g} cannot resolve a mesh that is {size:.3g} across; "
            "check its units and its 'scale', or lower its blob_radius"
        )
    outer, normals = samples(corners, _SAMPLES_OF_A_BLOB * count)
    points = outer - depth * normals
    along_a_curve = np.argsort(hilbert_keys(points), kind="stable")
    blobs = points[along_a_curve[_SAMPLES_OF_A_BLOB // 2 :: _SAMPLES_OF_A_BLOB]]
    for stride in _STRIDES:
        cells = KDTree(blobs).query(points)[1]
        sizes = np.bincount(cells, minlength=len(blobs))
        centres = sum_rows(points, cells, len(blobs))[sizes > 0] / sizes[sizes > 0, None]
        blobs = centres + (stride - 1) * (centres - blobs[sizes > 0])

    # The centre of a curved cell lies off the surface.
    nearest = KDTree(points).query(blobs)[1]
    heights = np.sum((blobs - points[nearest]) * normals[nearest], axis=1, keepdims=True)
    behind = KDTree(outer).query(outer[nearest] - blob_radius * normals[nearest])[1]
    is_thin = np.sum(normals[behind] * normals[nearest], axis=1) < -0.5
    return blobs - heights * normals[nearest], float(is_thin.mean())


def samples(corners: Floats, count: int) -> tuple[Floats, Floats]:
    """Give points that each stand for the same area, and the outward normals there."""
    corners = corners[np.argsort(hilbert_keys(corners.mean(axis=1)), kind="stable")]
    grown = np.cumsum(areas(corners))
    chosen = corners[np.searchsorted(grown, (np.arange(count) + 0.5) / count * grown[-1])]
    shares = np.outer(np.arange(1, count + 1), [1 / _PLASTIC, 1 / _PLASTIC**2]) % 1
    shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
    points = chosen[:, 0] + np.einsum("ps,psi->pi", shares, chosen[:, 1:] - chosen[:, :1])
    return points, vector_areas(chosen) / areas(chosen)[:, None]
