"""One rank's share of a suspension: which copies it owns, and where they are.

Bodies and blobs lie in flat arrays, population after population, so that whatever does not care
about assemblies can treat them all at once. A `Group` views its own part by copy.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcartic._core import model as core
from hpcartic.arrays import Floats, Indices
from hpcartic.model import rotations
from hpcartic.model.assembly import Assembly, Partners
from hpcartic.model.constraints import Constraints, Linearisation, Mounting
from hpcartic.model.fields import Fields
from hpcartic.model.fluid import Fluid
from hpcartic.model.population import Population
from hpcartic.model.springs import JointTurns, Springs, Tethers
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.partition import Columns


@dataclass(frozen=True, eq=False)
class Group:
    """The copies of one population that a rank owns, perhaps none.

    Attributes:
        copies: Their numbers in the population, ascending.
        placement: Their rows of `Population.placement`, which go with them from rank to rank.
        first_body, first_blob: Where they start in the rank's flat arrays.
    """

    population: Population
    constraints: Constraints
    copies: Indices
    placement: Columns
    mounting: Mounting
    first_body: int
    first_blob: int

    def __len__(self) -> int:
        return len(self.copies)

    @property
    def assembly(self) -> Assembly:
        """The population's template."""
        return self.population.assembly

    @cached_property
    def springs(self) -> Springs | None:
        """The template's elastic joints, if it has any."""
        return Springs(self.assembly) if self.assembly.springs else None

    @cached_property
    def tethers(self) -> Tethers | None:
        """The template's springs that stretch, if it has any."""
        return Tethers(self.assembly) if self.assembly.tethers else None

    def bodies(self, array: NDArray[Any]) -> NDArray[Any]:
        """View this group's part of a per-body array as (copies, bodies, ...)."""
        return self.view(array, self.first_body, len(self.assembly.shapes))

    def blobs(self, array: NDArray[Any]) -> NDArray[Any]:
        """View this group's part of a per-blob array as (copies, blobs, ...)."""
        return self.view(array, self.first_blob, len(self.assembly.blobs))

    def body_indices(self, bodies: Indices) -> Indices:
        """Give some bodies of the template as indices into the rank's arrays, (copies, ...)."""
        firsts = self.first_body + len(self.assembly.shapes) * np.arange(len(self))
        return np.add.outer(firsts, bodies)

    def view(self, array: NDArray[Any], start: int, per_copy: int) -> NDArray[Any]:
        """View the rows from `start` on as (copies, per_copy, ...)."""
        copies = len(self.copies)
        return array[start : start + copies * per_copy].reshape(copies, per_copy, *array.shape[1:])


