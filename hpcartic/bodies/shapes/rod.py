"""A straight row of blobs."""

from dataclasses import replace
from typing import Literal

import numpy as np

from hpcartic.bodies.kinds import ShapeKeys
from hpcartic.bodies.shapes.counts import LineBlobs, check_count
from hpcartic.errors import InputError
from hpcartic.keys.values import Positive
from hpcartic.model.assembly import Flaw, Shape

# Blobs this many radii apart give a rod the drag of a cylinder of the blobs' radius.
ROD_SPACING = 0.81


class RodShape(ShapeKeys):
    """A row of blobs along x.

    Attributes:
        length: From tip to tip, which is a blob's diameter more than between the end blobs.
        blobs: How many. By default they are about 0.81 blob radii apart, which acts as a cylinder
            of the blob radius.
    """

    type: Literal["rod"] = "rod"
    length: Positive
    blobs: LineBlobs | None = None

    def build(self, blob_radius: float) -> Shape:
        # Blobs have no stresslets, so a rod that lies along a shear lacks that of its thickness.
        mend = (
            f"Make it a spherocylinder of length {self.length:g} and radius {blob_radius:g}, "
            f"with a blob_radius of {blob_radius / 4:.3g}"
        )
        flaw = Flaw(
            0.17 + blob_radius / self.length, "shear stress", "rod", mend, needs_strain=True
        )
        return replace(rod_of_length(self.length, blob_radius, self.blobs), flaws=(flaw,))


def rod(count: int, spacing: float) -> Shape:
    """Put blobs in a row along x, about the origin."""
    return Shape(np.outer((np.arange(count) - (count - 1) / 2) * spacing, (1.0, 0.0, 0.0)))


def rod_of_length(length: float, blob_radius: float, count: int | None = None) -> Shape:
    """Fill a rod of a given length from tip to tip, by default at about `ROD_SPACING`."""
    span = length - 2 * blob_radius
    if span <= 0:
        raise InputError(
            f"a rod of length {length:g} is no longer than one blob of radius {blob_radius:g}; "
            "lengthen it or lower its blob_radius"
        )
    count = count or max(2, 1 + round(span / (ROD_SPACING * blob_radius)))
    check_count(count, blob_radius)
    return rod(count, span / (count - 1))
