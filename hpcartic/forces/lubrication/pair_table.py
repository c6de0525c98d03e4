"""The correction for two kinds of sphere, as a function of their gap, in the units of `exact.py`.

A gap can exert no net force or torque, so the correction acts on the pair's relative motion alone.
With B the matrix of `relative_motion`, the pair's 22 amplitudes reduce to the 16 of

    z = T amplitudes = (B amplitudes, the first sphere's strain, the second's).

A pair that is free as a whole resists those with C = (T R^-1 T^T)^-1, where R is its resistance.
The correction is T^T (C - C_blobs) T. It conserves momentum and angular momentum among any number
of spheres, and is exact for every load that a pair puts on itself, and for a free pair in a strain.

Blobs resist a pair in nearly the same way however its spheres are turned, so their mean is taken.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from hpcartic._core import lubrication
from hpcartic.arrays import Floats
from hpcartic.forces.lubrication import fading, modes
from hpcartic.forces.lubrication.blob_model import Sphere, solve_blobs
from hpcartic.forces.lubrication.exact import excess_resistance
from hpcartic.forces.lubrication.keys import LubricationKeys
from hpcartic.model import rotations

_RIGID = np.r_[: modes.RIGID, modes.COUNT : modes.COUNT + modes.RIGID]
_STRAINS = np.delete(np.eye(2 * modes.COUNT), _RIGID, axis=0)
_NODES = 400
_SAMPLED_BLOBS, _MOST_SAMPLES = 700, 8  # over all orientations at one gap


def relative_motion(radii: Floats, gaps: Floats, axes: Floats) -> Floats:
    """Give B, (pairs, 6, 2, 11), which takes both spheres' amplitudes to their relative motion.

    That is the first sphere's velocity less the second's at the middle of the gap, and the same
    for their spins, times the first radius. It is zero if the pair moves as one rigid body, and
    the background flow cancels from it.

    Args:
        radii, gaps: (pairs, 2) and (pairs,), in any one unit.
        axes: (pairs, 3), unit vectors from the second centre to the first.
    """
    signs = np.array([1.0, -1.0])
    arms = (-signs * (1 + 0.5 * gaps[:, None] / radii))[..., None] * axes[:, None]
    matrix = np.zeros((len(gaps), 6, 2, modes.COUNT))
    matrix[:, :3] = modes.velocities(arms).transpose(0, 3, 2, 1)
    matrix[:, [3, 4, 5], :, [3, 4, 5]] = radii[:, :1] / radii
    matrix[:, :, 1] *= -1
    return matrix


class PairTable:
    """C - C_blobs. The first sphere is no larger than the second, and lies along the axis.

    Attributes:
        roots: For the core: the symmetric roots of its block for the relative motion, and of what
            the blobs resist more than they would apart.
    """

    def __init__(self, first: Sphere, second: Sphere, keys: LubricationKeys) -> None:
        self._least = keys.least_gap
        self._reach = max(fading.reach(each, keys) for each in (first, second)) / first.radius
        gaps = np.geomspace(self._least, self._reach, _NODES)
        radii = np.array([first.radius, second.radius]) / first.radius
        lone = np.diag(np.outer(radii, modes.LONE_RESISTANCES).ravel())
        exact = excess_resistance(1 / radii[1])(gaps)
        blobs = _excess_of_blobs(first, second, self._reach)(gaps)
        correction = _correction(*(_condensed(lone + each, radii, gaps) for each in (exact, blobs)))
        self.roots = lubrication.PairTable(
            self._least,
            fading.WHOLE_UNTIL * self._reach,
            self._reach,
            *_spline_of_roots(gaps, correction[:, :6, :6]),
            *_spline_of_roots(gaps[::10], blobs[::10, _RIGID[:, None], _RIGID]),
        )
        correction[:, :6, :6] = 0.0
        self._straining = CubicSpline(np.log(gaps), correction)

    def straining(self, gaps: Floats, axes: Floats, motions: Floats) -> Floats:
        """Multiply z, (pairs, 16), by its other blocks, which have to do with the strains."""
        turns = np.zeros((len(gaps), 16, 16))
        turns[:, :11, :11] = modes.turns(modes.frames(axes))
        turns[:, 11:, 11:] = turns[:, 6:11, 6:11]
        matrices = self._straining(np.log(np.clip(gaps, self._least, self._reach)))
        loads = motions[:, None] @ turns @ matrices
        weights = fading.amplitude(gaps / self._reach)[:, None] ** 2
        return weights * (loads @ turns.transpose(0, 2, 1))[:, 0]


def _condensed(resistances: Floats, radii: Floats, gaps: Floats) -> Floats:
    """Take R, (gaps, 22, 22), to C, (gaps, 16, 16)."""
    count = len(gaps)
    relative = relative_motion(np.tile(radii, (count, 1)), gaps, np.tile([0, 0, 1], (count, 1)))
    t = np.hstack([relative.reshape(count, 6, -1), np.tile(_STRAINS, (count, 1, 1))])
    return np.linalg.inv(t @ np.linalg.solve(resistances, t.transpose(0, 2, 1)))


def _correction(exact: Floats, blobs: Floats) -> Floats:
    """Give C - C_blobs, with its block for the relative motion made semi-definite.

    Blobs resist some motions a percent or so too much, which no drag can take off. That excess
    stays, but is made to resist only the departure from the motion of a free pair in the strain,
    `F z = z[:6] + C[:6, :6]^-1 C[:6, 6:] z[6:]`. Such a pair's motion and stresslets stay exact.
    """
    difference = exact - blobs
    metric = np.linalg.cholesky(blobs[:, :6, :6])
    inverse = np.linalg.inv(metric)
    _, excess = modes.signed_roots(inverse @ difference[:, :6, :6] @ inverse.transpose(0, 2, 1))
    rows = excess @ metric.transpose(0, 2, 1) @ np.linalg.solve(exact[:, :6, :6], exact[:, :6])
    return difference + rows.transpose(0, 2, 1) @ rows


def _spline_of_roots(gaps: Floats, matrices: Floats) -> tuple[Floats, Floats]:
    """Give its nodes and pieces, with each 6 x 6 block as the six numbers of the core's `Axial`."""
    roots, _ = modes.signed_roots(matrices)
    count = roots.shape[1] // 6
    blocks = roots.reshape(-1, count, 6, count, 6).swapaxes(2, 3).reshape(len(gaps), -1, 6, 6)
    spline = CubicSpline(np.log(gaps), blocks[..., [0, 1, 3, 3, 2, 5], [0, 3, 1, 3, 2, 5]])
    return spline.x, spline.c.swapaxes(0, 1)


