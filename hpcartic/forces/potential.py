"""Any potential between pairs, as an expression in their distance."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hpcartic.arrays import Floats, Indices, sum_rows
from hpcartic.base.messages import located
from hpcartic.errors import InputError
from hpcartic.forces.central import Formula, central_forces, energy_in, formulas_of, refuse_jumps
from hpcartic.forces.interaction import Interaction
from hpcartic.forces.pair_checks import find_population, require_room_for_pairs
from hpcartic.forces.stiffness import Central
from hpcartic.forces.terms import Terms
from hpcartic.keys.expressions.expression import parse
from hpcartic.keys.expressions.formula import Tree
from hpcartic.keys.values import Name, Positive
from hpcartic.model.configuration import Configuration, Layout
from hpcartic.model.contacts import Contacts, Paths
from hpcartic.model.fluid import Fluid
from hpcartic.model.moments import moments
from hpcartic.model.neighbours import Exclusion, Pairs, near
from hpcartic.model.population import Population

_KEY = "interactions.potential.energy"
_MOST_CONTACTS = 16  # sums of radii, for which an energy is searched for jumps


class PairPotential(Interaction):
    """The force -dU/dr between all pairs within a cutoff.

    Attributes:
        energy: U, in the distance `r` and the time `t`. Between blobs it may also hold `d`, the sum
            of their radii.
        cutoff: The distance between centres at which the force drops to zero.
        between: Whether it acts on tracking points or on blobs.
        populations: One, within which it acts, or two, between which it does. By default, all.
        exclude: What a point does not feel: the rest of its own body, also the bodies that are
            linked to that, or all of its assembly.
    """

    is_between_pairs = may_repeat = True

    energy: Annotated[str, energy_in("r", "t", "d")]
    cutoff: Positive
    between: Literal["bodies", "blobs"] = "bodies"
    populations: Annotated[tuple[Name, ...], Field(min_length=1, max_length=2)] | None = None
    exclude: Exclusion = "body"

    @model_validator(mode="after")
    def _only_blobs_have_radii(self) -> Self:
        if self.between == "bodies":
            try:
                parse(self.energy, ("r", "t"))
            except InputError:
                raise InputError('d is the sum of two radii: it needs between = "blobs"') from None
        return self

    def check_bodies(self, populations: Sequence[Population], fluid: Fluid, ranks: int) -> None:
        if self.populations:
            with located("populations"):
                names = dict.fromkeys(self.populations)
                populations = [find_population(name, populations) for name in names]
        of_blobs = self.between == "blobs"
        span = 1e-6 * self.cutoff, (1 - 1e-6) * self.cutoff
        refuse_jumps(
            self.energy, span, populations[0].start_time, self._contacts(populations, fluid)
        )

        def points() -> Iterator[Floats]:
            for each in populations:
                for poses in each.poses_in_batches():
                    found = each.assembly.blob_positions(poses) if of_blobs else poses[..., :3]
                    yield found.reshape(-1, 3)

        require_room_for_pairs(points, self.cutoff, fluid.domain.lattice, ranks)

    def formulas(self) -> list[Tree]:
        return formulas_of(self.energy)

    def __call__(self, configuration: Configuration, terms: Terms) -> None:
        layout = configuration.layout
        if (offers := terms.linearisation) is not None:  # the scheme then applies all of it
            offers.central.append(partial(self._listing, offers.start, configuration))
            return
        chosen, bodies, points = self._points(configuration)
        pairs = near(layout, points, bodies, self.cutoff, self.exclude).pairs()
        pairs, variables = self._acting(configuration, chosen, bodies, pairs)
        with layout.comm.together():
            forces = central_forces(_KEY, self.energy, pairs.separations, variables)
        totals = terms.blob_forces if self.between == "blobs" else terms.body_loads[:, :3]
        totals[chosen] += pairs.sum(forces)
        if terms.virials is not None:
            virials = moments(forces, pairs.separations)
            terms.virials[...] += sum_rows(virials, bodies[pairs.own], layout.body_count)

    def _listing(self, start: Configuration, end: Configuration, margin: float) -> Central:
        layout, (chosen, bodies, points) = end.layout, self._points(end)
        arms = points - end.poses[bodies, :3]
        paths = Paths(end, bodies, np.zeros(len(bodies)), self._points(start)[2], points, arms)
        pairs = paths.pairs(self.cutoff + margin, self.exclude, None)
        pairs, variables = self._acting(end, chosen, bodies, pairs)
        law = Formula(self.energy, variables, self.cutoff)
        with layout.comm.together():
            law.require_values(_KEY, pairs.distances)
        ids = layout.blobs.ids if self.between == "blobs" else layout.body_ids
        return Central(Contacts(paths, pairs), law, ids[chosen])

    def _points(self, configuration: Configuration) -> tuple[Indices, Indices, Floats]:
        """Give the blobs or bodies that feel it, their bodies, and their positions."""
        layout = configuration.layout
        if self.between == "blobs":
            points, bodies = configuration.blob_positions, layout.blobs.bodies
        else:
            points, bodies = configuration.poses[:, :3], np.arange(layout.body_count)
        chosen = np.flatnonzero(self._sides(layout)[bodies] >= 0)
        return chosen, bodies[chosen], points[chosen]

    def _acting(
        self, configuration: Configuration, chosen: Indices, bodies: Indices, pairs: Pairs
    ) -> tuple[Pairs, dict[str, Floats | float]]:
        """Give the pairs of those between which it acts, and its variables there. Collective."""
        if len(set(self.populations or ())) == 2:
            sides = self._sides(configuration.layout)[bodies]
            pairs = pairs[sides[pairs.own] != pairs.at_others(sides)]
        variables: dict[str, Floats | float] = {"t": configuration.time}
        if self.between == "blobs":
            radii = configuration.layout.blobs.radii[chosen]
            variables["d"] = radii[pairs.own] + pairs.at_others(radii)
        return pairs, variables

    def _contacts(self, populations: Sequence[Population], fluid: Fluid) -> Floats:
        """Give the values that `d` takes, or a spread of them if they are many."""
        radii = [each.assembly.radii_or(fluid.blob_radius) for each in populations]
        sides = radii if len(set(self.populations or ())) == 2 else [np.concatenate(radii)] * 2
        return _spread(_spread(sides[0])[:, None] + _spread(sides[1]))

    def _sides(self, layout: Layout) -> Floats:
        """Give each body the place of its population among those named, or -1."""
        sides = np.zeros(layout.body_count)
        if names := self.populations:
            for group in layout.groups:
                name = group.population.name
                group.bodies(sides)[...] = names.index(name) if name in names else -1
        return sides


def _spread(values: Floats) -> Floats:
    """Give the distinct values, or some of them from the least to the greatest."""
    distinct = np.unique(values)
    return np.unique(
        distinct[np.linspace(0, len(distinct) - 1, _MOST_CONTACTS).round().astype(int)]
    )
