"""How far the correction reaches, and how it ends."""

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.forces.lubrication.blob_model import Sphere
from hpcartic.forces.lubrication.keys import LubricationKeys

# Beyond this many blob radii, or this many of the sphere's, the blobs are within about 1%.
_BLOB_RADII, _SPHERE_RADII = 5.0, 2.5
WHOLE_UNTIL = 0.6  # of the reach


def reach(sphere: Sphere, keys: LubricationKeys) -> float:
    """Give the gap, as a length, at which a sphere needs no correction."""
    if keys.range is not None:
        return keys.range * sphere.radius
    return min(_BLOB_RADII * sphere.blob_radius, _SPHERE_RADII * sphere.radius)


def amplitude(shares: Floats) -> Floats:
    """Give the root of the weight at shares of the reach. The weight has a continuous slope."""
    return np.cos(0.5 * np.pi * np.clip((shares - WHOLE_UNTIL) / (1 - WHOLE_UNTIL), 0.0, 1.0))
