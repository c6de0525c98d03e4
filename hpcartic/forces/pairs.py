"""Repulsion between neighbours, on this rank or another, and between their periodic images."""

import math
from collections.abc import Sequence

import numpy as np

from hpcartic._core import neighbours
from hpcartic.arrays import Floats, Indices
from hpcartic.errors import InputError
from hpcartic.mobility.engine import Geometry
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.halo import Halo, plan_halo

# At this many ranges a force has fallen by exp(-30), or 1e-13.
_CUTOFF_RANGES = 30
_MOST_IMAGES = 1e6


def steric_forces(
    positions: Floats,
    body_ids: Indices,
    geometry: Geometry,
    strength: float,
    range: float,
    comm: Communicator,
) -> Floats:
    """Give the force (n, 3) on each of this rank's blobs from other bodies' blobs. Collective.

    Blobs at distance r repel with `(strength / range) exp(-max(r - 2a, 0) / range)`. A body feels
    its own periodic images too.

    Args:
        positions: Unwrapped, so that each body is in one piece.
        body_ids: For each blob, a number that its body alone has on all ranks.
    """
    contact, period = 2 * geometry.blob_radius, geometry.period
    cutoff = contact + _CUTOFF_RANGES * range
    halo = _checked_halo(positions, cutoff, period, comm)
    points, bodies = halo.extend(positions), halo.extend(body_ids)
    return neighbours.steric_forces(
        points, bodies, len(positions), period, cutoff, strength, range, contact
    )


def yukawa_forces(
    positions: Floats, period: Sequence[float], strength: float, range: float, comm: Communicator
) -> Floats:
    """Give the forces (n, 3) from the pair potential `strength exp(-r / range) / r`. Collective."""
    cutoff = _CUTOFF_RANGES * range
    points = _checked_halo(positions, cutoff, period, comm).extend(positions)
    bodies = np.arange(len(points), dtype=np.int64)
    return neighbours.yukawa_forces(points, bodies, len(positions), period, cutoff, strength, range)


def _checked_halo(
    positions: Floats, cutoff: float, period: Sequence[float], comm: Communicator
) -> Halo:
    if math.prod(1 + 2 * cutoff / side for side in period if side) > _MOST_IMAGES:
        raise InputError(
            f"the repulsion reaches to {cutoff:g}, over a million images of the periodic box; "
            "shorten its range, or check that it has the same units as the period"
        )
    return plan_halo(positions, cutoff, period, comm)
