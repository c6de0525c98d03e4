"""The template of an articulated body: rigid shapes, and what joins and drives them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.keys.expressions.functions import ZERO, Scalar, Vector
from hpcartic.model import rotations

# Two frames that never move can stand in a link for its second body. As indices they pick the
# last two rows of an assembly's poses, once those have been extended by these frames.
ANCHOR = -2  # where this copy of the assembly was placed
LABORATORY = -1

_HUB_PARTNERS = 32  # a body that is joined to more is a hub


class Partners(NamedTuple):
    """The bodies that are joined to each body.

    Attributes:
        table: (bodies, most), padded with -1. A hub has none here, or all rows would be as long.
        of_hubs: (n, 2), sorted: each hub with each of its partners.
    """

    table: Indices
    of_hubs: Indices


class Flaw(NamedTuple):
    """Something that a shape's blobs get wrong about the body that they stand for.

    Attributes:
        error: A share, as a fit to exact results estimates it.
        what, body, mend: For a warning, as in "torque", "sphere", and a sentence.
        needs_strain: Whether it shows only in a background flow that has a strain.
    """

    error: float
    what: str
    body: str
    mend: str
    needs_strain: bool = False


@dataclass(frozen=True, eq=False)
class Shape:
    """A rigid body.

    Attributes:
        blobs: (n, 3) blob centres, in the body frame, from the tracking point.
        slip: (n, 3) in the body frame, with the paper's sign: M lambda - K U = slip.
        torque_share: 0 if the blobs exchange only forces with the fluid, and 1 if torques too. In
            between they slip in rotation, so that a lone one has this share of its full torque.
        inner_dissipation: What its slip dissipates in the fluid that it encloses, at viscosity 1.
        radii: (n,), or None if all its blobs have the fluid's `blob_radius`.
        flaws: That with the finest mend first. A shape that is nothing but its blobs has none.
    """

    blobs: Floats
    slip: Floats | None = None
    torque_share: float = 0.0
    inner_dissipation: float = 0.0
    radii: Floats | None = None
    flaws: tuple[Flaw, ...] = ()

    def radii_or(self, blob_radius: float) -> Floats:
        """Give each blob's radius, with a default."""
        return np.full(len(self.blobs), blob_radius) if self.radii is None else self.radii

    @property
    def bead(self) -> bool:
        """Whether this is one blob, at the tracking point, with its full torque."""
        return self.torque_share == 1 and len(self.blobs) == 1 and not self.blobs.any()


@dataclass(frozen=True)
class Link:
    """A point of one body that must coincide with a point of another, or of a fixed frame.

    Attributes:
        first: A body of the assembly.
        second: Another body, `ANCHOR` or `LABORATORY`.
        first_arm: The point, in the frame of `first` (the paper's Delta l).
        second_arm: The point, in the frame of `second`. With a fixed frame, None means wherever
            the first point is at the start.
        directions: Unit vectors in the frame of `second` along which the points must agree.
            None means all three.
        name: What messages call it; by default, its number.
    """

    first: int
    second: int
    first_arm: Vector = ZERO
    second_arm: Vector | None = ZERO
    directions: tuple[tuple[float, float, float], ...] | None = None
    name: str = ""


@dataclass(frozen=True)
class Drive:
    """A body's prescribed velocity `ux uy uz wx wy wz` in the laboratory; None leaves one free."""

    body: int
    velocity: tuple[Scalar | None, ...]


@dataclass(frozen=True)
class Load:
    """A force and a torque on a body, at its tracking point.

    Attributes:
        frame: The body whose frame they are given in, `ANCHOR` or `LABORATORY`.
    """

    body: int
    force: Vector = ZERO
    torque: Vector = ZERO
    frame: int = LABORATORY


