"""The part of space that a picture or a flow field covers: an array (3, 2) of lows and highs."""

from collections.abc import Iterable, Mapping

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import InputError
from hpcartic.io.blob_series import BlobSeries

AXES = "xyz"

# The ends that the user has chosen, for some axes by their numbers.
Limits = Mapping[int, tuple[float, float]]

_MOST_GRID_POINTS = 50_000_000


def enclosing(
    clouds: Iterable[Floats], blobs: BlobSeries, margin: float, least_share: float, limits: Limits
) -> Floats:
    """Give a region that holds some blobs, the periodic box, and reaches to solid surfaces.

    Args:
        clouds: Arrays (n, 3) of blob centres.
        margin: Room to leave around the blobs, as a share of the longest side.
        least_share: The share of the longest side to which the other sides are widened.
    """
    ends = np.array([(cloud.min(axis=0), cloud.max(axis=0)) for cloud in clouds])
    low, high = ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)
    radius, bounds, sides = blobs.radii.max(), blobs.domain.bounds, blobs.domain.lattice.sides
    in_box = {k: (0.0, side) for k, side in sides.items() if low[k] >= 0 and high[k] <= side}
    is_open = np.isinf(bounds)
    region = np.where(is_open, np.column_stack([low - radius, high + radius]), bounds)
    for axis, side in sides.items():
        region[axis] = min(region[axis, 0], 0), max(region[axis, 1], side)
    extents = np.ptp(region, axis=1)
    lacking = (least_share * extents.max() - extents) / is_open.sum(axis=1).clip(1)
    region += is_open * np.outer(np.maximum(margin * extents.max(), lacking), [-1, 1])
    for axis, chosen in {**in_box, **limits}.items():
        region[axis] = chosen
    return region


def grid_axes(region: Floats, points: int) -> list[Floats]:
    """Cover a region with nearly cubic cells, with so many points along its longest side.

    A side of no length gets one point.
    """
    sides = region[:, 1] - region[:, 0]
    counts = np.where(sides > 0, np.maximum(np.rint((points - 1) * sides / sides.max()), 1), 0) + 1
    if counts.prod() > _MOST_GRID_POINTS:
        raise InputError(
            f"the grid would have {counts.prod():.3g} points, and the limit is "
            f"{_MOST_GRID_POINTS:.0e}; lower --points"
        )
    return [np.linspace(low, high, int(n)) for (low, high), n in zip(region, counts, strict=True)]