def join(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Make one flat array from a (copies, items, ...) array for each group."""
    return np.concatenate(list(map(_flat, arrays)))


def joined_view(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Do the same, but a lone array is not copied."""
    return _flat(arrays[0]) if len(arrays) == 1 else join(arrays)


def _flat(array: NDArray[Any]) -> NDArray[Any]:
    return array.reshape(array.shape[0] * array.shape[1], *array.shape[2:])


@dataclass(frozen=True, eq=False)
class Blobs:
    """What does not change about one rank's blobs. Each array has a row for each blob.

    Attributes:
        points: Its centre, in the frame of its body.
        torque_shares: As `Shape.torque_share`; 0 if it carries no torque.
        bodies: Its owner, as an index into this rank's bodies.
        ids: Its number in the whole problem.
    """

    points: Floats
    radii: Floats
    torque_shares: Floats
    bodies: Indices
    ids: Indices

    def __len__(self) -> int:
        return len(self.bodies)


class Layout:
    """The assemblies that one rank owns.

    Args:
        copies: For each population, the numbers of this rank's copies.
        placements: For each, `Group.placement`; by default it is read from the population.
        tracers: The numbers of this rank's tracers.

    Attributes:
        groups: One for each population.
        body_ids: Each body's number in the whole problem.
        scales: (bodies, 6), as `Constraints.scales`.
    """

    def __init__(
        self,
        fluid: Fluid,
        populations: Sequence[Population],
        constraints: Sequence[Constraints],
        copies: Sequence[Indices],
        comm: Communicator,
        placements: Sequence[Columns] | None = None,
        tracers: Indices | None = None,
    ) -> None:
        self.fluid, self.domain, self.comm = fluid, fluid.domain, comm
        self.tracers: Indices = np.arange(0) if tracers is None else tracers
        self.groups: list[Group] = []
        self.body_count = blob_count = 0
        placements = placements or [
            {name: array[own] for name, array in population.placement().items()}
            for population, own in zip(populations, copies, strict=True)
        ]
        parts = zip(populations, constraints, copies, placements, strict=True)
        for population, rows, own, placed in parts:
            mounting = rows.mount(
                placed["poses"],
                population.start_time,
                placed.get("anchors"),
                None if population.velocities is None else population.velocities[own],
            )
            firsts = self.body_count, blob_count
            self.groups.append(Group(population, rows, own, placed, mounting, *firsts))
            self.body_count += len(own) * len(population.assembly.shapes)
            blob_count += len(own) * len(population.assembly.blobs)
        assemblies = [group.assembly for group in self.groups]
        counts = self.repeat([assembly.blob_counts for assembly in assemblies])
        shares = self.repeat([np.array([s.torque_share for s in a.shapes]) for a in assemblies])
        self._first_blobs = np.cumsum(counts) - counts
        self.body_ids = self._number([len(assembly.shapes) for assembly in assemblies])
        self.scales = self.repeat([rows.scales for rows in constraints])
        self.blobs = Blobs(
            points=self.repeat([assembly.blobs for assembly in assemblies]),
            radii=self.repeat([assembly.radii_or(fluid.blob_radius) for assembly in assemblies]),
            torque_shares=shares.repeat(counts),
            bodies=np.arange(self.body_count).repeat(counts),
            ids=self._number([len(assembly.blobs) for assembly in assemblies]),
        )

    @cached_property
    def unequal_radii(self) -> Floats | None:
        """The blobs' radii, or None if on all ranks they have the fluid's."""
        return self.blobs.radii if any(g.assembly.has_radii for g in self.groups) else None

    @cached_property
    def least_radius(self) -> float:
        """That of the smallest blob on any rank."""
        return float(min(g.assembly.radii_or(self.fluid.blob_radius).min() for g in self.groups))

    @cached_property
    def inner_dissipation(self) -> Floats:
        """For each body, `Shape.inner_dissipation` at the fluid's viscosity."""
        each = [np.array([s.inner_dissipation for s in g.assembly.shapes]) for g in self.groups]
        return self.fluid.viscosity * self.repeat(each)

    @cached_property
    def assembly_ids(self) -> Indices:
        """For each body, the number of its assembly's first body."""
        return self.body_ids - self.repeat([np.arange(len(g.assembly.shapes)) for g in self.groups])

    @cached_property
    def linked_ids(self) -> Partners:
        """The numbers of the bodies that are linked to each."""
        return self._partner_ids([group.assembly.linked_bodies for group in self.groups])

    @cached_property
    def pinned_ids(self) -> Partners:
        """The same for `Assembly.pinned_bodies`."""
        return self._partner_ids([group.assembly.pinned_bodies for group in self.groups])

    def _partner_ids(self, partners: Sequence[Partners]) -> Partners:
        tables = [each.table for each in partners]
        most = max(table.shape[1] for table in tables)
        padding = [((0, 0), (0, most - table.shape[1])) for table in tables]
        padded = [np.pad(t, p, constant_values=-1) for t, p in zip(tables, padding, strict=True)]
        linked = self.repeat(padded)
        pairs = np.concatenate(
            [
                group.bodies(self.body_ids)[:, each.of_hubs].reshape(-1, 2)
                for group, each in zip(self.groups, partners, strict=True)
            ]
        )
        table = np.where(linked < 0, -1, linked + self.assembly_ids[:, None])
        return Partners(table, pairs[np.lexsort(pairs.T[::-1])])

    def repeat(self, templates: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """Make one flat array from an array for each group that all its copies share."""
        pairs = zip(self.groups, templates, strict=True)
        return join([np.broadcast_to(array, (len(group), *array.shape)) for group, array in pairs])

    def sum_over_bodies(self, per_blob: Floats) -> Floats:
        """Add up each body's rows of a per-blob array."""
        return np.add.reduceat(per_blob, self._first_blobs, axis=0)

    def _number(self, per_copy: Sequence[int]) -> Indices:
        """Give the global numbers of the items of which each group's copies have so many."""
        numbers, first = [], 0
        for group, size in zip(self.groups, per_copy, strict=True):
            numbers.append(first + size * group.copies[:, None] + np.arange(size))
            first += size * len(group.population.poses)
        return join(numbers)


@dataclass(frozen=True, eq=False)
class Configuration:
    """Where one rank's bodies are at one time. Its arrays must not be changed.

    Attributes:
        poses: (bodies, 7).
        earlier_turns: By the number of their group, how far elastic joints were wound shortly
            before, as `JointTurns.remembered` gives it.
        fields: Those of the state that forces may read.
    """

    layout: Layout
    time: float
    poses: Floats
    earlier_turns: Mapping[int, Floats] = field(default_factory=dict)
    fields: Fields = field(default_factory=dict)

    def moved(self, time: float, poses: Floats) -> "Configuration":
        """Give the configuration that the bodies reach from this one."""
        turns = {number: each.remembered() for number, each in self.joint_turns.items()}
        return Configuration(self.layout, time, poses, turns, self.fields)

    @cached_property
    def rotations(self) -> Floats:
        """(bodies, 3, 3), from each body's frame to the laboratory's."""
        return rotations.matrices(self.poses[:, 3:])

    @property
    def blob_offsets(self) -> Floats:
        """(blobs, 3), from each blob's tracking point to the blob."""
        return self._placed_blobs[0]

    @property
    def blob_positions(self) -> Floats:
        """(blobs, 3)."""
        return self._placed_blobs[1]

    @cached_property
    def _placed_blobs(self) -> tuple[Floats, Floats]:
        blobs = self.layout.blobs
        placed = np.empty((2, len(blobs), 3))
        core.place_blobs(self.poses, blobs.bodies, blobs.points, placed)
        return placed[0], placed[1]

    @cached_property
    def linearisations(self) -> list[Linearisation]:
        """The constraints of each group."""
        return [
            group.constraints.linearise(group.bodies(self.poses), group.mounting, self.time)
            for group in self.layout.groups
        ]

    @cached_property
    def joint_turns(self) -> dict[int, JointTurns]:
        """The elastic joints of each group that has some, by its number."""
        return {
            number: group.springs.turns(
                group.mounting.extend(group.bodies(self.poses)), self.earlier_turns.get(number)
            )
            for number, group in enumerate(self.layout.groups)
            if group.springs is not None
        }
