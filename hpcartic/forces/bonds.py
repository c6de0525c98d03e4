"""Bonds between listed bodies, which may belong to different assemblies and ranks."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from hpcartic.arrays import Floats, Indices
from hpcartic.base.messages import located, warn
from hpcartic.errors import InputError
from hpcartic.forces.central import Formula, central_forces, energy_in, formulas_of, refuse_jumps
from hpcartic.forces.interaction import Interaction
from hpcartic.forces.pair_checks import find_population
from hpcartic.forces.stiffness import Central
from hpcartic.forces.terms import Terms
from hpcartic.keys.expressions.formula import Tree
from hpcartic.keys.rows import PairRows
from hpcartic.keys.values import Name, NonNegative, Positive
from hpcartic.model.configuration import Configuration, join
from hpcartic.model.contacts import Contacts, Paths
from hpcartic.model.fluid import Fluid
from hpcartic.model.moments import moments
from hpcartic.model.neighbours import Pairs
from hpcartic.model.population import Population

_KEY = "interactions.bonds.energy"


class Bonds(Interaction):
    """Springs between tracking points. In a periodic box, each keeps the image that it began with.

    Attributes:
        pairs: `first second`: two bodies, numbered from 0 by population, then copy, then body.
            Further columns `stiffness` and `length` give each bond its own.
        population: That within which they are numbered; by default, the whole case.
        stiffness, length: Those of the energy stiffness (r - length)^2 / 2.
        energy: In their place, any energy in the distance `r` and the time `t`.
    """

    is_between_pairs = may_repeat = True

    pairs: PairRows
    population: Name | None = None
    stiffness: Positive | None = None
    length: NonNegative | None = None
    energy: Annotated[str, energy_in("r", "t")] | None = None

    @model_validator(mode="after")
    def _has_one_law(self) -> Self:
        if self.pairs.shape[1] > 2 and self.energy is None:
            return self._with_own_springs()
        given = [value is not None for value in (self.stiffness, self.length, self.energy)]
        if given not in ([True, True, False], [False, False, True]):
            raise InputError("give either both 'stiffness' and 'length', or an 'energy'")
        if self.pairs.shape[1] > 2:
            warn("bonds: 'energy' is used, and not the stiffness or length that 'pairs' holds")
            return self.model_copy(update={"pairs": self.pairs[:, :2].copy()})
        return self

    def _with_own_springs(self) -> Self:
        """Fill the column that `pairs` lacks from its key, so that the rows alone hold the law."""
        pairs = self.pairs.copy()
        for column, key, value in ((2, "stiffness", self.stiffness), (3, "length", self.length)):
            is_absent = np.isnan(pairs[:, column])
            if value is None and is_absent.any():
                raise InputError(f"give the key '{key}', or a column of that name in 'pairs'")
            if value is not None and not is_absent.any():
                warn(f"bonds: each has its {key} from 'pairs', and the key '{key}' is not used")
            pairs[is_absent, column] = value
        return self.model_copy(update={"pairs": pairs, "stiffness": None, "length": None})

    def _law(self, bonds: Indices) -> tuple[str, dict[str, Floats]]:
        """Give the energy, and the values of its variables for some bonds."""
        if self.pairs.shape[1] == 2:
            return self.energy or f"{self.stiffness!r}*(r - {self.length!r})**2/2", {}
        return "k*(r - l)**2/2", {"k": self.pairs[bonds, 2], "l": self.pairs[bonds, 3]}

    def check_bodies(self, populations: Sequence[Population], fluid: Fluid, ranks: int) -> None:
        side = fluid.domain.lattice.shortest_side
        longest = self.pairs[:, 3:].max(initial=self.length or 0.0)
        if longest >= side / 2:
            raise InputError(
                f"a bond begins between the nearest images, so its length, {longest:g}, must be "
                f"below half the period, {side:g}"
            )
        if self.energy is not None:
            span = 1e-4 * fluid.blob_radius, 1e6 * fluid.blob_radius
            refuse_jumps(self.energy, span, populations[0].start_time)
        if self.population is not None:
            with located("population"):
                populations = [find_population(self.population, populations)]
        count = sum(population.body_count for population in populations)
        if (last := self.pairs[:, :2].max(axis=1)).max() >= count:
            row = int(last.argmax())
            raise InputError(
                f"pairs: row {row}: there is no body {last[row]:.0f}; those of "
                f"{self.population or 'the case'} are numbered 0 to {count - 1}"
            )

    def formulas(self) -> list[Tree]:
        return formulas_of(self.energy)

    def __call__(self, configuration: Configuration, terms: Terms) -> None:
        layout, offers = configuration.layout, terms.linearisation
        pairs = self._pairs(offers.start if offers else configuration)
        energy, values = self._law(pairs.others // 2)
        variables: dict[str, Floats | float] = {"t": configuration.time, **values}
        if offers is not None:  # the scheme then applies all of it
            law, count = Formula(energy, variables), layout.body_count
            with layout.comm.together():
                law.require_values(_KEY, pairs.distances)
            points = offers.start.poses[:, :3], configuration.poses[:, :3], np.zeros((count, 3))
            paths = Paths(configuration, np.arange(count), np.zeros(count), *points)
            offers.central.append(lambda _: Central(Contacts(paths, pairs), law, layout.body_ids))
            return
        with layout.comm.together():
            forces = central_forces(_KEY, energy, pairs.separations, variables)
        terms.body_loads[:, :3] += pairs.sum(forces)
        if terms.virials is not None:
            terms.virials[...] += pairs.sum(moments(forces, pairs.separations))

    def _pairs(self, configuration: Configuration) -> Pairs:
        """List this rank's ends of bonds. Their `others` count the ends of all. Collective."""
        layout = configuration.layout
        ends = self._ends([group.population for group in layout.groups])
        places = np.searchsorted(layout.body_ids, ends)
        own = np.flatnonzero(np.append(layout.body_ids, -1)[places] == ends)
        bodies = places[own]

        # No search is needed, and none would do: a bond may stretch to any length.
        def at_ends(per_body: Floats) -> Floats:
            rows = np.zeros((len(ends), *per_body.shape[1:]))
            rows[own] = per_body[bodies]
            return layout.comm.sum(rows)

        poses = configuration.poses, join([group.placement["poses"] for group in layout.groups])
        points = at_ends(np.stack([each[:, :3] for each in poses], axis=1))
        spans, placed = (points[own] - points[own ^ 1]).swapaxes(0, 1)
        # Positions are never wrapped, so the placement's whole periods still hold.
        separations = spans - (placed - layout.domain.lattice.nearest_images(placed))
        return Pairs(bodies, own ^ 1, separations, at_ends, layout.body_count)

    def _ends(self, populations: Sequence[Population]) -> Indices:
        """Give the bodies' numbers in the whole problem, the two of each bond in turn."""
        names = [population.name for population in populations]
        earlier = populations[: names.index(self.population) if self.population else 0]
        return self.pairs[:, :2].ravel().astype(np.int64) + sum(p.body_count for p in earlier)
