"""The resistance that blobs give to one or two spheres alone, in the units of `exact.py`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from hpcartic._core import solver as core
from hpcartic.arrays import Floats
from hpcartic.forces.lubrication import modes


@dataclass(frozen=True, eq=False)
class Sphere:
    """A kind of sphere.

    Attributes:
        radius: The hydrodynamic one, from which gaps are measured.
        arms: (blobs, 3), from its centre, in the body frame.
        is_bead: Whether it is one blob that carries a torque.
    """

    radius: float
    arms: Floats
    blob_radius: float
    is_bead: bool

    @property
    def is_shell(self) -> bool:
        """Whether it has more blobs than one."""
        return len(self.arms) > 1

    @cached_property
    def lone_resistance(self) -> Floats:
        """(11, 11), far from all else, in the body frame."""
        return solve_blobs([self], [self.arms[None]], np.zeros((1, 1)), wall=False)[0][0]

    @cached_property
    def missing_mobility(self) -> Floats:
        """(11,), the diagonal S of `shells.py`, on average over all orientations."""
        missing = np.zeros(modes.COUNT)
        if self.is_shell:
            bare, _ = _solve_bare_blobs([self], [self.arms[None]], np.zeros((1, 1)), wall=False)
            for part in (slice(3, modes.RIGID), slice(modes.RIGID, None)):
                missing[part] = 1 / modes.LONE_RESISTANCES[part] - 1 / np.diag(bare[0])[part].mean()
        return missing


def solve_blobs(
    spheres: Sequence[Sphere], arms: Sequence[Floats], heights: Floats, wall: bool
) -> tuple[Floats, Floats]:
    """Solve for each mode of each sphere, in several arrangements along the z axis.

    Shells have the correction of `shells.py`.

    Args:
        arms: For each sphere, (arrangements, blobs, 3), as it is turned.
        heights: (arrangements, spheres), of their centres.

    Returns:
        The resistances, (arrangements, modes, modes), and the loads on the blobs that each mode
        causes, (arrangements, modes, loads).
    """
    resistances, loads = _solve_bare_blobs(spheres, arms, heights, wall)
    missing = np.hstack([s.missing_mobility * spheres[0].radius / s.radius for s in spheres])
    if not missing.any():
        return resistances, loads
    factor = np.linalg.inv(np.eye(len(missing)) + resistances * missing)  # (R^-1 + S)^-1 R^-1
    return factor @ resistances, factor @ loads


def _solve_bare_blobs(
    spheres: Sequence[Sphere], arms: Sequence[Floats], heights: Floats, wall: bool
) -> tuple[Floats, Floats]:
    unit = spheres[0].blob_radius
    fields = [_fields(sphere, own) for sphere, own in zip(spheres, arms, strict=True)]
    motions = fields[0]
    if len(fields) > 1:
        motions = np.array([block_diag(*each) for each in zip(*fields, strict=True)])
    positions = [own + heights[:, k, None, None] * [0, 0, 1] for k, own in enumerate(arms)]
    counts = [len(sphere.arms) for sphere in spheres]
    has_torque = np.repeat([sphere.is_bead for sphere in spheres], counts)
    slots = np.flatnonzero(np.stack([np.ones_like(has_torque), has_torque], axis=1))
    radii = np.repeat([sphere.blob_radius / unit for sphere in spheres], counts)
    factors = core.factor_blocks_double(
        np.concatenate(positions, axis=1) / unit,
        slots,
        np.zeros(len(slots)),
        wall,
        radii if np.any(radii != 1) else None,
    )
    loads = 6 * np.pi * unit / spheres[0].radius * core.solve(factors, motions)
    return motions @ loads.transpose(0, 2, 1), loads


def _fields(sphere: Sphere, arms: Floats) -> Floats:
    if sphere.is_bead:
        return np.tile(np.eye(modes.COUNT, modes.RIGID), (len(arms), 1, 1))
    fields = modes.velocities(arms / sphere.radius)
    return np.ascontiguousarray(fields.reshape(len(arms), modes.COUNT, -1))