@dataclass(frozen=True)
class Spring:
    """An elastic joint, which resists the rotation of `second` relative to `first`.

    Attributes:
        first, second: Two bodies, or a body and `ANCHOR` in either order.
        stiffness: Torque per radian about the three axes of the joint's frame.
        rest: The rotation vector, in the joint's frame, at which the joint is unstressed.
        first_frame, second_frame: The joint's frame within each body's, as quaternions. The
            joint's rotation is that from the first to the second.
    """

    first: int
    second: int
    stiffness: tuple[float, float, float]
    rest: Vector = ZERO
    first_frame: tuple[float, float, float, float] = (1.0, 0.0, 0.0, 0.0)
    second_frame: tuple[float, float, float, float] = (1.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Tether:
    """A spring that stretches, between a point of one body and a point of another.

    Attributes:
        first, second: Two bodies, or a body and `ANCHOR` in either order.
        arms: The two points, each in the frame of its body.
        stiffness: Force per length.
        length: The distance at which it is slack.
    """

    first: int
    second: int
    arms: tuple[tuple[float, float, float], tuple[float, float, float]]
    stiffness: float
    length: Scalar
    name: str = ""


@dataclass(frozen=True, eq=False)
class Assembly:
    """Bodies, numbered from 0, with what acts between them. A free body is one shape alone.

    Attributes:
        shapes: One for each body. Equal bodies should share one `Shape`, and so its factors.
        poses: (bodies, 7) in the assembly's own frame at t = 0, which a placement copies.
        rod_joints: So many of its first springs stand for an elastic rod, which lies along their z.
    """

    shapes: tuple[Shape, ...]
    links: tuple[Link, ...] = ()
    drives: tuple[Drive, ...] = ()
    loads: tuple[Load, ...] = ()
    springs: tuple[Spring, ...] = ()
    poses: Floats | None = None
    tethers: tuple[Tether, ...] = ()
    rod_joints: int = 0

    @cached_property
    def blobs(self) -> Floats:
        """All blobs, body after body, each in its body's frame."""
        return np.concatenate([shape.blobs for shape in self.shapes]).astype(float)

    @cached_property
    def blob_counts(self) -> Indices:
        """The number of blobs in each body."""
        return np.array([len(shape.blobs) for shape in self.shapes], dtype=np.int64)

    @cached_property
    def blob_bodies(self) -> Indices:
        """The body of each blob."""
        return np.repeat(np.arange(len(self.shapes), dtype=np.int64), self.blob_counts)

    @cached_property
    def has_radii(self) -> bool:
        """Whether any blob has a radius of its own."""
        return any(shape.radii is not None for shape in set(self.shapes))

    def radii_or(self, blob_radius: float) -> Floats:
        """Give each blob's radius, with a default."""
        if not self.has_radii:
            return np.full(len(self.blobs), blob_radius)
        return np.concatenate([shape.radii_or(blob_radius) for shape in self.shapes])

    @property
    def blob_radii(self) -> Floats | None:
        """Each blob's radius, if all have their own. A trajectory stores it."""
        radii = [shape.radii for shape in self.shapes if shape.radii is not None]
        return np.concatenate(radii) if len(radii) == len(self.shapes) else None

    @cached_property
    def is_all_beads(self) -> bool:
        """Whether each body is a bead."""
        return all(shape.bead for shape in set(self.shapes))

    @cached_property
    def linked_bodies(self) -> Partners:
        """The bodies that links or tethers join to each."""
        return self._partners([*self.links, *self.tethers])

    @cached_property
    def pinned_bodies(self) -> Partners:
        """The same for those that share a point with each, and so overlap by the model's design.

        A spring, or a slider that is free, does not hold two bodies apart.
        """
        return self._partners(k for k in self.links if len(k.directions or "xyz") == 3)

    def _partners(self, joints: Iterable[Link | Tether]) -> Partners:
        partners: list[set[int]] = [set() for _ in self.shapes]
        for first, second in ((joint.first, joint.second) for joint in joints):
            if min(first, second) >= 0:
                partners[first].add(second)
                partners[second].add(first)
        hubs = [body for body, each in enumerate(partners) if len(each) > _HUB_PARTNERS]
        pairs = [(hub, partner) for hub in hubs for partner in sorted(partners[hub])]
        rows = [sorted(each) if len(each) <= _HUB_PARTNERS else [] for each in partners]
        most = max(map(len, rows))
        table = np.array([each + [-1] * (most - len(each)) for each in rows], np.int64)
        return Partners(table.reshape(len(rows), most), np.array(pairs, np.int64).reshape(-1, 2))

    def body_lengths(self, blob_radius: float) -> Floats:
        """Give the length that makes each body's spin a speed: its blobs' RMS lever arm."""
        squares = np.bincount(self.blob_bodies, np.sum(self.blobs**2, axis=1)) / self.blob_counts
        firsts = np.cumsum(self.blob_counts) - self.blob_counts
        return np.maximum(np.sqrt(squares), np.maximum.reduceat(self.radii_or(blob_radius), firsts))

    def blob_positions(self, poses: Floats) -> Floats:
        """Take the poses (..., bodies, 7) of some copies to their blobs, (..., blobs, 3)."""
        turns = rotations.matrices(poses[..., 3:])[..., self.blob_bodies, :, :]
        return poses[..., self.blob_bodies, :3] + np.einsum("...bij,bj->...bi", turns, self.blobs)
