"""Magnetic dipoles at the bodies' tracking points, in a uniform field B that may vary in time.

A body has the moment m = p + X B, where p and the susceptibility X are fixed in its frame. The
forces and torques are the gradient of the energy

    - sum (p . B + B . X B / 2) + strength sum_pairs (m . m' - 3 (m . n) (m' . n)) / r^3.

The dipoles' own fields induce no moments, which is right to first order in strength X / r^3.
"""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from hpcartic.arrays import Floats, Indices
from hpcartic.base.messages import located
from hpcartic.errors import InputError
from hpcartic.forces.dipole_errors import between, cutoff_error, induction_error
from hpcartic.forces.dipole_stiffness import Magnets, offer_alignment, offer_pairs
from hpcartic.forces.interaction import Interaction
from hpcartic.forces.pair_checks import find_population, require_room_for_pairs
from hpcartic.forces.terms import Terms
from hpcartic.keys.description import written_as
from hpcartic.keys.expressions.expression import value_at
from hpcartic.keys.values import Keys, Name, NonNegative, Positive, Triple, VaryingTriple, Whole
from hpcartic.model.configuration import Configuration
from hpcartic.model.fluid import Fluid
from hpcartic.model.moments import moments
from hpcartic.model.neighbours import Pairs, near
from hpcartic.model.population import Population
from hpcartic.model.rotations import cross

_ZERO = (0.0, 0.0, 0.0)
_TOLERATED = 0.05  # of the forces, for what the cutoff or the lack of mutual induction leaves out


@written_as(lambda: [float, Triple])
def _along_each_axis(value: Any) -> Any:
    return value if isinstance(value, list | tuple | np.ndarray) else (value,) * 3


class Magnet(Keys):
    """The magnetism of some bodies. Where several name a body, they add up.

    Attributes:
        population: By default, all.
        bodies: Their numbers in its model; by default, all.
        moment: The permanent moment p, in the body's frame.
        susceptibility: X, the moment that a unit field induces: a number, or one for each of the
            body's axes.
    """

    population: Name | None = None
    bodies: Annotated[tuple[Whole, ...], Field(min_length=1)] | None = None
    moment: Triple = _ZERO
    susceptibility: Annotated[Triple, BeforeValidator(_along_each_axis)] = _ZERO

    def check(self, populations: Sequence[Population]) -> None:
        """Refuse a magnet that is none, or that names what is not there."""
        if not any(self.moment + self.susceptibility):
            raise InputError("give it a 'moment' or a 'susceptibility'")
        if self.population is not None:
            populations = [find_population(self.population, populations)]
        for population in populations:
            if (last := max(self.bodies or [0])) >= (count := len(population.assembly.shapes)):
                raise InputError(
                    f"there is no body {last} in the model of {population.name}; they are numbered "
                    f"0 to {count - 1}"
                )


