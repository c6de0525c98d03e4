"""What all systems of one simulation share."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from hpcartic.base.timers import Timers
from hpcartic.forces.terms import MobilityTerm
from hpcartic.model.assembly import Shape
from hpcartic.model.configuration import Layout
from hpcartic.model.fluid import Fluid
from hpcartic.parallel.communicator import Communicator
from hpcartic.solver.blob_mobility import BlobMobility
from hpcartic.solver.block_plan import BlockPlan, Choice
from hpcartic.solver.blocks import RigidBlocks
from hpcartic.solver.dense_plan import DensePlan
from hpcartic.solver.gmres import Krylov
from hpcartic.solver.krylov import make_krylov
from hpcartic.solver.settings import SolverSettings
from hpcartic.solver.uncoupled import UncoupledMobility
from hpcartic.solver.unknowns import Unknowns

# The share of the solver's tolerance that the error of a product at full accuracy may take.
_PRODUCT_SHARE = 0.1
_TIGHTEST_PRODUCT = 1e-13
INNER_TOLERANCE = 1e-3


class Solver:
    """The engines, GMRES, and the factors that outlast a configuration.

    It keeps nothing that a result depends on, so restarts are exact.

    Args:
        choices: The preconditioner's blocks for each population.
        is_dense: Whether a system gets dense factors first. GMRES then starts only if needed.
        mobility_term: What M has besides the blobs' mobility. The preconditioner leaves it out.
    """

    def __init__(
        self,
        fluid: Fluid,
        settings: SolverSettings,
        choices: Sequence[Choice],
        comm: Communicator,
        timers: Timers,
        is_dense: bool = False,
        mobility_term: MobilityTerm | None = None,
    ) -> None:
        self.settings, self.comm, self.timers, self.is_dense = settings, comm, timers, is_dense
        self._choices = choices
        self._krylov = None if is_dense else make_krylov(settings.krylov, comm)
        tolerance = np.clip(_PRODUCT_SHARE * settings.tolerance, _TIGHTEST_PRODUCT, INNER_TOLERANCE)
        kind = BlobMobility if fluid.coupling == "all" else UncoupledMobility
        self._engine = partial(kind, fluid, settings, comm=comm, timers=timers, term=mobility_term)
        self.mobility = self._engine(float(tolerance))
        self._blocks_at_rest: dict[Shape, RigidBlocks] = {}
        self._plan: BlockPlan | None = None
        self._dense_plan: DensePlan | None = None

    @property
    def krylov(self) -> Krylov:
        """GMRES."""
        self._krylov = self._krylov or make_krylov(self.settings.krylov, self.comm)
        return self._krylov

    @cached_property
    def inner_mobility(self) -> BlobMobility:
        """The engine of the low-accuracy inner solve, whose loose products are cheaper."""
        return self._engine(INNER_TOLERANCE)

    @property
    def preconditioner_name(self) -> str:
        """What the preconditioner's blocks cover."""
        if self.settings.preconditioner == "none":
            return "none"
        return " and ".join(sorted({"assembly" if c.whole else "body" for c in self._choices}))

    def plan(self, layout: Layout) -> BlockPlan:
        """Give the unknowns and the blocks of a layout."""
        if self._plan is None or self._plan.unknowns.layout is not layout:
            self._plan = BlockPlan(Unknowns(layout), self._choices, self._blocks_at_rest)
        return self._plan

    def dense_plan(self, layout: Layout) -> DensePlan:
        """Give the parts of a layout for dense solves."""
        plan = self.plan(layout)
        if self._dense_plan is None or self._dense_plan.blocks is not plan:
            self._dense_plan = DensePlan(plan, self.settings.tolerance)
        return self._dense_plan
