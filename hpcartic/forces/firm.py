"""The firm repulsion of RigidMultiblobsWall's lubrication program."""

import math

import numpy as np

from hpcartic.forces.interaction import Interaction
from hpcartic.forces.repulsion import CUTOFF_RANGES, offer_repulsion
from hpcartic.forces.terms import Terms
from hpcartic.keys.values import Flag, Positive
from hpcartic.model.configuration import Configuration
from hpcartic.model.neighbours import near_blobs


class FirmRepulsion(Interaction):
    """An exponential repulsion that sets in as blobs of the fluid's radius a begin to overlap.

    It is strength / b up to the height (1 - depth) a, or twice that distance, and falls off beyond
    over the length b = 2 a depth / ln 10.

    Attributes:
        strength: The scale of its energy.
        depth: The overlap, as a share of the distance at contact, from which it is constant.
        between_blobs: Whether it acts between blobs, as well as at the plane z = 0.
    """

    is_between_pairs = True

    strength: Positive
    depth: Positive = 0.01
    between_blobs: Flag = True

    def __call__(self, configuration: Configuration, terms: Terms) -> None:
        points, radius = configuration.blob_positions, configuration.layout.fluid.blob_radius
        core, length = (1 - self.depth) * radius, 2 * radius * self.depth / math.log(10)
        if terms.virials is None:  # the stress counts the wall's push among the applied forces
            for surface in configuration.layout.domain.repelling:
                pushes = surface.repulsion(points, lambda z: np.exp(-(z - core).clip(0) / length))
                terms.blob_forces[...] += (self.strength / length) * pushes
        cores = np.full(len(points), core)
        offer_repulsion(configuration, terms, self.strength, length, cores)
        if self.between_blobs:
            offer_repulsion(configuration, terms, self.strength, length, cores, "body")
            search = near_blobs(configuration, 2 * core + CUTOFF_RANGES * length).search
            terms.blob_forces[...] += search.steric_forces(self.strength, length, 2 * core)
            if terms.virials is not None:
                virials = search.steric_virials(self.strength, length, 2 * core)
                terms.virials[...] += configuration.layout.sum_over_bodies(virials)
