"""The thermal flow at the blobs: noise whose covariance is their mobility M."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.mobility.lanczos import apply_root
from hpcartic.model.configuration import Configuration
from hpcartic.random import Purpose
from hpcartic.solver.block_plan import Choice
from hpcartic.solver.solver import Solver
from hpcartic.solver.unknowns import Unknowns
from hpcartic.stepping.thermal.factors import FactorPlan
from hpcartic.stepping.thermal.noise import Noise

if TYPE_CHECKING:
    from hpcartic.mobility.ewald.split_root import SplitRoot


class ThermalFlow:
    """A square root of M, in the scaled unknowns, that is the same on any ranks.

    Args:
        choices: The diagonal blocks that precondition it.
    """

    def __init__(self, solver: Solver, choices: Sequence[Choice]) -> None:
        self._solver = solver
        self._factors = FactorPlan(choices, solver.settings.tolerance)
        self._split: SplitRoot | None = None

    def draw(self, configuration: Configuration, noise: Noise) -> tuple[Floats, int]:
        """Give M^(1/2) W, (triples, 3), and the number of products that it took. Collective."""
        solver, settings = self._solver, self._solver.settings
        unknowns = solver.plan(configuration.layout).unknowns
        with solver.comm.together():
            factors = self._factors.at(configuration, unknowns)
        start = factors.colour(noise.on_blobs(Purpose.THERMAL_FLOW, unknowns))

        multiply = partial(solver.mobility.multiply, unknowns, configuration)
        smooth: Floats | float = 0.0
        solver.mobility.prepare(configuration)
        # With unequal radii or a further term the short-range part need not be positive.
        is_plain = configuration.layout.unequal_radii is None and solver.mobility.term is None
        if solver.mobility.name == "ewald" and is_plain:
            split = self._split_at(configuration)
            multiply = partial(_short_range, split, unknowns)
            width = unknowns.to_engine(start).shape[1]
            waves = split.smooth_noise(partial(noise.normal, Purpose.THERMAL_WAVES), width)
            smooth = np.sqrt(unknowns.force_unit) * unknowns.from_engine(waves)
        flow, products = apply_root(
            multiply, start, settings.tolerance, settings.max_iterations, solver.comm, factors.solve
        )
        return flow + smooth, products

    def _split_at(self, configuration: Configuration) -> "SplitRoot":
        from hpcartic.mobility.ewald.split_root import SplitRoot

        fluid, comm = configuration.layout.fluid, self._solver.comm
        if self._split is None:
            blobs = int(comm.sum(len(configuration.layout.blobs)))
            tolerance = self._solver.settings.tolerance
            self._split = SplitRoot(
                fluid.blob_radius, fluid.viscosity, fluid.period, tolerance, blobs, comm
            )
        self._split.set_positions(configuration.blob_positions)
        return self._split


def _short_range(split: "SplitRoot", unknowns: Unknowns, loads: Floats, tolerance: float) -> Floats:
    flow = unknowns.from_engine(split.short_range(unknowns.to_engine(loads)))
    return flow if unknowns.softness is None else flow + unknowns.softness[:, None] * loads
