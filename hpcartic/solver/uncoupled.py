"""The matrix M of `fluid.coupling = "assembly"`, in which each copy is alone in the fluid."""

import numpy as np

from hpcartic._core import solver as core
from hpcartic.arrays import Floats, scale_columns
from hpcartic.base.timers import Timers
from hpcartic.forces.terms import MobilityTerm
from hpcartic.model.assembly import Assembly
from hpcartic.model.configuration import Configuration
from hpcartic.model.fluid import Fluid
from hpcartic.parallel.communicator import Communicator
from hpcartic.solver.blob_mobility import BlobMobility
from hpcartic.solver.settings import SolverSettings


def _width(assembly: Assembly) -> int:
    return 6 if any(shape.torque_share for shape in assembly.shapes) else 3


class UncoupledMobility(BlobMobility):
    """Exact products with each copy's own block. A copy does not feel its periodic images either.

    The engine is set up only if someone asks for the flow, which is the sum of the copies' flows.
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
        any_engine = settings.model_copy(update={"engine": "auto", "device": None})
        super().__init__(fluid, any_engine, tolerance, comm, timers, term)

    @property
    def name(self) -> str:
        return "blocks"

    def prepare(self, configuration: Configuration) -> None:
        self._layout = configuration.layout

    def work(self) -> Floats:
        sizes = [len(group.assembly.blobs) for group in self._layout.groups]
        return self._layout.repeat([np.full(size, float(size)) for size in sizes])

    def _apply(
        self, configuration: Configuration, loads: Floats, tolerance: float, norm: float
    ) -> Floats:
        layout, fluid = configuration.layout, configuration.layout.fluid
        positions = configuration.blob_positions / fluid.blob_radius
        lengths = np.repeat([1.0, fluid.blob_radius], 3)[: loads.shape[1]]
        if layout.unequal_radii is not None:
            lengths = np.where(np.arange(loads.shape[1]) < 3, 1.0, layout.blobs.radii[:, None])
        motion = scale_columns(
            loads, 1 / (6 * np.pi * fluid.viscosity * fluid.blob_radius * lengths)
        )
        for group in layout.groups:
            own = group.blobs(motion)[..., : _width(group.assembly)]
            radii = group.assembly.radii_or(fluid.blob_radius) / fluid.blob_radius
            unequal = radii if group.assembly.has_radii else None
            blobs = group.blobs(positions)
            own[...] = core.multiply_blocks(blobs, own, layout.domain.green.kernel, unequal)
        return scale_columns(motion, 1 / lengths)
