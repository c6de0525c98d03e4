"""The lubrication of beads, written out pair by pair.

It shares with hpcartic only the table of exact resistances, which has tests of its own.
"""

from itertools import product

import numpy as np
from scipy.linalg import eigh

from hpcartic import Mobility
from hpcartic.forces.lubrication import modes
from hpcartic.forces.lubrication.exact import excess_resistance
from tests.mobility.dense import mobility_matrix

REACH, LEAST_GAP = 2.5, 1e-3


def lubrication(centres, radii, fluid, feel=lambda first, second: True):
    """Give D, (6 n, 6 n), and the loads on beads at rest, (6 n,), about their centres, at t = 0.

    Args:
        feel: Whether two of them, by number, are coupled.
    """
    count, gradient = len(centres), fluid.flow.coefficients(0.0)[1]
    drag, loads = np.zeros((count, 6, count, 6)), np.zeros((count, 6))
    period = np.array(fluid.period) * (fluid.coupling == "all")
    images = period * list(product(*[(-1, 0, 1) if side else (0,) for side in period]))
    for i, j, image in product(range(count), range(count), images):
        apart = centres[i] - centres[j] - image
        gap = np.linalg.norm(apart) - radii[i] - radii[j]
        if (radii[i], i) > (radii[j], j) or gap > REACH * radii[j] or not apart.any():
            continue
        if feel(i, j):
            matrix, load = _pair(apart, radii[[i, j]], gradient)
            share = 0.5 if i == j else 1  # a bead meets each of its own images twice
            for (a, first), (b, second) in product(enumerate((i, j)), repeat=2):
                drag[first, :, second] += share * matrix.reshape(2, 6, 2, 6)[a, :, b]
            np.add.at(loads, [i, j], share * load.reshape(2, 6))
    for i in range(count * fluid.wall):
        matrix, load = _wall(centres[i, 2], radii[i], gradient)
        drag[i, :, i] += matrix
        loads[i] += load + matrix @ fluid.flow.at(centres[i : i + 1], 0.0)[0]
    return fluid.viscosity * drag.reshape(2 * [6 * count]), fluid.viscosity * loads.ravel()


def exact_pair(apart, radii):
    """Give R, (2, 11, 2, 11), over the velocities, spins and strains of two true spheres."""
    distance = np.linalg.norm(apart)
    gap = (distance - radii.sum()) / radii[0]
    turn = modes.turns(modes.frames(apart[None] / distance))
    excess = radii[0] * excess_resistance(radii[0] / radii[1])(np.array([gap]))[0]
    lengths = np.where(np.arange(11) < 3, 1.0, radii[:, None]).ravel()
    to_table = lengths[:, None] * np.kron(np.eye(2), turn[0].T)
    lone = np.diag(np.outer(radii, modes.LONE_RESISTANCES).ravel())
    return (to_table.T @ (excess + lone) @ to_table).reshape(2, 11, 2, 11)


def _pair(apart, radii, gradient):
    distance = np.linalg.norm(apart)
    tabled = apart / distance * max(distance, radii.sum() + LEAST_GAP * radii[0])
    exact, b = exact_pair(tabled, radii), _relative(tabled, radii)
    true = np.linalg.inv(exact[:, :6, :, :6].reshape(12, 12))
    of_spheres, of_beads = (np.linalg.inv(b @ n @ b.T) for n in (true, _beads(tabled, radii)))
    values, vectors = eigh(of_spheres, of_beads)
    z = of_beads @ vectors * np.maximum(values - 1, 0) @ vectors.T @ of_beads

    spin = 0.5 * (gradient - gradient.T)[[2, 0, 1], [1, 2, 0]]
    carried = np.r_[gradient @ tabled, spin, 0, 0, 0, spin]  # as free beads are
    pulls = exact[:, :6, :, 6:].sum(axis=2).reshape(12, 5) @ np.tensordot(modes.STRAINS, gradient)
    load = (of_beads + z) @ b @ (carried + true @ pulls) - of_beads @ b @ carried
    b, weight = _relative(apart, radii), _weight((distance - radii.sum()) / radii[1])
    return weight * b.T @ z @ b, weight * b.T @ load


def _relative(apart, radii):
    """Give B, for the point that is as far from one surface as from the other."""
    point = apart * (0.5 + 0.5 * (radii[1] - radii[0]) / np.linalg.norm(apart))
    one, zero = np.eye(3), np.zeros((3, 3))
    arms = point - apart, point
    first, second = (np.block([[one, np.cross(arm, one)], [zero, one]]) for arm in arms)
    return np.hstack([first, -second])


def _beads(apart, radii):
    centres = np.array([apart, 0 * apart])
    if radii[0] == radii[1]:
        return mobility_matrix(centres, radii[0], torques=True)
    engine = Mobility(radii[0], engine="direct", tolerance=1e-12)
    engine.set_positions(centres, radii)
    return np.array([engine.apply(unit.reshape(2, 6)).ravel() for unit in np.eye(12)])


def _wall(height, radius, gradient):
    gap, lengths = height / radius - 1, np.repeat([1, radius], 3)
    exact = excess_resistance(0.0)(np.array([max(gap, LEAST_GAP)]))[0]
    bead = np.linalg.inv(mobility_matrix([[0, 0, 1 + max(gap, 0)]], 1, True, True))
    values, vectors = eigh(exact[:6, :6] + np.diag(modes.LONE_RESISTANCES[:6]) - bead)
    rows = lengths[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    load = lengths * (exact[:6, 6:] @ np.tensordot(modes.STRAINS, radius * gradient))
    return radius * _weight(gap) * rows @ rows.T, radius * _weight(gap) * load


def _weight(gap):
    return np.cos(np.pi / 2 * np.clip((gap / REACH - 0.6) / 0.4, 0, 1)) ** 2
