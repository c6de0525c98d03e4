"""The choices that set the speed of the method. None of them affects its error."""

import math

from hpcartic.mobility.engine import Geometry


def leaf_size(tolerance: float) -> int:
    """Give the most blobs in a leaf: higher orders make a larger near field worth while."""
    return 96


def max_ratio(tolerance: float) -> float:
    """Give the slowest convergence allowed, which the highest order must be able to make up for."""
    return min(0.5, (1e-4 * tolerance) ** (1 / 40))


def seconds(geometry: Geometry, tolerance: float, blobs: int, targets: int) -> float:
    """Estimate the time of a product on one core."""
    digits = -math.log10(tolerance)
    per_blob = (2e-6 + 1.5e-8 * digits**3) * (1.5 if geometry.wall else 1)
    return 1e-3 + per_blob * (blobs + targets)
