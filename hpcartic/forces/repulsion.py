"""The forces that keep bodies off each other and off the wall."""

import math

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import InputError
from hpcartic.forces.interaction import Interaction
from hpcartic.forces.laws import Exponential
from hpcartic.forces.stiffness import MILD, Central
from hpcartic.forces.terms import Terms
from hpcartic.keys.values import Flag, Number, Positive
from hpcartic.model.configuration import Configuration, Layout
from hpcartic.model.contacts import Contacts, Paths
from hpcartic.model.fluid import Fluid
from hpcartic.model.neighbours import Exclusion, near_blobs, near_bodies

# At this many ranges a force has fallen by exp(-30), or 1e-13.
CUTOFF_RANGES = 30
# Half a period must hold this many ranges, over which a repulsion falls below 1%.
_RANGES_IN_HALF_A_BOX = 5


class Repulsion(Interaction):
    """A force that decays exponentially.

    Attributes:
        strength: The scale of its energy.
        range: The length over which it decays.
    """

    strength: Number
    range: Positive

    def force(self, gaps: Floats) -> Floats:
        """Give the force between surfaces that are so far apart."""
        return self.strength / self.range * np.exp(-np.maximum(gaps, 0.0) / self.range)

    def _check_box(self, fluid: Fluid, between: str, contact: float) -> None:
        """Refuse a periodic box in which a point would be pushed by its neighbours' images."""
        least = 2 * (contact + _RANGES_IN_HALF_A_BOX * self.range)
        side = fluid.domain.lattice.shortest_side
        if self.strength and side < least:
            raise InputError(
                f"the periodic box, of side {side:g}, is too small for the repulsion between "
                f"{between}, of range {self.range:g}; shorten the range, or make the period at "
                f"least {least:g}"
            )


class SurfaceRepulsion(Repulsion):
    """A force that decays from the surfaces of blobs.

    Attributes:
        blob_radius: The radius that it takes all blobs to have, in place of their own.
    """

    blob_radius: Positive | None = None

    def radii(self, layout: Layout) -> Floats:
        """Give the distance from each blob's centre at which it starts to decay."""
        if self.blob_radius is None:
            return layout.blobs.radii
        return np.full(len(layout.blobs), self.blob_radius)


class BlobRepulsion(SurfaceRepulsion):
    """(strength / range) exp(-max(r - a - b, 0) / range), between blobs of different bodies.

    Attributes:
        linked: Whether it also acts between two bodies that a joint connects.
    """

    is_between_pairs = True

    linked: Flag = True

    @property
    def exclusion(self) -> Exclusion:
        """The blobs that it spares."""
        return "body" if self.linked else "linked"

    def check(self, fluid: Fluid) -> None:
        self._check_box(fluid, "blobs", 2 * (self.blob_radius or fluid.blob_radius))

    def __call__(self, configuration: Configuration, terms: Terms) -> None:
        if self.strength:
            layout = configuration.layout
            radii = None if self.blob_radius else layout.unequal_radii
            contact = 2 * (self.blob_radius or layout.fluid.blob_radius) if radii is None else 0.0
            cutoff = contact + CUTOFF_RANGES * self.range
            search = near_blobs(configuration, cutoff, self.exclusion, radii).search
            terms.blob_forces[...] += search.steric_forces(self.strength, self.range, contact)
            if terms.virials is not None:
                virials = search.steric_virials(self.strength, self.range, contact)
                terms.virials[...] += configuration.layout.sum_over_bodies(virials)
            if terms.linearisation is not None:
                sizes = self.radii(layout)
                offer_repulsion(
                    configuration, terms, self.strength, self.range, sizes, self.exclusion
                )


class WallRepulsion(SurfaceRepulsion):
    """(strength / range) exp(-max(z - a, 0) / range) on each blob, with a wall or without.

    With a period in z, the plane z = 0 has images, and each repels on both sides.
    """

    def __call__(self, configuration: Configuration, terms: Terms) -> None:
        points, radii = configuration.blob_positions, self.radii(configuration.layout)
        for surface in configuration.layout.domain.repelling:
            terms.blob_forces[...] += surface.repulsion(points, lambda z: self.force(z - radii))
        offer_repulsion(configuration, terms, self.strength, self.range, radii)


class BodyRepulsion(Repulsion):
    """The force of Yukawa's potential, strength exp(-r / range) / r, between tracking points."""

    is_between_pairs = True

    def check(self, fluid: Fluid) -> None:
        self._check_box(fluid, "bodies", 0.0)

    def __call__(self, configuration: Configuration, terms: Terms) -> None:
        if self.strength:
            search = near_bodies(configuration, CUTOFF_RANGES * self.range).search
            terms.body_loads[:, :3] += search.yukawa_forces(self.strength, self.range)
            if terms.virials is not None:
                terms.virials[...] += search.yukawa_virials(self.strength, self.range)


def offer_repulsion(
    end: Configuration,
    terms: Terms,
    strength: float,
    length: float,
    radii: Floats,
    exclusion: Exclusion | None = None,
) -> None:
    """Offer an `Exponential` that the terms hold, if a step wants it and it can be stiff.

    Args:
        exclusion: The blobs that it spares; None if it acts at the solid surfaces.
    """
    if (offers := terms.linearisation) is None:
        return
    layout = end.layout
    stiffest = 2 * offers.gives(layout.least_radius) * strength / length**2

    def listing(margin: float) -> Central:
        within = length * math.log(stiffest / MILD) + margin
        paths = Paths.of_blobs(offers.start, end, radii)
        if exclusion is not None:
            contacts = Contacts(paths, paths.pairs(within, exclusion, radii))
            distances, directions = contacts.last, contacts.normals
        else:
            gaps = -np.inf if layout.fluid.in_plane else within
            near = {surface: paths.near(surface, gaps) for surface in layout.domain.repelling}
            contacts = Contacts(paths, None, list(near.values()))
            # With a period in z, a blob that is predicted past the plane is pushed onwards there.
            ends = [(surface, paths.ends[balls]) for surface, (balls, *_) in near.items()]
            distances = np.concatenate([surface.distances(points) for surface, points in ends])
            directions = np.concatenate([surface.normals(points) for surface, points in ends])
        law = Exponential(strength, length, contacts.touching)
        applied = law.tangent(distances)[0][:, None] * directions
        return Central(contacts, law, layout.blobs.ids, applied, is_binding=False)

    if stiffest > MILD:
        offers.central.append(listing)
