"""What a placement puts its copies into."""

from copy import copy

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.bodies.placements.clearance import Crowd
from hpcartic.model.domain import Domain
from hpcartic.model.fluid import Fluid
from hpcartic.model.population import Population


class Scene:
    """The fluid at the starting time, with the populations that have been placed in it.

    Their blobs are worked out only if a placement asks for them, and then once.
    """

    def __init__(self, fluid: Fluid, time: float = 0.0, domain: Domain | None = None) -> None:
        self.fluid, self.time, self.domain = fluid, time, domain or fluid.domain
        self.populations: list[Population] = []
        self._seen = 0
        self._crowd = Crowd(self.domain.lattice)
        self._by_size: dict[int, Floats] = {}

    def occupants(self) -> tuple[Crowd, list[Floats]]:
        """Give all blobs as a crowd that may be added to, and as arrays (copies, blobs, 3)."""
        for population in self.populations[self._seen :]:
            blobs = population.assembly.blob_positions(population.poses[:])
            self._crowd.add(blobs, population.assembly.radii_or(self.fluid.blob_radius))
            alike = self._by_size.get(blobs.shape[1], blobs[:0])
            self._by_size[blobs.shape[1]] = np.concatenate([alike, blobs])
        self._seen = len(self.populations)
        return copy(self._crowd), list(self._by_size.values())
