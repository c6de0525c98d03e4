"""Springs that stretch: two points that pull on each other with stiffness * (distance - length)."""

from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.base.random import Purpose
from hpcartic.forces.stiffness import Strains
from hpcartic.forces.terms import Terms
from hpcartic.model import rotations
from hpcartic.model.configuration import Configuration, Group


@dataclass(frozen=True, eq=False)
class Stretch:
    """The tethers of one group at one instant. Each array begins with (copies, tethers).

    Attributes:
        arms: (..., 2, 3), of the two points, in the laboratory frame.
        spans: (..., 3), from the first point to the second.
        tautness: The tension over the distance.
    """

    arms: Floats
    spans: Floats
    tautness: Floats

    @property
    def pulls(self) -> Floats:
        """The forces on the first points."""
        return self.tautness[..., None] * self.spans


def measure(group: Group, configuration: Configuration) -> Stretch:
    """Find the points of a group's tethers."""
    tethers = group.tethers
    assert tethers is not None
    ends = group.mounting.extend(group.bodies(configuration.poses))[:, tethers.ends]
    arms = rotations.rotate(ends[..., 3:], tethers.arms)
    points = ends[..., :3] + arms
    spans = points[:, :, 1] - points[:, :, 0]
    distances = np.linalg.norm(spans, axis=-1)
    lengths = tethers.lengths.values(configuration.time)[:, 0]
    slack = np.divide(lengths, distances, out=np.zeros_like(distances), where=distances > 0)
    return Stretch(arms, spans, tethers.stiffness * (1.0 - slack))


def stretched_tethers(configuration: Configuration, terms: Terms) -> None:
    """Add the forces of all populations' tethers."""
    for number, group in enumerate(configuration.layout.groups):
        if group.tethers is not None:
            stretch = measure(group, configuration)
            forces = stretch.pulls[:, :, None] * np.array([[1.0], [-1.0]])
            loads = np.concatenate([forces, rotations.cross(stretch.arms, forces)], axis=-1)
            sums = np.zeros((len(group.assembly.shapes) + 2, len(group), 6))  # fixed frames last
            np.add.at(sums, group.tethers.ends, loads.transpose(1, 2, 0, 3))
            group.bodies(terms.body_loads)[...] += sums[:-2].swapaxes(0, 1)
            if (offers := terms.linearisation) is not None:
                before = measure(group, offers.start) if offers.is_thermal else None
                offers.strains.append(_stiffness(number, group, stretch, before))
                turns, total = group.bodies(configuration.rotations), group.bodies(offers.pulls)
                add_pulls(group.tethers.ends, group.tethers.arms, stretch.pulls, turns, total)


def add_pulls(ends: Indices, arms: Floats, forces: Floats, turns: Floats, total: Floats) -> None:
    """Add r f^T for forces (copies, n, 3) on first ends (n, 2), and for their reactions."""
    for side, sign in enumerate((1.0, -1.0)):
        moving = np.flatnonzero(ends[:, side] >= 0)
        bodies = ends[moving, side]
        pulls = sign * np.einsum("cnji,cnj->cni", turns[:, bodies], forces[:, moving])
        outer = arms[moving, side, :, None] * pulls[:, :, None, :]
        np.add.at(total.swapaxes(0, 1), bodies, outer.swapaxes(0, 1))


def _stiffness(number: int, group: Group, now: Stretch, before: Stretch | None) -> Strains:
    """Give three rows a tether, for the motion of its first point against the second.

    Across it the stiffness is the positive part of its tautness: with noise, that of the start.
    """
    tethers, tautness, gains = group.tethers, (before or now).tautness, None
    assert tethers is not None
    along = now.spans / np.maximum(np.linalg.norm(now.spans, axis=-1, keepdims=True), 1e-300)
    across = np.sqrt(np.maximum(tautness, 0.0))[..., None, None]
    extra = np.sqrt(tethers.stiffness)[:, None, None] - across
    roots = across * np.eye(3) + extra * along[..., :, None] * along[..., None, :]
    signs = (tethers.ends >= 0) * np.array([1.0, -1.0])
    forces = roots[:, :, :, None] * signs[:, None, :, None]
    jacobian = np.concatenate([forces, rotations.cross(now.arms[:, :, None], forces)], axis=-1)
    bodies = np.where(tethers.ends >= 0, tethers.ends, tethers.ends.max(axis=1, keepdims=True))
    bodies, shape = bodies.repeat(3, axis=0), (len(group), 3 * len(bodies))
    if before is not None:
        # A tether that swings round gains no length, unless it is all tautness, and so linear.
        swing = np.linalg.norm(before.spans, axis=-1) - np.sum(along * before.spans, axis=-1)
        slack = 1.0 - np.clip(tautness / tethers.stiffness, 0.0, 1.0)
        lost = before.spans - now.spans + (slack * swing)[..., None] * along
        gains = np.einsum("ctij,ctj->cti", roots, lost).reshape(shape)
    return Strains(number, bodies, jacobian.reshape(*shape, 2, 6), gains, Purpose.TETHERS)
