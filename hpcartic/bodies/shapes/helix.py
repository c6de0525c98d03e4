"""Helices: a tapered one, as of a bacterium's flagellum, and a uniform one."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from hpcartic.arrays import Floats
from hpcartic.bodies.kinds import ShapeKeys
from hpcartic.bodies.shapes.counts import LineBlobs, check_count
from hpcartic.bodies.shapes.curves import at_arc_lengths
from hpcartic.errors import InputError
from hpcartic.keys.values import Number, Positive
from hpcartic.model.assembly import Shape


class HelixShape(ShapeKeys):
    """A helix along +z, tapered or uniform.

    Attributes:
        length: The arc length of a tapered helix.
        wavenumber: Its radians of phase per length along z; negative for a left-handed one.
        radius: That of a uniform helix's centreline.
        pitch: Its rise along z in one turn; negative for a left-handed one.
        turns: How many it makes, which need not be whole.
        blobs: How many. By default they about touch.
    """

    type: Literal["helix"] = "helix"
    length: Positive | None = None
    wavenumber: Number | None = None
    radius: Positive | None = None
    pitch: Number | None = None
    turns: Positive | None = None
    blobs: LineBlobs | None = None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        kinds = [{"length", "wavenumber"}, {"radius", "pitch", "turns"}]
        if {key for key in set.union(*kinds) if getattr(self, key) is not None} not in kinds:
            raise InputError(
                "give 'radius', 'pitch' and 'turns', or for a tapered helix 'length' and "
                "'wavenumber'"
            )
        return self

    def build(self, blob_radius: float) -> Shape:
        if self.length is not None and self.wavenumber is not None:
            return helix(self.length, self.wavenumber, blob_radius, self.blobs)
        assert self.radius and self.turns and self.pitch is not None
        return uniform_helix(self.radius, self.pitch, self.turns, blob_radius, self.blobs)


def uniform_helix(
    radius: float, pitch: float, turns: float, blob_radius: float, count: int | None = None
) -> Shape:
    """Lay blobs from end to end of a helix that rises about the z axis from (radius, 0, 0)."""
    if turns >= 1 and abs(pitch) < blob_radius:
        raise InputError(
            f"with a pitch of {pitch:g}, blobs of radius {blob_radius:g} on one turn would lie "
            "inside those on the next; raise the pitch, or lower its blob_radius"
        )
    length = turns * float(np.hypot(2 * np.pi * radius, pitch))
    count = count or 1 + max(1, round(length / (2 * blob_radius)))
    check_count(count, blob_radius)
    done = np.linspace(0.0, turns, count)
    phases = np.copysign(2 * np.pi, pitch) * done
    return Shape(np.stack([radius * np.cos(phases), radius * np.sin(phases), abs(pitch) * done], 1))


def helix(length: float, wavenumber: float, blob_radius: float, count: int | None = None) -> Shape:
    """Lay blobs along Higdon's tapered helix, which leaves the origin along +z.

    The centreline is (1 - exp(-k^2 z^2)) (cos kz, sin kz) / |k|, left-handed for a negative
    wavenumber k. Blob i is at arc length i * length / count; by default the blobs about touch.
    """

    def speed(heights: Floats) -> Floats:
        phases = wavenumber * heights
        taper = np.exp(-(phases**2))
        return np.sqrt(1 + (1 - taper) ** 2 + (2 * phases * taper) ** 2)

    count = count or max(2, round(length / (2 * blob_radius)))
    check_count(count, blob_radius)
    heights = at_arc_lengths(speed, length, np.arange(count) * length / count)
    phases = wavenumber * heights
    radii = -np.expm1(-(phases**2)) / (abs(wavenumber) or 1.0)  # k = 0 is a straight line
    return Shape(np.stack([radii * np.cos(phases), radii * np.sin(phases), heights], axis=1))
