"""A spheroid, covered with rings of blobs."""

from dataclasses import replace
from typing import Literal

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.bodies.kinds import SurfaceKeys
from hpcartic.bodies.shapes.counts import check_count
from hpcartic.bodies.shapes.curves import at_arc_lengths
from hpcartic.bodies.shapes.flaws import coarse_surface, slow_tumbling
from hpcartic.bodies.slender import SURFACE_OFFSET, Surface
from hpcartic.errors import InputError
from hpcartic.keys.values import Positive
from hpcartic.model.assembly import Shape


class SpheroidShape(SurfaceKeys):
    """A spheroid about the x axis.

    Attributes:
        length: From pole to pole.
        radius: At the equator.
    """

    type: Literal["spheroid"] = "spheroid"
    length: Positive
    radius: Positive

    def build(self, blob_radius: float) -> Shape:
        return spheroid(self.length / 2, self.radius, blob_radius)


def spheroid(axial_radius: float, radius: float, blob_radius: float) -> Shape:
    """Cover a spheroid about the x axis with rings of touching blobs, just inside its surface."""
    if min(axial_radius, radius) < 2 * blob_radius:
        raise InputError(
            f"blobs of radius {blob_radius:g} cannot resolve a spheroid with semi-axes "
            f"{axial_radius:g} and {radius:g}; lower its blob_radius to at most half of each"
        )
    along, across = np.array([axial_radius, radius]) - SURFACE_OFFSET * blob_radius

    def speed(angles: Floats) -> Floats:
        return np.hypot(along * np.sin(angles), across * np.cos(angles))

    meridian = np.pi * speed((np.arange(256) + 0.5) * np.pi / 256).mean()
    check_count(meridian * across / blob_radius**2, blob_radius)
    gaps = round(meridian / (2 * blob_radius))
    angles = at_arc_lengths(speed, np.pi, np.arange(1, gaps) * meridian / gaps)
    shape = rings_about_x(along, along * np.cos(angles), across * np.sin(angles), blob_radius)
    least, most = sorted((axial_radius, radius))
    coarse = coarse_surface("spheroid", blob_radius, 0.7 * (blob_radius / least) ** 2)
    return replace(shape, flaws=(slow_tumbling("spheroid", blob_radius, least, most), coarse))


def rings_about_x(pole: float, places: Floats, radii: Floats, blob_radius: float) -> Shape:
    """Put a blob on the x axis at each of +-`pole`, and a ring of touching ones at each place."""
    rings = [np.array([[pole, 0.0, 0.0], [-pole, 0.0, 0.0]])]
    for place, radius in zip(places, radii, strict=True):
        # Multiples of four keep the body's mirror planes, and make y and z equivalent.
        count = 4 * max(1, round(np.pi * radius / (4 * blob_radius)))
        azimuths = 2 * np.pi * np.arange(count) / count
        x = np.full(count, place)
        rings.append(np.stack([x, radius * np.cos(azimuths), radius * np.sin(azimuths)], 1))
    return Surface(np.concatenate(rings))
