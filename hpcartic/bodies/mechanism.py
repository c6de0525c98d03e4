"""Named joints, and their compilation to links, loads and springs.

A joint is described where it can be seen: by a point and an axis in the assembly's frame, with
the bodies in their reference poses. It compiles to one scalar constraint for each freedom that it
removes, so that an assembly without loops never has redundant ones.
"""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.keys.expressions.expression import Value, cos, sin, value_at
from hpcartic.model import rotations
from hpcartic.model.assembly import ANCHOR, Assembly, Drive, Link, Load, Shape, Spring, Tether

Point = tuple[float, float, float]
Path = tuple[Value, Value, Value]

ORIGIN: Point = (0.0, 0.0, 0.0)
X_AXIS: Point = (1.0, 0.0, 0.0)
Z_AXIS: Point = (0.0, 0.0, 1.0)


@dataclass(frozen=True)
class Joint:
    """How a child body may move relative to its parent. The defaults make a ball joint.

    Vectors are given in the assembly's frame, and are carried along by the parent.

    Attributes:
        parent: A body, or `ANCHOR`.
        at: The joint's point.
        axis: The third axis of the joint's frame; its length does not matter.
        held: The axes of the joint's frame along which the child's point follows the parent's.
        shift: How far the parent's point has moved from `at`.
        aligned: Whether the child can turn about the axis only.
        angle: How far the child of an aligned joint has turned; None leaves that free.
        torque: What the parent exerts on the child about the axis.
        bending: Torque per radian against turning across the axis.
        twisting: Torque per radian against turning about it.
        rest: The rotation vector of the child at which those torques vanish.
        start: The rotation vector by which the child of a ball joint starts turned.
    """

    parent: int
    child: int
    at: Point
    axis: Point = Z_AXIS
    held: tuple[int, ...] = (0, 1, 2)
    shift: Path = ORIGIN
    aligned: bool = False
    angle: Value | None = None
    torque: Value = 0.0
    bending: float = 0.0
    twisting: float = 0.0
    rest: Path = ORIGIN
    start: Path = ORIGIN
    name: str = ""


def hinge(
    parent: int, child: int, at: Point, axis: Point, angle: Value | None = None, name: str = ""
) -> Joint:
    """Let the child turn about the axis: freely, or as a motor by a prescribed angle."""
    return Joint(parent, child, at, axis, aligned=True, angle=angle, name=name)


def weld(parent: int, child: int, at: Point, shift: Path = ORIGIN, name: str = "") -> Joint:
    """Let the child neither turn nor move, except by a prescribed shift."""
    return Joint(parent, child, at, shift=shift, aligned=True, angle=0.0, name=name)


def slider(
    parent: int, child: int, at: Point, axis: Point, offset: Value | None = None, name: str = ""
) -> Joint:
    """Let the child move along the axis without turning: freely, or by a prescribed offset."""
    if offset is None:
        return Joint(parent, child, at, axis, held=(0, 1), aligned=True, angle=0.0, name=name)
    return weld(parent, child, at, along(axis, offset), name)


def as_point(vector: Floats) -> Point:
    """Turn an array of three into plain numbers."""
    x, y, z = vector.tolist()
    return x, y, z


def along(axis: Point, amount: Value) -> Path:
    """Give the vector of a given signed length along an axis."""
    length = np.linalg.norm(axis) or 1.0  # a ball joint need have no axis
    return _combine(np.array([axis]).T / length, (amount,))


def unturned(positions: Floats) -> Floats:
    """Give the poses of bodies that share the assembly's orientation."""
    return np.hstack([positions, np.tile(rotations.IDENTITY_POSE[3:], (len(positions), 1))])


def turning_z_to(axes: Floats) -> Floats:
    """Give the quaternions of the shortest turns from +z to each axis."""
    x, y, z = np.moveaxis(axes, -1, 0)
    polar, azimuth = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    about = np.stack([-np.sin(azimuth), np.cos(azimuth), np.zeros_like(z)], axis=-1)
    return rotations.from_rotation_vectors(polar[..., None] * about)


