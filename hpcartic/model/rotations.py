"""Unit quaternions (scalar first) and poses `x y z s px py pz`, batched over leading axes.

SciPy's Rotation is not used, because it takes one batch axis only and drops a quaternion's sign,
which trajectories keep continuous.
"""

import numpy as np
from numpy.typing import ArrayLike

from hpcartic._core import model as core
from hpcartic.arrays import Floats

IDENTITY_POSE = np.array([0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0])
IDENTITY_POSE.flags.writeable = False

_NEXT, _PREVIOUS = np.array([1, 2, 0]), np.array([2, 0, 1])


def _hamilton_table() -> Floats:
    """T such that (a * b)_k = T_ijk a_i b_j."""
    table = np.zeros((4, 4, 4))
    table[0, 0, 0] = 1.0
    for i, j, k in ((1, 2, 3), (2, 3, 1), (3, 1, 2)):
        table[0, i, i] = table[i, 0, i] = table[i, j, k] = 1.0
        table[i, i, 0] = table[j, i, k] = -1.0
    return table


_CONJUGATE = np.array([1.0, -1.0, -1.0, -1.0])
_PRODUCT = _hamilton_table()


def cross(a: Floats, b: Floats) -> Floats:
    """Take the cross product; on small arrays this is several times faster than np.cross."""
    return a[..., _NEXT] * b[..., _PREVIOUS] - a[..., _PREVIOUS] * b[..., _NEXT]


def multiply(second: Floats, first: Floats) -> Floats:
    """Give the quaternion that turns by `first` and then by `second`."""
    outer = second[..., :, None] * first[..., None, :]
    return (outer.reshape(-1, 16) @ _PRODUCT.reshape(16, 4)).reshape(outer.shape[:-1])


def inverse(quaternions: Floats) -> Floats:
    """Give the opposite rotations."""
    return quaternions * _CONJUGATE


def matrices(quaternions: Floats) -> Floats:
    """Give the matrices (..., 3, 3) that take body-frame vectors to the laboratory frame."""
    result = np.empty((*quaternions.shape[:-1], 3, 3))
    core.rotation_matrices(quaternions.reshape(-1, 4), result.reshape(-1, 3, 3))
    return result


def rotate(quaternions: Floats, vectors: ArrayLike) -> Floats:
    """Take body-frame vectors to the laboratory frame."""
    return np.einsum("...ij,...j->...i", matrices(quaternions), np.asarray(vectors))


def from_rotation_vectors(vectors: ArrayLike) -> Floats:
    """Give the quaternions that turn about each vector by its length."""
    vectors = np.asarray(vectors, dtype=float)
    half_angle = 0.5 * np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.concatenate([np.cos(half_angle), 0.5 * np.sinc(half_angle / np.pi) * vectors], -1)


def to_rotation_vectors(quaternions: Floats) -> Floats:
    """Give axis times angle, with the angle at most pi."""
    scalar, vector = quaternions[..., :1], quaternions[..., 1:]
    half_angle = np.arctan2(np.linalg.norm(vector, axis=-1, keepdims=True), np.abs(scalar))
    return np.copysign(2.0, scalar) / np.sinc(half_angle / np.pi) * vector


def displace(poses: Floats, displacements: Floats) -> Floats:
    """Shift poses by `displacements[..., :3]` and turn them by the rotation vectors after it."""
    batch = poses.shape[:-1]
    if batch != displacements.shape[:-1]:
        batch = np.broadcast_shapes(batch, displacements.shape[:-1])
        poses = np.broadcast_to(poses, (*batch, 7))
        displacements = np.broadcast_to(displacements, (*batch, 6))
    moved = np.empty((*batch, 7))
    core.displace(poses.reshape(-1, 7), displacements.reshape(-1, 6), moved.reshape(-1, 7))
    return moved


def displacements(starts: Floats, ends: Floats) -> Floats:
    """Give the shifts and rotation vectors, (..., 6), that `displace` would need."""
    turns = to_rotation_vectors(multiply(ends[..., 3:], inverse(starts[..., 3:])))
    return np.concatenate([ends[..., :3] - starts[..., :3], turns], axis=-1)


def compose(frames: Floats, poses: Floats) -> Floats:
    """Take poses given in `frames` to the laboratory frame."""
    positions = frames[..., :3] + rotate(frames[..., 3:], poses[..., :3])
    return np.concatenate([positions, multiply(frames[..., 3:], poses[..., 3:])], axis=-1)
