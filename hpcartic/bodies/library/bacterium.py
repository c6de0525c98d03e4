"""A bacterium: a spherical head, and rigid helical flagella that motors turn."""

import math
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hpcartic.arrays import Floats
from hpcartic.bodies.custom import JointedModel
from hpcartic.bodies.kinds import Refinement
from hpcartic.bodies.mechanism import Z_AXIS, Joint, Mechanism, as_point, hinge
from hpcartic.bodies.radii import with_radius
from hpcartic.bodies.shapes.counts import LineBlobs
from hpcartic.bodies.shapes.helix import helix
from hpcartic.bodies.shapes.sphere import (
    USUAL_SPHERE_BLOBS,
    SurfaceBlobs,
    finer_sphere,
    sphere,
    sphere_blob_radius,
)
from hpcartic.errors import InputError
from hpcartic.keys.expressions.expression import TIME
from hpcartic.keys.values import Count, NonNegative, Number, Positive, Varying
from hpcartic.model import rotations


class BacteriumModel(JointedModel):
    """A head (body 0) at the origin, and flagella behind it, around +z.

    Attributes:
        head_radius: The head's hydrodynamic radius, R.
        head_blobs: How many cover it. By default, the count that suits the blob radius, or else
            162.
        flagella: How many, evenly spaced around the z axis.
        splay: The angle between each motor's axis and +z: 0 for one flagellum, else pi / 6.
        flagellum_length: The arc length, 10 R by default.
        flagellum_blobs: How many in each. By default they about touch.
        flagellum_blob_radius: The flagellum's thickness, as the radius of its blobs; by default,
            the head's.
        wavenumber: The helix's, 1 / (0.35 R) by default; negative for a left-handed one.
        motor_speed: The flagellum's spin relative to the head, 100 by default. A positive one
            pushes the head, if the helix is right-handed.
        motor_torque: In place of the speed, with the same sign.
    """

    type: Literal["bacterium"] = "bacterium"
    head_radius: Positive = 1.0
    head_blobs: SurfaceBlobs | None = None
    flagella: Annotated[Count, Field(le=32)] = 1
    splay: Annotated[NonNegative, Field(le=math.pi)] | None = None
    flagellum_length: Positive | None = None
    flagellum_blobs: LineBlobs | None = None
    flagellum_blob_radius: Positive | None = None
    wavenumber: Number | None = None
    motor_speed: Number | None = None
    motor_torque: Varying | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.motor_speed is not None and self.motor_torque is not None:
            raise InputError("give 'motor_speed' or 'motor_torque', not both")
        if self.flagella > 1 and self.splay in (0.0, math.pi):
            raise InputError("with this 'splay' the flagella would all be in one place")
        return self

    def implied_blob_radius(self) -> float:
        return sphere_blob_radius(self.head_radius, self.head_blobs or USUAL_SPHERE_BLOBS)

    def refined(self, blob_radius: float) -> Refinement:
        own = self.blob_radius or blob_radius
        count, radius = finer_sphere(self.head_radius, own, self.head_blobs)
        thickness = self.flagellum_blob_radius or own
        keys = {"head_blobs": count, "blob_radius": radius, "flagellum_blob_radius": thickness}
        kept = "its flagella cannot be refined: their blobs are their thickness"
        return Refinement(self.model_copy(update=keys), kept=(kept,))

    def mechanism(self, blob_radius: float) -> Mechanism:
        radius = self.head_radius
        wavenumber = 1 / (0.35 * radius) if self.wavenumber is None else self.wavenumber
        length = self.flagellum_length or 10 * radius
        head = sphere(radius, blob_radius, self.head_blobs)
        thickness = self.flagellum_blob_radius or blob_radius
        flagellum = with_radius(
            helix(length, wavenumber, thickness, self.flagellum_blobs), thickness
        )

        orientations = self._orientations()
        axes = rotations.rotate(orientations, Z_AXIS)
        to_motor = radius + blob_radius
        flagella = np.hstack([(to_motor + thickness) * axes, orientations])
        return Mechanism(
            (head, *[flagellum] * self.flagella),
            np.vstack([rotations.IDENTITY_POSE, flagella]),
            tuple(self._motor(n, to_motor * axis, -axis) for n, axis in enumerate(axes, start=1)),
        )

    def _orientations(self) -> Floats:
        usual_splay = math.pi / 6 if self.flagella > 1 else 0.0
        splay = usual_splay if self.splay is None else self.splay
        azimuths = 2 * np.pi * np.arange(self.flagella) / self.flagella
        around = rotations.from_rotation_vectors(np.outer(azimuths, Z_AXIS))
        return rotations.multiply(around, rotations.from_rotation_vectors([0.0, splay, 0.0]))

    def _motor(self, flagellum: int, at: Floats, axis: Floats) -> Joint:
        speed = 100.0 if self.motor_speed is None else self.motor_speed
        angle = speed * TIME if self.motor_torque is None else None
        motor = hinge(0, flagellum, as_point(at), as_point(axis), angle, f"motor {flagellum}")
        return replace(motor, torque=self.motor_torque or 0.0)
