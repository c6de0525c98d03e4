"""The eleven linear motions of a sphere's surface, and how they turn.

They are three translations, three rotations and five strains. The loads that belong to them are the
force, the torque and minus the stresslet. A resistance takes motions to loads.
"""

import numpy as np

from hpcartic._core import lubrication
from hpcartic.arrays import Floats

RIGID, COUNT = 6, 11

# An orthonormal basis of the symmetric, traceless tensors.
STRAINS: Floats = np.array(
    [
        [[-1, 0, 0], [0, -1, 0], [0, 0, 2]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
        [[1, 0, 0], [0, -1, 0], [0, 0, 0]],
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
    ]
) / np.sqrt([6, 2, 2, 2, 2]).reshape(5, 1, 1)

# Those of a lone sphere of radius 1, at viscosity 1.
LONE_RESISTANCES: Floats = np.pi * np.repeat([6, 8, 20 / 3], [3, 3, 5])

_GRADIENTS = np.concatenate(
    [np.zeros((3, 3, 3)), np.cross(np.eye(3)[:, None], np.eye(3)).transpose(0, 2, 1), STRAINS]
)


def velocities(arms: Floats) -> Floats:
    """Give each mode's velocity, (..., 11, points, 3), at points (..., points, 3)."""
    fields = np.tensordot(arms, _GRADIENTS, (-1, -1)).swapaxes(-3, -2)
    fields[..., :3, :, :] = np.eye(3)[:, None]
    return fields


def frames(axes: Floats) -> Floats:
    """Give rotations (n, 3, 3) that take the z axis to each unit vector."""
    least = np.eye(3)[np.argmin(np.abs(axes), axis=1)]
    first = np.cross(least, axes)
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([first, np.cross(axes, first), axes], axis=2)


def turns(rotations: Floats) -> Floats:
    """Give what rotations (n, 3, 3) do to the modes' amplitudes, (n, 11, 11)."""
    result = np.zeros((len(rotations), COUNT, COUNT))
    result[:, :3, :3] = result[:, 3:6, 3:6] = rotations
    squared = np.einsum("nik,njl->nijkl", rotations, rotations).reshape(-1, 9, 9)
    result[:, 6:, 6:] = STRAINS.reshape(5, 9) @ squared @ STRAINS.reshape(5, 9).T
    return result


def signed_roots(matrices: Floats) -> tuple[Floats, Floats]:
    """Split symmetric matrices into A^2 - B^2, with A and B symmetric and semi-definite."""
    return lubrication.signed_roots(matrices)
