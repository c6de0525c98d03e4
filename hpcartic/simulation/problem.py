"""Everything that decides a simulation's result. Every rank holds the same `Problem`."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.forces.registry import Interactions
from hpcartic.forces.user_keys import UserForce
from hpcartic.model.constraints import Constraints
from hpcartic.model.fluid import Fluid
from hpcartic.model.population import Population
from hpcartic.solver.block_plan import Choice, choose_blocks
from hpcartic.solver.dense_choice import prefers_dense
from hpcartic.solver.footprint import expected_bytes
from hpcartic.solver.settings import SolverSettings
from hpcartic.stepping.integrators import INTEGRATORS
from hpcartic.stepping.settings import TimeSettings


@dataclass(frozen=True, eq=False)
class Problem:
    """A suspension and how to advance it. Bodies are numbered by population, copy, then body.

    Apart from the populations and the tracers, which have been placed, its parts are the case's
    tables.
    """

    fluid: Fluid
    populations: tuple[Population, ...]
    interactions: Interactions = field(default_factory=Interactions)
    solver: SolverSettings = field(default_factory=SolverSettings)
    time: TimeSettings = field(default_factory=TimeSettings)
    forces: tuple[UserForce, ...] = ()
    tracers: Floats | None = None

    def blob_radii(self) -> Floats:
        """Give the radius of every blob, in the order population, copy, blob."""
        radius = self.fluid.blob_radius
        return np.concatenate(
            [np.tile(each.assembly.radii_or(radius), len(each.poses)) for each in self.populations]
        )

    @cached_property
    def constraints(self) -> list[Constraints]:
        """The links and drives of each population."""
        return [Constraints(each.assembly, self.fluid.blob_radius) for each in self.populations]

    @property
    def is_ensemble(self) -> bool:
        """Whether the copies feel each other neither through the fluid nor by a pair force."""
        has_pairs = any(each.is_between_pairs for each in self.interactions.forces())
        return self.fluid.coupling == "assembly" and not has_pairs

    def block_choices(self, ranks: int, for_root: bool = False) -> list[Choice]:
        """Choose each population's blocks: the preconditioner's, or the square root's."""
        sizes, is_lubricated = self._rows(), self.interactions.lubrication is not None
        return choose_blocks(
            self.fluid, self.populations, *sizes, self.solver, ranks, is_lubricated, for_root
        )

    def is_dense(self, ranks: int) -> bool:
        """Tell whether its systems go to the dense direct solve rather than to GMRES."""
        is_shared = ranks > 1 and self.fluid.coupling == "all"
        if is_shared or self.interactions.lubrication is not None:
            return False
        rows = [links + added for links, added in zip(*self._rows(), strict=True)]
        choices = self.block_choices(ranks)
        return prefers_dense(self.fluid, self.populations, rows, choices, self.solver)

    def expected_bytes(self, ranks: int) -> float:
        """Estimate the peak memory of the fullest rank."""
        rows = [links + added for links, added in zip(*self._rows(), strict=True)]
        return expected_bytes(self.populations, rows, self.block_choices(ranks), ranks)

    def _rows(self) -> tuple[list[int], list[int]]:
        """Count the rows of one copy of each population: its own, and the integrator's."""
        added = INTEGRATORS[self.time.scheme].added_rows
        return list(map(len, self.constraints)), [added(p.assembly) for p in self.populations]