def _excess_of_blobs(first: Sphere, second: Sphere, reach: float) -> CubicSpline:
    """Give the blobs' mean resistance less that of each sphere alone, against the gap."""
    spheres, blobs = (first, second), len(first.arms) + len(second.arms)
    samples = 1 if blobs == 2 else int(np.clip(_SAMPLED_BLOBS // blobs, 1, _MOST_SAMPLES))
    quaternions = np.random.default_rng(0).standard_normal((2, samples, 4))
    turns = rotations.matrices(quaternions / np.linalg.norm(quaternions, axis=2, keepdims=True))
    arms = [each.arms @ own.transpose(0, 2, 1) for each, own in zip(spheres, turns, strict=True)]
    lone = np.zeros((2, modes.COUNT, 2, modes.COUNT))
    for k, (each, own) in enumerate(zip(spheres, map(modes.turns, turns), strict=True)):
        turned = own @ each.lone_resistance @ own.transpose(0, 2, 1)
        lone[k, :, k] = turned.mean(axis=0) * each.radius / first.radius

    scale = min(first.blob_radius, second.blob_radius) / first.radius
    nodes = int(np.ceil((12 if blobs < 100 else 4) * np.log1p(reach / scale))) + 2
    gaps = np.geomspace(scale, scale + reach, nodes) - scale
    means = []
    for gap in gaps:
        heights = np.tile([(1 + gap) * first.radius, -second.radius], (samples, 1))
        means.append(solve_blobs(spheres, arms, heights, wall=False)[0].mean(axis=0))
    excess = np.array(means) - lone.reshape(2 * modes.COUNT, -1)
    symmetries = _symmetries(with_swap=first is second)
    images = symmetries @ excess[:, None] @ symmetries.transpose(0, 2, 1)
    return CubicSpline(gaps, images.mean(axis=1))


def _symmetries(with_swap: bool) -> Floats:
    """Give what a pair of true spheres is unchanged by, as a group that acts on their modes.

    Five turns about the axis stand for all, since no mode varies faster than twice a turn.
    """
    angles = 2 * np.pi * np.arange(5) / 5
    quaternions = np.zeros((5, 4))
    quaternions[:, 0], quaternions[:, 3] = np.cos(angles / 2), np.sin(angles / 2)
    turns = rotations.matrices(quaternions)
    inversion = np.repeat([-1.0, 1.0], [3, modes.COUNT - 3])
    proper, mirror = modes.turns(turns), inversion * modes.turns(np.diag([-1.0, 1, -1])[None])
    group = np.concatenate([proper, mirror @ proper])
    both = np.kron(np.eye(2), group)
    swapped = np.kron(1 - np.eye(2), inversion * group)
    return np.concatenate([both, swapped]) if with_swap else both
