"""A subdivided icosahedron, calibrated to have the drag of Stokes's sphere."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Literal

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.bodies.kinds import NotRefinable, ShapeKeys
from hpcartic.bodies.shapes.bead import bead
from hpcartic.bodies.slender import Surface
from hpcartic.errors import InputError
from hpcartic.keys.values import Positive
from hpcartic.model.assembly import Flaw, Shape

SPHERE_RESOLUTIONS = (12, 42, 162, 642, 2562)
USUAL_SPHERE_BLOBS = 162

SphereBlobs = Literal[1, 12, 42, 162, 642, 2562]
SurfaceBlobs = Literal[12, 42, 162, 642, 2562]

# A sphere's blobs are sized by the ratio of their radius to their smallest spacing. At 0.5 they
# touch; at these limits the surface starts to leak, or the blob mobility to lose its conditioning.
_FILLINGS = np.linspace(0.3, 0.8, 11)

# For each filling, the radius of the blobs' centres that gives a hydrodynamic radius of 1, from
# the drag of a dense Rotne-Prager solve.
_GEOMETRIC_RADII = {
    12: (0.9269, 0.8830, 0.8475, 0.8176, 0.7921, 0.7674, 0.7420, 0.7178, 0.6957, 0.6765, 0.6605),
    42: (0.9648, 0.9409, 0.9217, 0.9054, 0.8912, 0.8776, 0.8634, 0.8481, 0.8322, 0.8161, 0.8002),
    162: (0.9845, 0.9728, 0.9637, 0.9562, 0.9497, 0.9436, 0.9371, 0.9302, 0.9229, 0.9156, 0.9082),
    642: (0.9930, 0.9874, 0.9831, 0.9796, 0.9766, 0.9739, 0.9711, 0.9680, 0.9647, 0.9615, 0.9582),
    2562: (0.9968, 0.9940, 0.9919, 0.9902, 0.9889, 0.9876, 0.9863, 0.9849, 0.9834, 0.9819, 0.9805),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class CalibratedSphere(Surface):
    """A shell of blobs that stands for the sphere of this hydrodynamic radius."""

    radius: float


class SphereShape(ShapeKeys):
    """An icosahedral sphere.

    Attributes:
        radius: The hydrodynamic radius.
        blobs: How many; 1 is a bead. By default, the count that suits the blob radius, or else 162.
    """

    type: Literal["sphere"] = "sphere"
    radius: Positive = 1.0
    blobs: SphereBlobs | None = None

    def implied_blob_radius(self) -> float:
        return sphere_blob_radius(self.radius, self.blobs or USUAL_SPHERE_BLOBS)

    def build(self, blob_radius: float) -> Shape:
        return sphere(self.radius, blob_radius, self.blobs)

    def refined(self, blob_radius: float) -> ShapeKeys:
        count, radius = finer_sphere(self.radius, blob_radius, self.blobs)
        return self.model_copy(update={"blobs": count, "blob_radius": radius})


@cache
def icosphere(count: int) -> tuple[Floats, Indices]:
    """Subdivide an icosahedron until it has `count` vertices, on the unit sphere.

    Returns:
        The vertices, and for each one that the last subdivision added (they come last), the two
        ends of the edge that it halved.
    """
    golden = (1 + 5**0.5) / 2
    corners = [(0.0, y, z * golden) for y in (1, -1) for z in (1, -1)]
    vertices = np.concatenate([np.roll(corners, shift, axis=1) for shift in range(3)])
    vertices /= np.hypot(1, golden)
    triples = np.array(list(combinations(range(12), 3)))
    adjacent = vertices @ vertices.T > 0
    faces = triples[adjacent[triples, np.roll(triples, 1, axis=1)].all(axis=1)]
    edges = np.empty((0, 2), dtype=np.int64)
    while len(vertices) < count:
        sides = np.sort(np.stack([faces, np.roll(faces, -1, axis=1)], axis=-1), axis=-1)
        edges, numbers = np.unique(sides.reshape(-1, 2), axis=0, return_inverse=True)
        middles = len(vertices) + numbers.reshape(-1, 3)
        added = vertices[edges].sum(axis=1)
        vertices = np.concatenate([vertices, added / np.linalg.norm(added, axis=1)[:, None]])
        tips = np.stack([faces, middles, np.roll(middles, 1, axis=1)], axis=-1)
        faces = np.concatenate([tips.reshape(-1, 3), middles])
    vertices.flags.writeable = edges.flags.writeable = False
    return vertices, edges


def _smallest_spacing(count: int) -> float:
    """Give the distance between the closest vertices of an icosphere, which is at a corner."""
    vertices, _ = icosphere(count)
    return float(np.linalg.norm(vertices[1:] - vertices[0], axis=1).min())


def _blob_ratios(count: int) -> Floats:
    """Give the blob radius over the hydrodynamic radius, at each calibrated filling."""
    return _FILLINGS * _smallest_spacing(count) * np.array(_GEOMETRIC_RADII[count])


def sphere_blob_radius(radius: float, count: int) -> float:
    """Give the blob radius at which the `count` blobs of a sphere touch, to four decimals."""
    if count == 1:
        return radius
    return radius * round(float(np.interp(0.5, _FILLINGS, _blob_ratios(count))), 4)


def finer_sphere(radius: float, blob_radius: float, count: int | None) -> tuple[int, float]:
    """Give the next count of blobs after that of `sphere`, and their radius at the same filling."""
    count = len(sphere(radius, blob_radius, count).blobs)
    if count == SPHERE_RESOLUTIONS[-1]:
        raise NotRefinable(f"no sphere has more than {count} blobs")
    finer = next(each for each in SPHERE_RESOLUTIONS if each > count)
    if count == 1:
        return finer, sphere_blob_radius(radius, finer)
    ratio = np.interp(blob_radius / radius, _blob_ratios(count), _blob_ratios(finer))
    return finer, radius * float(ratio)


def sphere(radius: float, blob_radius: float, count: int | None = None) -> Shape:
    """Cover a sphere with blobs, so that its drag is that of Stokes's sphere of `radius`.

    Args:
        radius: The hydrodynamic radius.
        blob_radius: That of its blobs.
        count: 1 for a bead, or one of `SPHERE_RESOLUTIONS`. By default, that whose blobs come
            closest to touching.
    """
    ratio = blob_radius / radius
    if count is None:
        count = min(
            (1, *SPHERE_RESOLUTIONS), key=lambda n: abs(np.log(sphere_blob_radius(1, n) / ratio))
        )
    if count == 1 and abs(ratio - 1) < 1e-6:
        return bead()
    ratios = np.ones(1) if count == 1 else _blob_ratios(count)
    if not ratios[0] <= ratio <= ratios[-1]:
        raise InputError(
            f"a sphere of radius {radius:g} cannot be made of {count} blob{'s' * (count > 1)} of "
            f"radius {blob_radius:g}; it needs a blob radius of about "
            f"{sphere_blob_radius(radius, count):.4g}. Give it a blob_radius of its own, or change "
            "fluid.blob_radius, the sphere's radius or its number of blobs"
        )
    geometric_radius = round(float(np.interp(ratio, ratios, _GEOMETRIC_RADII[count])), 4)
    flaws: tuple[Flaw, ...] = ()
    if count == 42:  # the others' torques stay within 8% at any filling
        error = 0.25 * float(np.interp(ratio, ratios, _FILLINGS)) - 0.075
        mend = f"Give it 162 blobs, with a blob_radius of {sphere_blob_radius(radius, 162):.4g}"
        flaws = (Flaw(error, "torque", "sphere", mend),)
    blobs = radius * geometric_radius * icosphere(count)[0]
    return CalibratedSphere(blobs, flaws=flaws, radius=radius)
