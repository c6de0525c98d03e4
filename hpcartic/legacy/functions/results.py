"""What a user's functions give back, and the checks on it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import RunError, StepTooLong
from hpcartic.forces.user_code import name_of
from hpcartic.legacy.functions import laws
from hpcartic.legacy.functions.bodies import Poses
from hpcartic.model.lattice import Lattice


@dataclass
class Contribution:
    """What the file's functions give at one configuration.

    Attributes:
        arrays: "body_loads" (bodies, 6); "blob_forces", "blob_torques" and "slip" (blobs, 3), if
            there are any. The slip is NaN on bodies that keep the case's.
        replaced: Which of the case's forces they take the place of: "wall" (with the weight),
            "blob" or "body".
    """

    arrays: dict[str, Floats] = field(default_factory=dict)
    replaced: set[str] = field(default_factory=set)


def checked_rows(function: Callable[..., Any], value: Any, rows: int) -> Floats:
    """Give what a function has returned as (rows, 3), or raise `RunError`."""
    array = np.asarray(value)
    if array.dtype.kind not in "fiu" or array.shape not in ((rows, 3), (1, 3), (3,), ()):
        found = "None" if value is None else f"{array.dtype} of shape {array.shape}"
        raise RunError(f"{name_of(function)} returned {found}; expected shape {(rows, 3)}")
    if not np.isfinite(array).all():
        name = name_of(function)
        if getattr(function, "__module__", "") == laws.__name__:
            name = f"the function of yours that {function.__name__} calls"
        raise StepTooLong(f"{name} returned inf, nan or None")
    return np.broadcast_to(array, (rows, 3))


def checked_poses(poses: Poses, before: Floats, function: Callable[..., Any]) -> Floats:
    """Give the poses as a function has left them, or raise `RunError`."""
    after = poses.collect()
    turned = (after[:, 3:] != before[:, 3:]).any(axis=1)
    norms = np.linalg.norm(after[turned, 3:], axis=1, keepdims=True)
    if not (np.isfinite(after).all() and np.allclose(norms, 1.0, atol=1e-4)):
        raise RunError(f"{name_of(function)} left a pose that is not finite, or no unit quaternion")
    after[turned, 3:] /= norms
    return after


def is_unmoved(after: Floats, before: Floats, lattice: Lattice) -> bool:
    """Compare rows that begin with a position, for which whole periods make no difference."""
    change = after - before
    change[:, :3] = lattice.nearest_images(change[:, :3])
    return bool(np.abs(change).max() <= 1e-12 * np.abs(before).max())
