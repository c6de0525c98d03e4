"""Which bodies' blobs exchange torques with the fluid, as well as forces.

Forces on blobs that lie near a line have almost no lever about it. So they alone cannot resist a
slender body's spin, nor turn it in a shear along it. Torques can. On a thick body they would double
the unknowns to no purpose, and spoil a surface that is calibrated without them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from hpcartic.model.assembly import Shape

# How far a surface of touching blobs acts beyond their centres, in blob radii, as on spheres.
SURFACE_OFFSET = 0.38

# The thicknesses, in blob radii, between which the torques fade out.
_SLENDER, _THICK = 0.7, 1.3


class Surface(Shape):
    """A shape whose blobs are placed so that their forces alone give it the right drag."""


def thickness(shape: Shape, blob_radius: float) -> float:
    """Give the RMS distance of a shape's blobs from the line that fits them best, in blob radii.

    Unequal blobs count as their drags do: forces as the radius, and torques as its cube.
    """
    radii = shape.radii_or(blob_radius)
    arms = shape.blobs - np.average(shape.blobs, axis=0, weights=radii)
    across = np.linalg.eigvalsh(radii * arms.T @ arms)[:2].sum()
    return float(np.sqrt(max(across, 0.0) / np.sum(radii**3)))


def usual_share(shape: Shape, blob_radius: float) -> float:
    """Give the `Shape.torque_share` that suits a shape: a smooth step down in its thickness."""
    if isinstance(shape, Surface):
        return 0.0
    x = min(max((_THICK - thickness(shape, blob_radius)) / (_THICK - _SLENDER), 0.0), 1.0)
    return x**2 * (3 - 2 * x)


def with_torques(
    shapes: Sequence[Shape], asked: Sequence[bool | None], blob_radius: float, forces_alone: bool
) -> tuple[Shape, ...]:
    """Give each body's shape its share of torque. Bodies that shared a shape and a key still do.

    Args:
        shapes: As they are built, which is as in RigidMultiblobsWall: only beads carry torques.
        asked: Each body's key `torques`.
        blob_radius: The fluid's.
        forces_alone: Whether those that do not ask stay as they are.
    """

    @cache
    def settled(shape: Shape, torques: bool | None) -> Shape:
        if torques is None and forces_alone:
            return shape
        share = usual_share(shape, blob_radius) if torques is None else float(torques)
        return replace(shape, torque_share=share)

    return tuple(map(settled, shapes, asked))


def lacks_torques(shape: Shape, blob_radius: float) -> bool:
    """Tell whether a shape has none, although its blobs lie within about a radius of a line."""
    return not shape.torque_share and usual_share(shape, blob_radius) > 0.5
