"""A squirmer: a sphere that swims by the slip (B1 + B2 cos theta) sin theta on its surface.

Giving each blob that slip converges slowly, because the flow inside the hollow sphere leaks
between the blobs: 162 of them swim 23% too fast, with a stresslet 39% too strong. So the slip is
found from the other end. The forces on a spherical layer that drive Blake's flow outside it are
known in closed form, and the blobs get the slip that goes with those forces.

The blobs' work also stirs the fluid inside. That flow is fixed by the slip alone, since a rigid
motion dissipates nothing, so its cost is the same however the squirmer is towed or confined. It is
what the lone squirmer's blobs spend beyond the dissipation of Blake's flow. (The continuum's value,
8 pi eta R B1^2 for the first mode, would leave the blobs' error of first order in their spacing.)
"""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from hpcartic.arrays import Floats
from hpcartic.bodies.custom import JointedModel
from hpcartic.bodies.kinds import Refinement
from hpcartic.bodies.mechanism import Z_AXIS, Mechanism, unturned
from hpcartic.bodies.shapes.sphere import (
    USUAL_SPHERE_BLOBS,
    SurfaceBlobs,
    finer_sphere,
    sphere,
    sphere_blob_radius,
)
from hpcartic.errors import InputError
from hpcartic.keys.values import Number, Positive
from hpcartic.mobility.mobility import Mobility


class SquirmerModel(JointedModel):
    """A sphere that swims along +z, at 2/3 B1.

    Attributes:
        radius: The hydrodynamic radius.
        blobs: How many cover it. By default, the count that suits the blob radius, or else 162.
        b1, b2: The amplitudes of the two modes. With `b1` positive, a negative `b2` is a pusher.
    """

    type: Literal["squirmer"] = "squirmer"
    radius: Positive = 1.0
    blobs: SurfaceBlobs | None = None
    b1: Number = 1.0
    b2: Number = 0.0

    @model_validator(mode="after")
    def _has_forces_alone(self) -> Self:
        if self.torques:
            raise InputError("a squirmer's slip is made for blobs without 'torques'; leave it out")
        return self

    def implied_blob_radius(self) -> float:
        return sphere_blob_radius(self.radius, self.blobs or USUAL_SPHERE_BLOBS)

    def refined(self, blob_radius: float) -> Refinement:
        count, radius = finer_sphere(self.radius, self.blob_radius or blob_radius, self.blobs)
        return Refinement(self.model_copy(update={"blobs": count, "blob_radius": radius}))

    def mechanism(self, blob_radius: float) -> Mechanism:
        shape = sphere(self.radius, blob_radius, self.blobs)
        if shape.bead:
            raise InputError("a single blob has no surface to slip on; lower its blob_radius")
        forces = _blake_forces(shape.blobs, blob_radius, self.radius, self.b1, self.b2)
        mobility = Mobility(blob_radius, tolerance=1e-12, engine="direct")
        mobility.set_positions(shape.blobs)
        flow = mobility.apply(forces)
        outside = np.pi * self.radius * (16 / 3 * self.b1**2 + 8 / 3 * self.b2**2)
        shape = replace(
            shape,
            slip=flow - 2 / 3 * self.b1 * np.array(Z_AXIS),
            inner_dissipation=float(np.sum(forces * flow)) - outside,
        )
        return Mechanism((shape,), unturned(np.zeros((1, 3))))


def _blake_forces(blobs: Floats, blob_radius: float, radius: float, b1: float, b2: float) -> Floats:
    """Give the forces on a layer of blobs that drive Blake's flow outside it, at unit viscosity."""
    from scipy.spatial import SphericalVoronoi

    layer = float(np.linalg.norm(blobs[0]))
    normals, axis = blobs / layer, np.array(Z_AXIS)
    cosines = normals[:, 2:]

    # Patterns of force, each of which drives one term of the flow. For a unit amplitude, averaged
    # over the layer, those are: layer^2 dipole / (60 pi r^3); layer^3 quadrupole / (70 pi r^4); and
    # layer P2 n / (4 pi r^2) - layer smoothing quadrupole / (2 pi r^4).
    dipole = 3 * cosines * normals - axis
    quadrupole = 1.5 * (5 * cosines**2 - 1) * normals - 3 * cosines * axis
    stresslet = 3 * cosines * axis - normals
    smoothing = layer**2 / 10 + blob_radius**2 / 6

    # Blake's flow is B1 R^3 dipole / (3 r^3) - B2 R^2 P2 n / r^2 + B2 R^4 quadrupole / (3 r^4).
    traction = (
        20 * b1 * radius**3 / layer**2 * dipole
        - 4 * b2 * radius**2 / layer * stresslet
        + 70 * b2 * radius**2 * (radius**2 / 3 - 2 * smoothing) / layer**3 * quadrupole
    )
    return traction * SphericalVoronoi(normals).calculate_areas()[:, None] / 4
