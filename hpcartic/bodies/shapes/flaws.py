"""The flaws that surfaces of blobs have in common. docs/convergence.md has the measurements."""

import math

from hpcartic.model.assembly import Flaw


def coarse_surface(body: str, blob_radius: float, error: float) -> Flaw:
    """Describe the error of the resistances, which falls as the square of the blobs' radius."""
    mend = f"Lower its blob_radius to {blob_radius * math.sqrt(0.025 / error):.2g}"
    return Flaw(error, "torque or stress", body, mend)


def slow_tumbling(body: str, blob_radius: float, least: float, most: float) -> Flaw:
    """Describe the error of Jeffery's slowest spin, given the least and the greatest semi-axis.

    It is of first order in the blobs' radius, and levels off on the coarsest surfaces.
    """
    error = 0.36 * (1 - (least / most) ** 2) * blob_radius / least
    mend = f"Lower its blob_radius to {blob_radius * 0.03 / max(error, 0.03):.2g}"
    return Flaw(min(error, 0.13), "slowest spin in a shear", body, mend, needs_strain=True)
