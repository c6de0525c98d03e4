"""The size of the terms in a sum over pairs of blobs, which sets its error in single precision."""

import numpy as np

from hpcartic._core import direct as core
from hpcartic.arrays import Floats

# About as many neighbouring blobs as the kernels add up before they go over to double precision.
_RUN = 32
# Between radii that differ more, their powers come near the ends of the range of a float.
WIDEST_SINGLE_RADII = 1e3


def squared_terms(column_norms: Floats, loads: Floats, sizes: Floats | None = None) -> float:
    """Give the squared norm of the terms of a product, or of its partial sums if that is larger.

    Where neighbours' loads are alike, partial sums outgrow their terms. They may still cancel in
    the end, as for a pressure, and then neither the terms nor the result tell of their rounding.

    Args:
        column_norms: The squared norm of each blob's column of the mobility, roughly.
        loads: In an order that keeps neighbours together.
        sizes: Unequal blobs' radii over the least. A torque's terms are smaller by that ratio.
    """
    if sizes is not None and loads.shape[1] == 6:
        loads = np.hstack([loads[:, :3], loads[:, 3:] / sizes[:, None]])
    return max(core.weighted_squares(column_norms, loads, run) for run in (1, _RUN))