class Dipoles(Interaction):
    """Point dipoles in a field.

    Attributes:
        magnets: Which bodies are magnetic. Tables that name the same body add up.
        field: B, in the laboratory frame.
        strength: mu_0 / (4 pi) in the case's units: 1e-7 in SI.
        cutoff: Beyond it two dipoles do not feel each other. With 0 they feel the field alone.
    """

    is_between_pairs = True

    magnets: Annotated[tuple[Magnet, ...], Field(min_length=1)]
    field: VaryingTriple = _ZERO
    strength: Positive = 1.0
    cutoff: NonNegative

    def check_bodies(self, populations: Sequence[Population], fluid: Fluid, ranks: int) -> None:
        for number, magnet in enumerate(self.magnets):
            with located(f"magnets.{number}"):
                magnet.check(populations)
        if self.field == _ZERO and not any(any(magnet.moment) for magnet in self.magnets):
            raise InputError("the key 'field' is missing, without which no moment is induced")

        def points() -> Iterator[Floats]:
            for population in populations:
                is_magnet = self._table(population).any(axis=1)
                for poses in population.poses_in_batches():
                    yield poses[:, is_magnet, :3].reshape(-1, 3)

        require_room_for_pairs(points, self.cutoff, fluid.domain.lattice, ranks)

    def __call__(self, configuration: Configuration, terms: Terms) -> None:
        bodies, dipoles, susceptibilities, field = magnets = self._magnets(configuration)
        terms.body_loads[bodies, 3:] += cross(dipoles, field)
        if (offers := terms.linearisation) is not None:
            # With noise B is that of the start, so that no row comes or goes within the step.
            known = self._field((offers.start if offers.is_thermal else configuration).time)
            for number, group in enumerate(configuration.layout.groups):
                offer_alignment(configuration, offers, number, self._table(group.population), known)
        if not self.cutoff:
            return
        pairs, forces, fields = self._pairs(configuration, bodies, dipoles)
        forces, local = self.strength * forces, self.strength * pairs.sum(fields)
        # The last term keeps an isotropic body, whose moment does not turn with it, free of torque.
        induced = np.einsum("bij,bj->bi", susceptibilities, local)
        terms.body_loads[bodies, 3:] += cross(dipoles, local) + cross(induced, field)
        terms.body_loads[bodies, :3] += pairs.sum(forces)
        if offers is not None:
            offer_pairs(offers, magnets, pairs, self.strength)
        if terms.virials is not None:
            terms.virials[bodies] += pairs.sum(moments(forces, pairs.separations))

    def doubts(self, configuration: Configuration) -> dict[str, str]:
        if not self.cutoff:
            return {}
        layout, doubts = configuration.layout, {}
        bodies, dipoles, susceptibilities, _ = self._magnets(configuration)
        pairs, forces, fields = self._pairs(configuration, bodies, dipoles)
        points = configuration.poses[bodies, :3]
        error = cutoff_error(layout, bodies, points, dipoles, forces, self.cutoff)
        if error > _TOLERATED:
            doubts["dipoles' cutoff"] = (
                f"the cutoff of {self.cutoff:g} leaves out about {error:.0%} of the forces between "
                "dipoles. Raise interactions.dipoles.cutoff, which may exceed a period"
            )
        induced = self.strength * np.einsum("bij,bj->bi", susceptibilities, pairs.sum(fields))
        if (error := induction_error(layout, pairs, forces, dipoles + induced)) > _TOLERATED:
            doubts["dipoles' induction"] = (
                f"the forces between dipoles err by about {error:.0%}, since they induce no "
                "moments in each other. That matters once strength * susceptibility / r^3 passes "
                "about 0.01. There, give the forces by a function of your own"
            )
        return doubts

    def _magnets(self, configuration: Configuration) -> Magnets:
        layout = configuration.layout
        table = layout.repeat([self._table(group.population) for group in layout.groups])
        bodies = np.flatnonzero(table.any(axis=1))
        turns = configuration.rotations[bodies]
        susceptibilities = turns * table[bodies, None, 3:] @ turns.swapaxes(1, 2)
        field = self._field(configuration.time)
        dipoles = np.einsum("bij,bj->bi", turns, table[bodies, :3]) + susceptibilities @ field
        return Magnets(bodies, dipoles, susceptibilities, field)

    def _field(self, time: float) -> Floats:
        return np.array([value_at(entry, time) for entry in self.field])

    def _pairs(
        self, configuration: Configuration, bodies: Indices, dipoles: Floats
    ) -> tuple[Pairs, Floats, Floats]:
        """List the pairs within the cutoff, with forces and fields at strength 1. Collective."""
        points = configuration.poses[bodies, :3]
        pairs = near(configuration.layout, points, bodies, self.cutoff, "body").pairs()
        return pairs, *between(dipoles[pairs.own], pairs.at_others(dipoles), pairs.separations)

    def _table(self, population: Population) -> Floats:
        """Give the moment and the susceptibilities of each body of a model, (bodies, 6)."""
        table = np.zeros((len(population.assembly.shapes), 6))
        for magnet in self.magnets:
            if magnet.population in (None, population.name):
                chosen = slice(None) if magnet.bodies is None else list(magnet.bodies)
                table[chosen] += magnet.moment + magnet.susceptibility
        return table
