"""The equations of motion: what acts at a configuration, and the linear system that it makes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hpcartic.forces.stiffness import Linearisation
from hpcartic.forces.terms import Force, Terms
from hpcartic.model.configuration import Configuration
from hpcartic.solver.solver import Solver
from hpcartic.solver.system import System


@dataclass(frozen=True, eq=False)
class Dynamics:
    """A simulation's forces and its solver. Every method is collective."""

    forces: Sequence[Force]
    solver: Solver
    is_trial: bool = False

    def aside(self) -> "Dynamics":
        """Give the same for trials that must leave no trace in a force that keeps state."""
        return replace(self, is_trial=True)

    def terms(self, configuration: Configuration, offers: Linearisation | None = None) -> Terms:
        """Add up the forces, and any stiffness that they offer."""
        layout, fluid, at = (
            configuration.layout,
            configuration.layout.fluid,
            self.solver.mobility.at,
        )
        with self.solver.timers.phase("forces"):
            fluid.flow.check(layout.domain, configuration.time)
            terms = Terms.zeros(layout, mobility=at, linearisation=offers, is_trial=self.is_trial)
            for force in self.forces:
                force(configuration, terms)
            if fluid.in_plane:
                terms.blob_forces[:, 2] = terms.body_loads[:, 2] = terms.body_loads[:, 5] = 0.0
        return terms

    def system(self, configuration: Configuration) -> System:
        """Set up the system with all forces."""
        return System(self.solver, configuration, self.terms(configuration))
