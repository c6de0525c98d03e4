"""The forces that keep bodies off each other and off the wall."""

import numpy as np

from hpcartic.forces.loads import Loads
from hpcartic.forces.pairs import steric_forces, yukawa_forces
from hpcartic.mobility.engine import Geometry
from hpcartic.model.configuration import Configuration
from hpcartic.model.problem import Problem
from hpcartic.parallel.communicator import Communicator


class Repulsions:
    """A problem's `Interactions`."""

    def __init__(self, problem: Problem, comm: Communicator) -> None:
        fluid = problem.fluid
        self._geometry = Geometry(fluid.blob_radius, fluid.wall, fluid.period)
        self._laws = problem.interactions
        self._comm = comm

    def __call__(self, configuration: Configuration, loads: Loads) -> None:
        layout, blobs = configuration.layout, configuration.blob_positions
        if (law := self._laws.wall) is not None:
            clearance = np.maximum(blobs[:, 2] - self._geometry.blob_radius, 0.0)
            loads.blob[:, 2] += law.strength / law.range * np.exp(-clearance / law.range)
        if (law := self._laws.blob) is not None:
            ids = layout.body_ids[layout.blob_bodies]
            loads.blob[...] += steric_forces(
                blobs, ids, self._geometry, law.strength, law.range, self._comm
            )
        if (law := self._laws.body) is not None:
            centres = np.ascontiguousarray(configuration.poses[:, :3])
            loads.body[:, :3] += yukawa_forces(
                centres, self._geometry.period, law.strength, law.range, self._comm
            )
