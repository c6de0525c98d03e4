"""The Ewald engine's entry in the registry. The engine itself, with SciPy, loads on first use."""

from typing import Any

from hpcartic.mobility.engine import Engine, Geometry, Offer, Splitter
from hpcartic.parallel.communicator import Communicator


def _seconds(geometry: Geometry, tolerance: float, blobs: int, targets: int) -> float:
    from hpcartic.mobility.ewald.tuning import uniform_seconds

    return uniform_seconds(geometry, tolerance, blobs + targets)


def _create(geometry: Geometry, tolerance: float, comm: Communicator, device: str | None) -> Engine:
    from hpcartic.mobility.ewald.engine import EwaldEngine
    from hpcartic.mobility.ewald.unequal_engine import UnequalEwaldEngine

    return (UnequalEwaldEngine if geometry.unequal else EwaldEngine)(
        geometry, tolerance, comm, device
    )


def _splitter(*arguments: Any) -> Splitter:
    from hpcartic.mobility.ewald.split_root import SplitRoot

    return SplitRoot(*arguments)


EWALD = Offer(
    name="ewald",
    geometries="no wall, with periods in x, y and z",
    supports=lambda geometry: all(geometry.period) and not geometry.wall,
    tightest_tolerance=1e-13,
    seconds=_seconds,
    create=_create,
    options=("device",),
    splitter=_splitter,
)
