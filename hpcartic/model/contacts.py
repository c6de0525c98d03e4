"""The geometry of balls that come near each other, or a surface, between two configurations.

A ball is a blob, a lubricated sphere or any other that a body carries. Each is taken to move along
a straight line.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.model.configuration import Configuration
from hpcartic.model.neighbours import Pairs, Spared, passing
from hpcartic.model.rotations import cross
from hpcartic.model.surfaces import Surface

# Some balls, their distances from a surface at the start, the changes of those, and its normals.
Approach = tuple[Indices, Floats, Floats, Floats]
_NO_APPROACH = np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty((0, 3))


@dataclass(frozen=True, eq=False)
class Paths:
    """One rank's balls during a move. Each array has a row for each.

    Attributes:
        end: The configuration at which the move ends.
        bodies: Its owner, as an index into the rank's bodies.
        starts, ends: Its centre.
        arms: From its tracking point to its centre, at the end.
    """

    end: Configuration
    bodies: Indices
    radii: Floats
    starts: Floats
    ends: Floats
    arms: Floats

    @classmethod
    def of_blobs(cls, start: Configuration, end: Configuration, radii: Floats) -> "Paths":
        """Give those of the blobs, taken to have these radii."""
        centres = start.blob_positions, end.blob_positions
        return cls(end, end.layout.blobs.bodies, radii, *centres, end.blob_offsets)

    @cached_property
    def moves(self) -> Floats:
        """(balls, 3)."""
        return self.ends - self.starts

    def pairs(self, reach: float, spared: Spared, radii: Floats | None) -> Pairs:
        """List those whose centres come within `reach`, plus any `radii`. Collective."""
        return passing(self.end.layout, self.starts, self.moves, self.bodies, reach, spared, radii)

    def near(self, surface: Surface, gaps: Floats | float) -> Approach:
        """List those that come within `gaps` of touching a solid surface."""
        heights, normals = surface.distances(self.starts), surface.normals(self.starts)
        # The tangent plane keeps a ball from leaping a convex solid; a concave one is nearer.
        rises = np.minimum(dot(normals, self.moves), surface.distances(self.ends) - heights)
        low = np.flatnonzero(heights + np.minimum(rises, 0.0) < self.radii + gaps)
        return low, heights[low], rises[low], normals[low]


class Contacts:
    """Some pairs of balls, listed as in `Pairs`, and then some at solid surfaces. Collective.

    For a ball at a surface, the other side is its tangent plane at the start: a ball of
    radius 0 that stays at its foot. Each array has a row for each contact.

    Attributes:
        own, bodies, arms: Its own ball, and that ball's body and arm.
        separations, changes: From the other side to its own ball at the start, and their change.
        touching, smaller: The sum of the radii, and the lesser; at a surface, both are its own.
        first, last: The distance at the start and at the end; negative behind a surface.
        normals: The direction in which `last` grows.
    """

    def __init__(self, paths: Paths, pairs: Pairs | None, near: Sequence[Approach] = ()) -> None:
        self.paths, self.pairs = paths, pairs
        low, heights, rises, upwards = map(np.concatenate, zip(_NO_APPROACH, *near, strict=True))
        self.own = low if pairs is None else np.concatenate([pairs.own, low])
        self.bodies, self.arms = paths.bodies[self.own], paths.arms[self.own]
        own, others = paths.radii[self.own], self.at_others(paths.radii)
        self.touching, self.smaller = own + others, np.where(others, np.minimum(own, others), own)

        feet, walled = heights[:, None] * upwards, slice(len(self.own) - len(low), None)
        self.separations: Floats = feet if pairs is None else np.vstack([pairs.separations, feet])
        self.changes: Floats = paths.moves[self.own] - self.at_others(paths.moves)
        self.changes[walled] = rises[:, None] * upwards
        self.first = np.linalg.norm(self.separations, axis=1)
        self.last, self.normals = lengths_and_directions(self.separations + self.changes)
        self.first[walled], self.last[walled] = heights, heights + rises
        self.normals[walled] = upwards

    def __len__(self) -> int:
        return len(self.own)

    def at_others(self, per_ball: Floats) -> Floats:
        """Given a row for each ball, give that of each contact's other ball; 0 at a surface."""
        found = np.zeros((len(self), *per_ball.shape[1:]))
        if self.pairs is not None:
            found[: len(self.pairs)] = self.pairs.at_others(per_ball)
        return found

    def nearest(self) -> Floats:
        """Give the least distance on the way. Not collective."""
        return np.linalg.norm(approach(self.separations, self.changes), axis=1)


def approach(separations: Floats, changes: Floats, distances: Floats | float = 0.0) -> Floats:
    """Give each separation when it first falls to its distance, or else when it is least."""
    speeds, closing = dot(changes, changes), -dot(separations, changes)
    discriminant = closing**2 - speeds * (dot(separations, separations) - distances**2)
    when = closing - np.sqrt(np.maximum(discriminant, 0.0))
    when = np.divide(when, speeds, out=np.zeros_like(when), where=speeds > 0)
    return separations + np.clip(when, 0.0, 1.0)[:, None] * changes


def lengths_and_directions(vectors: Floats) -> tuple[Floats, Floats]:
    """Split vectors (n, 3). A zero vector has a zero direction."""
    lengths = np.linalg.norm(vectors, axis=1)
    return lengths, vectors / np.maximum(lengths, 1e-300)[:, None]


def wrenches(normals: Floats, arms: Floats) -> Floats:
    """Give (n, arm x n): the loads of unit forces, and so the rates of gaps by velocities."""
    return np.hstack([normals, cross(arms, normals)])


def dot(first: Floats, second: Floats) -> Floats:
    """Multiply row by row."""
    return np.sum(first * second, axis=1)
