"""The equations of motion: what acts at a configuration, and the linear system that it makes."""

from collections.abc import Sequence
from dataclasses import dataclass

from hpcartic.forces.terms import Force, Terms
from hpcartic.model.configuration import Configuration
from hpcartic.solver.solver import Solver
from hpcartic.solver.system import System


@dataclass(frozen=True, eq=False)
class Dynamics:
    """A simulation's forces and its solver. Every method is collective."""

    forces: Sequence[Force]
    solver: Solver

    def aside(self) -> "Dynamics":
        """Give the same for trials that must leave no trace in a force that keeps state."""
        return Dynamics([getattr(force, "aside", force) for force in self.forces], self.solver)

    def acting(self) -> list[Force]:
        """List the forces in the last `terms`, with its parts in the place of one that has any."""
        return [part for force in self.forces for part in getattr(force, "parts", [force])]

    def terms(self, configuration: Configuration) -> Terms:
        """Add up the forces."""
        fluid = configuration.layout.fluid
        with self.solver.timers.phase("forces"):
            fluid.flow.check(configuration.layout.domain, configuration.time)
            terms = Terms.zeros(configuration.layout, mobility=self.solver.mobility.at)
            for force in self.forces:
                force(configuration, terms)
            if fluid.in_plane:
                terms.blob_forces[:, 2] = terms.body_loads[:, 2] = terms.body_loads[:, 5] = 0.0
        return terms

    def system(self, configuration: Configuration) -> System:
        """Set up the system with all forces."""
        return System(self.solver, configuration, self.terms(configuration))
