"""What a quantity does over two or three levels of refinement."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats

# Changes follow a power law only if they point alike, and if each is a share of the one before.
_LEAST_COSINE, _SLOWEST_DECAY = 0.8, 0.85


@dataclass(frozen=True, eq=False)
class Trend:
    """A quantity at each level. All shares are of its size at the finest.

    Attributes:
        values: An array for each level, the case's own first.
        changes: The size of the difference from each level to the next, as a share.
        order: The p of an error in h^p, if three levels follow such a law.
        extrapolated: Then, the array at h = 0.
        error: The share by which the case's own differs from that, or else from the finest.
    """

    values: tuple[Floats, ...]
    changes: tuple[float, ...]
    order: float | None
    extrapolated: Floats | None
    error: float


def trend_of(values: Sequence[Floats], noise: float) -> Trend:
    """Find the order by Richardson's method, and extrapolate by Aitken's.

    Args:
        values: At h, h / 2 and perhaps h / 4.
        noise: The share within which a change says nothing of the order.
    """
    size = np.linalg.norm(values[-1]) or np.linalg.norm(values[0])
    steps = np.diff(values, axis=0)
    changes = tuple(float(np.linalg.norm(each) / size) for each in steps)
    order = limit = None
    if len(changes) == 2 and min(changes) > noise:
        cosine = np.vdot(*steps) / (size**2 * changes[0] * changes[1])
        if cosine > _LEAST_COSINE and (decay := changes[1] / changes[0]) < _SLOWEST_DECAY:
            order = float(-np.log2(decay))
            limit = values[-1] + steps[1] * decay / (1 - decay)
    error = np.linalg.norm(values[0] - (values[-1] if limit is None else limit)) / size
    return Trend(tuple(values), changes, order, limit, float(error))
