"""A limit on overlaps during a step, which stops bodies from passing through each other.

Where two blobs would come too near, or one too near a surface, the end of the step is pushed until
each such pair is on its own side of the plane at which they would first touch. That leaves alone
every step that the repulsion copes with, and so vanishes as the step shrinks.

A closed surface has holes between its blobs. Its `Solid.plugs` stop the blobs that those would let
sink in.
"""

from collections.abc import Sequence

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.bodies.solids import Solid
from hpcartic.model.assembly import Assembly
from hpcartic.model.configuration import Configuration, Layout, join
from hpcartic.model.contacts import Contacts, Paths, approach, dot, lengths_and_directions
from hpcartic.model.neighbours import Spared
from hpcartic.stepping.push import least_push

# In radii of the smaller blob: how far clear of the limit a push aims, and which pairs it watches.
_MARGIN, _WATCHED = 0.05, 0.3
_THINNER = 0.9  # a blob counts as thinner than those of a surface below this share of their radius
_PLUG_OVERLAP = 0.5  # the most; beyond it a centre could pass between plugs
_ROUND_OFF = 1e-9


class OverlapLimit:
    """The `Limit` of `interactions.max_overlap`. A pair that starts past it may not go deeper."""

    failure = (
        "blobs cannot be kept within interactions.max_overlap of each other or of the wall. "
        "Look for bodies that are driven into each other, or allow more overlap"
    )

    def __init__(
        self, assemblies: Sequence[Assembly], blob_radius: float, overlap: float, self_contact: bool
    ) -> None:
        self._overlap = overlap
        self._spared: Spared = "pinned" if self_contact else "assembly"
        thinnest = min(assembly.radii_or(blob_radius).min() for assembly in assemblies)

        def stopped_by(radii: Floats, holes: Floats | float) -> Floats:
            """A blob of radius r >= a passes if r + a - 2 overlap a < hole."""
            return np.maximum(_THINNER * radii, holes - (1.0 - 2.0 * overlap) * radii)

        plugs = {}
        for shape in {shape for assembly in assemblies for shape in assembly.shapes}:
            solid, plugs[shape] = Solid(shape, blob_radius), np.empty((0, 5))
            if np.any(stopped_by(shape.radii_or(blob_radius), solid.widest_hole()) > thinnest):
                points, radii, holes = solid.plugs()
                stopped = stopped_by(radii, holes)
                plugs[shape] = np.column_stack([points, radii, stopped])[stopped > thinnest]
        own = [[plugs[shape] for shape in assembly.shapes] for assembly in assemblies]
        self._plugs = [np.concatenate(each) for each in own]
        self._plug_bodies = [np.repeat(np.arange(len(e)), list(map(len, e))) for e in own]

    def push(self, start: Configuration, end: Configuration, widest: float) -> Floats | None:
        """As for any `Limit`."""
        contacts, overlaps = self._contacts(start, end)
        allowed = np.minimum(contacts.touching - overlaps * contacts.smaller, contacts.first)
        if not end.layout.comm.any(bool(np.any(contacts.nearest() < allowed * (1 - _ROUND_OFF)))):
            return None
        margins = np.minimum(_MARGIN * contacts.smaller, widest)
        aims, path = allowed + margins, (contacts.separations, contacts.changes)
        normals = lengths_and_directions(approach(*path, aims))[1]
        return least_push(contacts, normals, dot(normals, np.add(*path)) - aims, margins)

    def _contacts(self, start: Configuration, end: Configuration) -> tuple[Contacts, Floats]:
        """List what comes near, with the overlap that each may have, in its smaller radius."""
        layout, overlap = end.layout, self._overlap
        fluid, radii = layout.fluid, layout.blobs.radii
        paths, surfaces = Paths.of_blobs(start, end, radii), layout.domain.surfaces
        low = [paths.near(s, (_WATCHED - overlap) * radii) for s in surfaces if not fluid.in_plane]
        has_plugs = any(map(len, self._plugs))
        if has_plugs:
            plugs = layout.repeat(self._plugs)
            paths = _with_balls(paths, start, self._bodies(layout), plugs[:, :3], plugs[:, 3])
        reach, watched = (2.0 * (1.0 - overlap) + _WATCHED) * fluid.blob_radius, None
        if has_plugs or layout.unequal_radii is not None:
            reach, watched = _ROUND_OFF * fluid.blob_radius, (1.0 + _WATCHED / 2) * paths.radii
        pairs = paths.pairs(reach, self._spared, watched)
        shares = np.full(len(pairs), overlap)
        if has_plugs:  # a plug meets only blobs, and those that are thinner than it stops
            sizes = np.concatenate([radii, np.full(len(plugs), np.inf)])
            stopped = np.concatenate([np.zeros_like(radii), plugs[:, 4]])
            size = np.minimum(sizes[pairs.own], pairs.at_others(sizes))
            stops = np.maximum(stopped[pairs.own], pairs.at_others(stopped))
            kept = (stops == 0) | (size < stops)
            pairs, shares = pairs[kept], np.where(stops, min(overlap, _PLUG_OVERLAP), overlap)[kept]
        contacts = Contacts(paths, pairs, low)
        # The share is that of a diameter between blobs, and of a radius at the wall.
        return contacts, np.append(2.0 * shares, np.full(len(contacts) - len(pairs), overlap))

    def _bodies(self, layout: Layout) -> Indices:
        pairs = zip(layout.groups, self._plug_bodies, strict=True)
        return join([group.body_indices(bodies) for group, bodies in pairs])


def _with_balls(
    paths: Paths, start: Configuration, bodies: Indices, points: Floats, radii: Floats
) -> Paths:
    """Append balls that some bodies carry, at points of their frames."""
    end = paths.end
    before, arms = (np.einsum("bij,bj->bi", x.rotations[bodies], points) for x in (start, end))
    new = bodies, radii, start.poses[bodies, :3] + before, end.poses[bodies, :3] + arms, arms
    old = paths.bodies, paths.radii, paths.starts, paths.ends, paths.arms
    return Paths(end, *(np.concatenate(each) for each in zip(old, new, strict=True)))
