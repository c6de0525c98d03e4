"""The keys of `[tracers]`."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

from hpcartic.arrays import Floats
from hpcartic.errors import InputError
from hpcartic.keys.rows import PointRows
from hpcartic.keys.values import Count, Keys, Triple, Whole
from hpcartic.model.configuration import join
from hpcartic.model.fluid import Fluid
from hpcartic.model.population import Population
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.memory import memory_of_a_rank, require_memory

_TRACER_BYTES = 400
_MOST_ROUNDS = 50


class TracerKeys(Keys):
    """Points that move with the fluid: at given positions, or at random outside all bodies.

    Attributes:
        positions: `x y z` of each.
        count: In their place, so many at random, outside all bodies.
        low, high: The corners of the box to fill, which may be flat; by default, the periodic box.
        seed: That of the random positions.
    """

    positions: PointRows | None = None
    count: Count | None = None
    low: Triple = (0.0, 0.0, 0.0)
    high: Triple | None = None
    seed: Whole = 0

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.positions is None) == (self.count is None):
            raise InputError("give either their 'positions', or a 'count' to place at random")
        if self.positions is not None and (any(self.low) or self.high or self.seed):
            raise InputError("'low', 'high' and 'seed' go with a 'count', not with 'positions'")
        if self.positions is not None and len(self.positions) == 0:
            raise InputError("'positions' has no rows")
        return self

    def place(self, populations: Sequence[Population], fluid: Fluid) -> Floats:
        """Give where they start, (tracers, 3), or refuse a fluid that has no flow to carry them."""
        _check_fluid(fluid)
        if self.positions is None:
            return self._scatter(populations, fluid)
        for surface in fluid.domain.surfaces:
            if (behind := np.flatnonzero(surface.distances(self.positions) <= 0)).size:
                raise InputError(f"positions: row {behind[0]} is not {surface.fluid_side}")
        return self.positions

    def _scatter(self, populations: Sequence[Population], fluid: Fluid) -> Floats:
        from hpcartic.bodies.solids import Solids

        assert self.count is not None
        available = memory_of_a_rank(Communicator())
        require_memory(_TRACER_BYTES * self.count, available, "so many", "lower their count")
        domain = fluid.domain
        low, high = box = domain.box(self.low, self.high)
        for surface in domain.surfaces:
            least, most = surface.bounds.T
            if np.any((box < least) | (box > most) | (high == least) | (low == most)):
                raise InputError(f"the box from 'low' to 'high' must be {surface.fluid_side}")
        solids = Solids([each.assembly for each in populations], fluid.blob_radius)
        poses = join([each.poses[:] for each in populations])
        copies = [len(each.poses) for each in populations]
        kinds = np.concatenate(list(map(np.tile, solids.kinds, copies)))
        generator, placed = np.random.default_rng(self.seed), np.empty((0, 3))
        for _ in range(_MOST_ROUNDS):
            tried = generator.uniform(low, high, (max(self.count, 100), 3))
            is_taken = solids.hold(tried, poses, kinds, domain.lattice, whole_blobs=True)
            placed = np.concatenate([placed, tried[~is_taken & (domain.distances(tried) > 0)]])
            if len(placed) >= self.count:
                return placed[: self.count]
        raise InputError("bodies fill the box from 'low' to 'high'; choose another")


def _check_fluid(fluid: Fluid) -> None:
    if fluid.kT:
        raise InputError(
            "with fluid.kT above 0, a point has no velocity and would diffuse without bound; "
            "use a population of small beads instead"
        )
    if fluid.in_plane or fluid.coupling != "all":
        key = "in_plane" if fluid.in_plane else "coupling"
        raise InputError(f"with fluid.{key}, the bodies share no one flow to carry them; remove it")
