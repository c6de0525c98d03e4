"""The choices that set the speed of the method. The time changes little around them."""

import math

from hpcartic.mobility.engine import Geometry


def leaf_size(tolerance: float) -> int:
    """Give the most blobs in a leaf: higher orders make a larger near field worth while."""
    return round(30 - 9 * math.log10(tolerance))


def opening_angle(tolerance: float) -> float:
    """Give the acceptance criterion's theta. An error of theta^p must be small at the highest p."""
    if tolerance >= 1e-3:
        return 0.58  # orders stay low, so it is the near field that costs
    return min(0.47, math.pow(1e-6 * tolerance, 1 / 40))


def seconds(geometry: Geometry, tolerance: float, blobs: int, targets: int) -> float:
    """Estimate the time of a product, or of a flow, on one core."""
    digits = -math.log10(tolerance)
    per_blob = (1.9e-6 + 9e-9 * digits**3) * (1.3 if geometry.wall else 1)
    if targets:
        return 3e-3 + per_blob * (0.3 * blobs + 1.5 * targets)
    return 1e-3 + per_blob * blobs
