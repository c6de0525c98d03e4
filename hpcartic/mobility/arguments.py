"""Checks on the arguments of `Mobility`. Each returns the clean value or raises `InputError`."""

import math
from collections.abc import Sequence
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import InputError
from hpcartic.mobility.engine import Offer
from hpcartic.model.domain import GreensFunction
from hpcartic.parallel.communicator import Communicator


def positive(name: str, value: object, below: float = math.inf) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < below:
        wanted = "a positive, finite number" if below == math.inf else f"between 0 and {below:g}"
        raise InputError(f"{name} must be {wanted}, not {value!r}")
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def periods(value: object) -> tuple[float, float, float]:
    sides = real_array("period", value)
    if sides.shape != (3,) or not np.isfinite(sides).all() or (sides < 0).any():
        raise InputError(f"period must be three lengths, with 0 for no period, not {value!r}")
    return float(sides[0]), float(sides[1]), float(sides[2])


def device(value: object, offers: Sequence[Offer]) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str):
        raise InputError(f'device must be a name such as "gpu", or None, not {value!r}')
    if not all("device" in offer.options for offer in offers):
        raise InputError(
            f"device {value!r} would go unused: only the engine ewald, for a box with three "
            "periods, runs on one; leave the device out"
        )
    return value


def communicator(value: Any) -> Communicator:
    if isinstance(value, Communicator):
        return value
    if value is not None and not hasattr(value, "Allreduce"):
        raise InputError(f"comm must be an mpi4py communicator or None, not {value!r}")
    # On a duplicate, our messages cannot be mistaken for the caller's own.
    return Communicator(None if value is None else _private_duplicate(value))


def rows(name: str, value: object, widths: tuple[int, ...], count: int | None = None) -> Floats:
    """Check for finite rows of one of the widths, and perhaps for their number."""
    array = real_array(name, value)
    if array.shape == (0,):
        array = array.reshape(0, widths[0])
    if array.ndim != 2 or array.shape[1] not in widths or count not in (None, len(array)):
        shapes = " or ".join(f"({'n' if count is None else count}, {width})" for width in widths)
        raise InputError(f"{name} must have shape {shapes}, not {array.shape}")
    if not np.isfinite(array).all():
        row = np.flatnonzero(~np.isfinite(array).all(axis=1))[0]
        raise InputError(f"{name} must be finite, but row {row} is {array[row]}")
    return array


def points(name: str, value: object, green: GreensFunction) -> Floats:
    array = rows(name, value, (3,))
    if green.wall and array[:, 2].min(initial=0) < 0:
        row = array[:, 2].argmin()
        raise InputError(f"row {row} of {name} is below the wall, at z = {array[row, 2]:g}")
    return array


def radii(value: object, count: int) -> Floats:
    """Check for a positive radius for each blob, or one for all."""
    array = real_array("radii", value)
    if array.shape not in ((), (count,)):
        raise InputError(f"radii must have shape ({count},), one for each blob, not {array.shape}")
    array = np.broadcast_to(array, count)
    if len(bad := np.flatnonzero(~((array > 0) & np.isfinite(array)))):
        raise InputError(f"radii must be positive and finite, but row {bad[0]} is {array[bad[0]]}")
    return array


def real_array(name: str, value: object) -> Floats:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name}")
    return np.asarray(array, dtype=np.float64, order="C")


def _private_duplicate(mpi: Any) -> Any:
    """Duplicate a communicator once, and keep the copy as an attribute that dies with it."""
    duplicate = mpi.Get_attr(_duplicate_key())
    if duplicate is None:
        duplicate = mpi.Dup()
        mpi.Set_attr(_duplicate_key(), duplicate)
    return duplicate


@cache
def _duplicate_key() -> int:
    from mpi4py import MPI

    return int(MPI.Comm.Create_keyval(delete_fn=lambda comm, key, duplicate: duplicate.Free()))


def seed(value: Any) -> int:
    """Check the seed of a random draw."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not 0 <= value < 2**63:
        raise InputError(f"seed must be a whole number from 0 to 2**63 - 1, not {value!r}")
    return int(value)
