"""The mobility of a few blobs, as a matrix."""

import numpy as np

from hpcartic._core import direct


def mobility_matrix(positions, blob_radius, wall=False, torques=False):
    """Give M at unit viscosity, with 3 rows a blob, or 6 with torques.

    Blobs that overlap the wall are lifted and damped, as in `Mobility`.
    """
    size = len(positions) * (6 if torques else 3)
    upper = np.zeros((size, size))
    direct.fill_upper_triangle(positions, blob_radius, wall, torques, upper)
    return upper + np.triu(upper, 1).T
