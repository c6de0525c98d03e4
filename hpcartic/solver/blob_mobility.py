"""The matrix M of the system: a mobility engine, in the scaled unknowns."""

import math
from dataclasses import asdict

from hpcartic.arrays import Floats
from hpcartic.base.timers import Timers
from hpcartic.forces.terms import MobilityTerm
from hpcartic.mobility.engine import PositiveSplit, WhiteNoise
from hpcartic.mobility.mobility import Mobility
from hpcartic.model.configuration import Configuration
from hpcartic.model.fluid import Fluid
from hpcartic.parallel.communicator import Communicator
from hpcartic.solver.settings import SolverSettings
from hpcartic.solver.unknowns import Unknowns


class GuidedMobility(Mobility):
    """A mobility that takes a hint from the solver."""

    def apply_expecting(self, loads: Floats, tolerance: float, norm: float) -> Floats:
        """Apply, given roughly the norm of all ranks' velocities.

        Where flows cancel this saves the FMM a second pass. The tolerance holds whatever it is.
        """
        return self._apply(loads, tolerance, norm)

    positive_split = Mobility._split


class BlobMobility:
    """An engine that follows the configuration that it is asked about. Collective.

    Attributes:
        tolerance: The relative error of its most accurate products.
        term: What M has besides the engine's part.
    """

    def __init__(
        self,
        fluid: Fluid,
        settings: SolverSettings,
        tolerance: float,
        comm: Communicator,
        timers: Timers,
        term: MobilityTerm | None = None,
    ) -> None:
        self.tolerance, self.term, self._timers = tolerance, term, timers
        self.engine = GuidedMobility(
            fluid.blob_radius,
            fluid.viscosity,
            **asdict(fluid.domain.green),
            tolerance=tolerance,
            engine=settings.engine,
            comm=comm,
            device=settings.device,
        )
        self._placed: Configuration | None = None

    @property
    def name(self) -> str:
        """What takes the products."""
        return self.engine.engine

    def prepare(self, configuration: Configuration) -> None:
        """Get ready for products at a configuration."""
        self.at(configuration)

    def work(self) -> Floats:
        """Give each blob's share of a product's cost, where the last one was prepared."""
        return self.engine.work()

    def at(self, configuration: Configuration) -> Mobility:
        """Give the engine, with its blobs moved unless they are there."""
        if configuration is not self._placed:
            self._placed = None
            with self._timers.phase("mobility set-up"):
                self.engine.set_positions(
                    configuration.blob_positions, configuration.layout.unequal_radii
                )
            self._placed = configuration
        return self.engine

    def multiply(
        self,
        unknowns: Unknowns,
        configuration: Configuration,
        loads: Floats,
        tolerance: float = 0.0,
        norm: float = math.inf,
    ) -> Floats:
        """Give M lambda, (triples, 3), to the engine's own tolerance or a looser one.

        Args:
            norm: What is expected of it.
        """
        self.prepare(configuration)
        with self._timers.phase("mobility"):
            per_blob = unknowns.to_engine(loads)
            velocities = self._apply(configuration, per_blob, max(tolerance, self.tolerance), norm)
            if self.term is not None:
                velocities[:, :3] += self.term(configuration, per_blob[:, :3])
            return _scaled_flow(unknowns, velocities, loads)

    def positive_split(
        self, unknowns: Unknowns, configuration: Configuration, tolerance: float, waves: WhiteNoise
    ) -> PositiveSplit | None:
        """Give the engine's split of M, unless it has none or its parts need not be positive."""
        if self.term is not None or configuration.layout.unequal_radii is not None:
            return None
        self.prepare(configuration)
        split = self.engine.positive_split(tolerance, waves, 6 if unknowns.with_torques else 3)
        return split and PositiveSplit(
            lambda x, error: _scaled_flow(
                unknowns, split.multiply(unknowns.to_engine(x), error), x
            ),
            math.sqrt(unknowns.force_unit) * unknowns.from_engine(split.noise),
        )

    def _apply(
        self, configuration: Configuration, loads: Floats, tolerance: float, norm: float
    ) -> Floats:
        """Do as `Mobility.apply`, at the configuration that was prepared."""
        return self.engine.apply_expecting(loads, tolerance, norm)


def _scaled_flow(unknowns: Unknowns, velocities: Floats, loads: Floats) -> Floats:
    flow = unknowns.from_engine(velocities)
    return flow if unknowns.spin_slip is None else flow + unknowns.spin_slip[:, None] * loads
