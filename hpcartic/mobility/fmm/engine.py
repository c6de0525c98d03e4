"""The fast multipole method behind the interface that all engines share."""

import itertools
import math

import numpy as np

from hpcartic._core import fmm as core
from hpcartic.arrays import Floats
from hpcartic.errors import InputError
from hpcartic.mobility.engine import Geometry
from hpcartic.mobility.fmm import tuning
from hpcartic.mobility.fmm.local_tree import LocalTree, build_local_tree
from hpcartic.mobility.fmm.product import Product
from hpcartic.parallel.communicator import Communicator

# In blob radii. Each copy that a blob overlaps is summed directly, which rules out tiny periods.
_LEAST_PERIOD, _GREATEST_PERIOD = 0.1, 1e15


class FmmEngine:
    """Builds trees and interaction lists for each set of positions, and orders for each product."""

    name = "fmm"
    _blobs: LocalTree
    _product: Product

    def __init__(self, geometry: Geometry, tolerance: float, comm: Communicator) -> None:
        for side, radius in itertools.product(filter(None, geometry.period), geometry.radius_range):
            if not _LEAST_PERIOD <= side / radius <= _GREATEST_PERIOD:
                raise InputError(
                    f"a period of {side / radius:.3g} blob radii is not between "
                    f"{_LEAST_PERIOD:g} and {_GREATEST_PERIOD:g}; check its units, or give 0 for "
                    "an axis that is not periodic"
                )
        self._geometry = geometry
        self._tolerance = tolerance
        self._comm = comm
        self._leaf_size = tuning.leaf_size(tolerance)

    def set_positions(self, positions: Floats, radii: Floats | None = None) -> None:
        if hasattr(self, "_product"):
            del self._product  # so that the old lists and the new never exist together
        radius = self._geometry.blob_radius if radii is None else radii
        blobs = build_local_tree(
            positions, radius, self._geometry, self._leaf_size, self._comm, keep=True
        )
        self._blobs = blobs
        self._product = Product(
            blobs, blobs, self._settings(self._geometry.blob_radius), self._geometry, self._comm
        )

    def apply(self, loads: Floats, tolerance: float, norm: float = math.inf) -> Floats:
        blobs = self._blobs
        return blobs.from_tree(self._product.apply(blobs.to_tree(loads), tolerance, norm))

    def flow(self, loads: Floats, targets: Floats, target_radius: float) -> Floats:
        comm = self._comm
        # Few targets get small leaves, or each leaf would be near to a large share of the blobs.
        target_count, blob_count = comm.sum([len(targets), len(loads)])
        leaf_size = math.ceil(self._leaf_size * min(1, (4 * target_count + 1) / (blob_count + 1)))
        radius = np.full(len(targets), target_radius) if self._geometry.unequal else target_radius
        local = build_local_tree(targets, radius, self._geometry, leaf_size, comm, keep=False)
        product = Product(self._blobs, local, self._settings(target_radius), self._geometry, comm)
        return local.from_tree(product.apply(self._blobs.to_tree(loads), self._tolerance))

    def work(self) -> Floats:
        return self._blobs.from_tree(self._product.work())

    def _settings(self, target_radius: float) -> core.Settings:
        geometry, tolerance = self._geometry, self._tolerance
        return core.Settings(
            geometry.blob_radius,
            target_radius,
            geometry.wall,
            geometry.period[:2],
            tolerance,
            tuning.opening_angle(tolerance),
        )
