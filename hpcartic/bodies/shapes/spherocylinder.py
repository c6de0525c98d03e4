"""A cylinder with a hemisphere on each end, covered with rings of blobs."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from hpcartic.bodies.kinds import SurfaceKeys
from hpcartic.bodies.shapes.counts import check_count
from hpcartic.bodies.shapes.flaws import coarse_surface
from hpcartic.bodies.shapes.spheroid import rings_about_x
from hpcartic.bodies.slender import SURFACE_OFFSET
from hpcartic.errors import InputError
from hpcartic.keys.values import Positive
from hpcartic.model.assembly import Shape


class SpherocylinderShape(SurfaceKeys):
    """A spherocylinder about the x axis.

    Attributes:
        length: From tip to tip.
        radius: That of the cylinder and of its caps.
    """

    type: Literal["spherocylinder"] = "spherocylinder"
    length: Positive
    radius: Positive

    @model_validator(mode="after")
    def _has_room_for_its_caps(self) -> Self:
        if self.length < 2 * self.radius:
            raise InputError(
                f"'length' is from tip to tip, so it must be at least twice the radius, "
                f"{2 * self.radius:g}"
            )
        return self

    def build(self, blob_radius: float) -> Shape:
        if self.radius < 2 * blob_radius:
            raise InputError(
                f"blobs of radius {blob_radius:g} cannot resolve a spherocylinder of radius "
                f"{self.radius:g}; lower its blob_radius to at most half of that, or use a rod"
            )
        radius, shaft = self.radius - SURFACE_OFFSET * blob_radius, self.length - 2 * self.radius
        meridian = shaft + np.pi * radius
        check_count(np.pi * radius * (shaft + 2 * radius) / (2 * blob_radius**2), blob_radius)
        gaps = round(meridian / (2 * blob_radius))
        arcs = meridian * (0.5 - np.arange(1, gaps) / gaps)  # from the middle
        along_shaft = np.clip(arcs, -shaft / 2, shaft / 2)
        angles = (arcs - along_shaft) / radius
        places, radii = along_shaft + radius * np.sin(angles), radius * np.cos(angles)
        shape = rings_about_x(shaft / 2 + radius, places, radii, blob_radius)
        error = (0.1 + 1.2 * self.radius / self.length) * (blob_radius / self.radius) ** 2
        return replace(shape, flaws=(coarse_surface("spherocylinder", blob_radius, error),))
