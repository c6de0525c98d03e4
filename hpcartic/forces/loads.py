"""What the forces of a simulation add up to."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.model.configuration import Configuration, Layout
from hpcartic.model.rotations import cross


@dataclass(frozen=True, eq=False)
class Loads:
    """The loads on one rank's bodies, in the laboratory frame.

    Attributes:
        body: (bodies, 6) forces, and torques about the tracking points.
        blob: (blobs, 3) forces, which act on the blobs' bodies.
        slip: (blobs, 3), with the paper's sign: M lambda - K U = slip.
    """

    body: Floats
    blob: Floats
    slip: Floats

    @classmethod
    def zeros(cls, layout: Layout) -> "Loads":
        """Start a sum."""
        blobs = (layout.blob_count, 3)
        return cls(np.zeros((layout.body_count, 6)), np.zeros(blobs), np.zeros(blobs))

    def resultants(self, configuration: Configuration) -> Floats:
        """Give the whole force and torque on each body, (bodies, 6): the paper's F."""
        per_blob = np.hstack([self.blob, cross(configuration.blob_offsets, self.blob)])
        return self.body + configuration.layout.sum_over_bodies(per_blob)


# A force adds its part into the loads. Every rank calls it, also one that owns nothing, so it may
# communicate; if it does, it must raise its errors on all ranks together.
Force = Callable[[Configuration, Loads], None]