@dataclass(frozen=True, eq=False)
class Mechanism:
    """An assembly as people describe it.

    Attributes:
        poses: (bodies, 7), the reference poses, in which every joint's angle and shift is zero.
        joints: Named joints, raw links and tethers, in the order in which their links are numbered.
    """

    shapes: tuple[Shape, ...]
    poses: Floats
    joints: tuple[Joint | Link | Tether, ...] = ()
    drives: tuple[Drive, ...] = ()
    loads: tuple[Load, ...] = ()

    def compile(self, blob_radius: float, time: float = 0.0) -> Assembly:
        """Compile the joints, and pose the bodies as the driven ones have them at `time`."""
        named = [joint for joint in self.joints if isinstance(joint, Joint)]
        # Two more rows, so that ANCHOR indexes the assembly's own frame.
        poses = np.vstack([self.poses, rotations.IDENTITY_POSE, rotations.IDENTITY_POSE])
        bodies = np.array([(joint.parent, joint.child) for joint in named], dtype=int)
        points = np.array([joint.at for joint in named], dtype=float).reshape(-1, 1, 3)
        axes = np.array([joint.axis for joint in named], dtype=float).reshape(-1, 1, 3)
        ends = poses[bodies.reshape(-1, 2)]
        to_body = rotations.inverse(ends[..., 3:])
        arms = rotations.rotate(to_body, points - ends[..., :3])
        frames = rotations.multiply(to_body, turning_z_to(axes))
        bases = rotations.matrices(frames)
        to_joint = rotations.matrices(rotations.inverse(turning_z_to(axes[:, 0])))

        links, loads, springs = [], list(self.loads), []
        rows = iter(range(len(named)))
        for joint in self.joints:
            if isinstance(joint, Link):
                links.append(joint)
            if not isinstance(joint, Joint):
                continue
            n = next(rows)
            # Angles are held through points this far apart, which keeps all rows of one size.
            lever = max(blob_radius, float(np.linalg.norm(arms[n, 1])))
            links += _links(joint, arms[n], bases[n], _combine(to_joint[n], joint.shift), lever)
            loads += _motor_loads(joint, bases[n, 0, :, 2])
            if joint.bending or joint.twisting:
                parent_frame, child_frame = map(tuple, frames[n].tolist())
                stiffness = (joint.bending, joint.bending, joint.twisting)
                rest = _combine(to_joint[n], joint.rest)
                springs.append(
                    Spring(joint.parent, joint.child, stiffness, rest, parent_frame, child_frame)
                )
        return Assembly(
            self.shapes,
            tuple(links),
            self.drives,
            tuple(loads),
            tuple(springs),
            self._posed(named, time),
            tuple(joint for joint in self.joints if isinstance(joint, Tether)),
        )

    def moved(self, frame: Floats) -> "Mechanism":
        """Carry the bodies and the named joints from the origin to a pose."""
        turn = rotations.matrices(frame[3:])
        joints = tuple(
            replace(
                joint,
                at=as_point(frame[:3] + turn @ joint.at),
                axis=as_point(turn @ joint.axis),
                shift=_combine(turn, joint.shift),
                rest=_combine(turn, joint.rest),
                start=_combine(turn, joint.start),
            )
            if isinstance(joint, Joint)
            else joint
            for joint in self.joints
        )
        return replace(self, poses=rotations.compose(frame, self.poses), joints=joints)

    def _posed(self, joints: list[Joint], time: float) -> Floats:
        """Move each body with the joints that lead to it. Loops are left to the solver to close."""
        neighbours = defaultdict(list)
        moved = False
        for joint in joints:
            forth = back = rotations.IDENTITY_POSE
            angle = 0.0 if joint.angle is None else value_at(joint.angle, time)
            shift = np.array([value_at(part, time) for part in joint.shift])
            turn = np.array([value_at(part, time) for part in joint.start])
            if angle or shift.any() or turn.any():
                turn = np.array(along(joint.axis, angle)) if angle else turn
                moved = True
                at = np.array(joint.at)
                forth = _motion(at, at + shift, turn)
                back = _motion(at + shift, at, -turn)
            neighbours[joint.parent].append((joint.child, forth))
            neighbours[joint.child].append((joint.parent, back))
        if not moved:
            return self.poses

        motions: dict[int, Floats] = {}
        for root in (ANCHOR, *range(len(self.shapes))):
            motions.setdefault(root, rotations.IDENTITY_POSE)
            queue = deque([root])
            while queue:
                body = queue.popleft()
                for other, motion in neighbours[body]:
                    if other not in motions:
                        motions[other] = rotations.compose(motions[body], motion)
                        queue.append(other)
        ordered = np.array([motions[body] for body in range(len(self.shapes))])
        return rotations.compose(ordered, self.poses)


def _motion(start: Floats, end: Floats, rotation: Floats) -> Floats:
    """Give the rigid motion that turns about `start` and carries it to `end`, as a pose."""
    turn = rotations.from_rotation_vectors(rotation)
    return np.concatenate([end - rotations.rotate(turn, start), turn])


def _combine(matrix: Floats, weights: tuple[Value, ...], start: Floats | None = None) -> Path:
    """Give start + matrix @ weights, for weights that may depend on time."""
    parts: list[Value] = [0.0, 0.0, 0.0] if start is None else start.tolist()
    for column, weight in zip(matrix.T.tolist(), weights, strict=True):
        for row, entry in enumerate(column):
            if abs(entry) > 1e-15:  # round-off of a right angle would only lengthen the formula
                parts[row] = parts[row] + entry * weight
    return parts[0], parts[1], parts[2]


def _links(joint: Joint, arms: Floats, bases: Floats, shift: Path, lever: float) -> Iterator[Link]:
    """Hold the joint's point, then a second point on its axis, then a third beside the axis.

    Args:
        joint: What to hold.
        arms: The joint's point in the parent's frame and in the child's.
        bases: The axes of the joint's frame, as columns, in the same two frames.
        shift: The joint's, in its own frame.
        lever: The distance of the second and third points from the first.
    """

    def link(on_parent: Point, on_child: Path, held: tuple[int, ...]) -> Link:
        return Link(
            first=joint.child,
            second=joint.parent,
            first_arm=_combine(lever * bases[1], on_child, arms[1]),
            second_arm=_combine(bases[0], shift, arms[0] + lever * bases[0] @ on_parent),
            directions=None if len(held) == 3 else tuple(as_point(bases[0, :, i]) for i in held),
            name=joint.name,
        )

    yield link(ORIGIN, ORIGIN, joint.held)
    if joint.aligned:
        yield link(Z_AXIS, Z_AXIS, (0, 1))
    if joint.angle is not None:
        yield link(X_AXIS, (cos(joint.angle), -sin(joint.angle), 0.0), (1,))


def _motor_loads(joint: Joint, axis: Floats) -> Iterator[Load]:
    """Give a motor's torque and its reaction, about an axis in the parent's frame."""
    if joint.torque == 0.0:
        return
    yield Load(joint.child, torque=along(as_point(axis), joint.torque), frame=joint.parent)
    if joint.parent != ANCHOR:
        yield Load(joint.parent, torque=along(as_point(axis), -joint.torque), frame=joint.parent)
