"""The torques of elastic joints.

A joint that has turned by the rotation vector phi stores the energy
sum_i stiffness_i (phi_i - rest_i)^2 / 2. The torques are its exact gradient at any angle.
"""

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.random import Purpose
from hpcartic.forces.stiffness import Linearisation, Strains
from hpcartic.forces.terms import Terms
from hpcartic.model import rotations
from hpcartic.model.configuration import Configuration, Group
from hpcartic.model.rotations import cross
from hpcartic.model.springs import JointTurns, Springs


def elastic_joints(configuration: Configuration, terms: Terms) -> None:
    """Add the torques of all populations' springs."""
    for number, turns in configuration.joint_turns.items():
        group = configuration.layout.groups[number]
        springs = group.springs
        assert springs is not None
        moments = springs.stiffness * strains(springs, turns, configuration.time)
        _add_pairs(group, springs, -_torques(turns, moments), terms.body_loads)
        if (offers := terms.linearisation) is not None:
            offers.strains.append(_stiffness(number, springs, turns, offers))


def strains(springs: Springs, turns: JointTurns, time: float) -> Floats:
    """Give phi - rest, (copies, springs, 3)."""
    return turns.principal + turns.whole - springs.rest.values(time)


def _stiffness(number: int, springs: Springs, turns: JointTurns, offers: Linearisation) -> Strains:
    """Give a row for each component of phi that has a stiffness."""
    axes = np.stack([_torques(turns, moment) for moment in np.eye(3)], axis=2)
    ends = springs.ends.T
    jacobian = np.zeros((*axes.shape[:3], 2, 6))
    jacobian[..., 3:] = axes[:, :, :, None] * ((ends >= 0) * [-1.0, 1.0])[:, None, :, None]
    bodies = np.where(ends >= 0, ends, ends.max(axis=1, keepdims=True))
    used = np.flatnonzero(stiffness := springs.stiffness.ravel())
    root, shape, gains = np.sqrt(stiffness[used]), (len(axes), len(stiffness)), None
    if offers.is_thermal:
        before = offers.start.joint_turns[number]
        turned = turns.principal + turns.whole - before.principal - before.whole
        gains = root * turned.reshape(shape)[:, used]
    roots = root[:, None, None] * jacobian.reshape(*shape, 2, 6)[:, used]
    return Strains(number, bodies.repeat(3, axis=0)[used], roots, gains, Purpose.JOINT_SPRINGS)


def _torques(turns: JointTurns, moments: Floats) -> Floats:
    """Take derivatives by phi to those by a turn of the second body in the laboratory."""
    # A small turn w of the second body changes phi by w - phi x w / 2 + c phi x (phi x w).
    # At small angles c is within round-off of its value at the floor, given its factor phi^2.
    phi = turns.principal
    angles = np.maximum(np.linalg.norm(phi, axis=-1, keepdims=True), 1e-4)
    c = (1 - angles / 2 / np.tan(angles / 2)) / angles**2
    crossed = cross(phi, moments)
    return rotations.rotate(turns.frames, moments + crossed / 2 + c * cross(phi, crossed))


def _add_pairs(group: Group, springs: Springs, torques: Floats, body_loads: Floats) -> None:
    """Add torques on the second bodies, and their reactions on the first."""
    sums = np.zeros((len(group), len(group.assembly.shapes) + 2, 3))  # fixed frames last
    np.subtract.at(sums.swapaxes(0, 1), springs.ends[0], torques.swapaxes(0, 1))
    np.add.at(sums.swapaxes(0, 1), springs.ends[1], torques.swapaxes(0, 1))
    group.bodies(body_loads)[..., 3:] += sums[:, :-2]
