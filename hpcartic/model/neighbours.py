"""The one search for nearby points: on this rank or another, and among their periodic images."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Floats, Indices, sum_rows
from hpcartic.errors import InputError, StepTooLong
from hpcartic.model.configuration import Configuration, Layout
from hpcartic.model.lattice import Lattice
from hpcartic.parallel.communicator import Communicator

# What is no neighbour: the rest of a point's own body; that and the bodies that are linked to it;
# or all of its assembly. Their periodic images are neighbours in any case.
Exclusion = Literal["body", "linked", "assembly"]
# Of linked bodies, "pinned" spares only `Assembly.pinned_bodies`.
Spared = Exclusion | Literal["pinned"]

_MOST_IMAGES = 1e6
_MOST_PERIODS = 10  # that a step may cross; the search would list every image on the way


@dataclass(frozen=True, eq=False)
class Pairs:
    """Each pair is listed once for each of its points, on the rank that owns that point.

    Both entries can then go through the same arithmetic, and no force has to be sent.

    Attributes:
        own: (pairs,), indices of this rank's points.
        others: (pairs,), indices of this rank's points and, after those, of its ghosts.
        separations: (pairs, 3), from the other point's image to the own point.
    """

    own: Indices
    others: Indices
    separations: Floats
    _extend: Callable[[NDArray[Any]], NDArray[Any]]
    _count: int

    def __len__(self) -> int:
        return len(self.own)

    def __getitem__(self, chosen: NDArray[Any]) -> "Pairs":
        arrays = self.own[chosen], self.others[chosen], self.separations[chosen]
        return Pairs(*arrays, self._extend, self._count)

    @cached_property
    def distances(self) -> Floats:
        """(pairs,)."""
        return np.linalg.norm(self.separations, axis=1)

    @cached_property
    def directions(self) -> Floats:
        """(pairs, 3), unit vectors along the separations; zero where two points coincide."""
        return self.separations / np.maximum(self.distances, 1e-300)[:, None]

    def at_others(self, per_point: NDArray[Any]) -> NDArray[Any]:
        """Given a row for each own point, give that of each pair's other point. Collective."""
        return self._extend(per_point).take(self.others, axis=0)

    def with_ghosts(self, per_point: NDArray[Any]) -> NDArray[Any]:
        """Given a row for each own point, give all the rows that `others` indexes. Collective."""
        return self._extend(per_point)

    def sum(self, per_pair: Floats) -> Floats:
        """Add up each own point's rows."""
        return sum_rows(per_pair, self.own, self._count)


class Neighbours:
    """This rank's points, and the ghosts that may lie within a cutoff of them. Collective.

    Args:
        points: (n, 3), unwrapped, so that each owner is in one piece.
        owners: (n,), numbers that hold on all ranks. Points of one owner are no neighbours.
        spared: (n, k), further owners that are no neighbours of each point; -1 stands for none.
            With fewer rows, only the pairs of the first so many points are found.
        radii: (n,), on all ranks or none. A pair's cutoff and reach grow by its two radii.
        hub_links: (m, 2), sorted: an owner, and a further one that is spared its points.

    Attributes:
        search: Sums the built-in laws without listing the pairs, which may be too many to hold.
    """

    def __init__(
        self,
        points: Floats,
        owners: Indices,
        cutoff: float,
        lattice: Lattice,
        comm: Communicator,
        spared: Indices | None = None,
        radii: Floats | None = None,
        hub_links: Indices | None = None,
    ) -> None:
        widest = cutoff if radii is None else cutoff + 2 * float(comm.max(radii.max(initial=0)))
        if math.prod(1 + 2 * widest / side for side in lattice.sides.values()) > _MOST_IMAGES:
            raise InputError(
                f"an interaction reaches to {widest:g}, over a million images of the periodic box; "
                "shorten its range, or check that it has the same units as the period"
            )
        if spared is None:
            spared = np.empty((len(points), 0), np.int64)
        self._count, self._cutoff = len(points), cutoff
        self._halo = lattice.halo(points, widest, comm)
        points, owners = self._halo.extend(points), self._halo.extend(owners)
        self._total = len(points)
        radii = None if radii is None else self._halo.extend(radii)
        hubs = () if hub_links is None or not len(hub_links) else (hub_links,)
        self.search = lattice.search(points, owners, spared, cutoff, radii, *hubs)

    def pairs(self) -> Pairs:
        """List the pairs within the cutoff. Not collective."""
        return self._listed(np.zeros((self._total, 3)), self._cutoff)

    def encounters(self, moves: Floats, reach: float) -> Pairs:
        """List the pairs that come within `reach` on straight moves (n, 3). Collective.

        The points are taken to be halfway along, and the separations are those at the start.
        """
        return self._listed(self._halo.extend(moves), reach)

    def _listed(self, moves: Floats, reach: float) -> Pairs:
        indices, separations = self.search.encounters(moves, reach)
        return Pairs(indices[:, 0], indices[:, 1], separations, self._halo.extend, self._count)


def near_blobs(
    configuration: Configuration,
    cutoff: float,
    exclusion: Exclusion = "body",
    radii: Floats | None = None,
) -> Neighbours:
    """Search among the blobs' centres. Collective."""
    layout = configuration.layout
    return near(layout, configuration.blob_positions, layout.blobs.bodies, cutoff, exclusion, radii)


def near_bodies(
    configuration: Configuration, cutoff: float, exclusion: Exclusion = "body"
) -> Neighbours:
    """Search among the bodies' tracking points. Collective."""
    layout, points = configuration.layout, np.ascontiguousarray(configuration.poses[:, :3])
    return near(layout, points, np.arange(layout.body_count), cutoff, exclusion)


def passing(
    layout: Layout,
    points: Floats,
    moves: Floats,
    bodies: Indices,
    reach: float,
    exclusion: Spared,
    radii: Floats | None = None,
) -> Pairs:
    """Pair points that come within `reach`, plus any radii, on straight moves. Collective.

    The separations are those at the start.
    """
    totals = layout.comm.sum([*moves.sum(axis=0), len(moves)])
    spread = np.linalg.norm(moves - totals[:3] / totals[3], axis=1).max(initial=0.0)
    spread = float(layout.comm.max(spread))
    if spread > _MOST_PERIODS * layout.domain.lattice.shortest_side:
        raise StepTooLong("blobs cross the periodic box many times. Shorten time.step")
    midpoints = points + 0.5 * moves
    search = near(layout, midpoints, bodies, reach + spread, exclusion, radii)
    return search.encounters(moves, reach)


def near(
    layout: Layout,
    points: Floats,
    bodies: Indices,
    cutoff: float,
    exclusion: Spared,
    radii: Floats | None = None,
) -> Neighbours:
    """Search among any points, each of which belongs to one of this rank's bodies. Collective."""
    owners = (layout.assembly_ids if exclusion == "assembly" else layout.body_ids)[bodies]
    spared, hub_links = None, None
    if exclusion in ("linked", "pinned"):
        table, hub_links = layout.linked_ids if exclusion == "linked" else layout.pinned_ids
        spared = table[bodies]
    lattice = layout.domain.lattice
    return Neighbours(points, owners, cutoff, lattice, layout.comm, spared, radii, hub_links)
