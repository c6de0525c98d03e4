"""The keys of joints."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from hpcartic.bodies.kinds import Bodies, JointKeys
from hpcartic.bodies.mechanism import ORIGIN, Joint, Point, along, as_point, hinge, slider, weld
from hpcartic.errors import InputError
from hpcartic.keys.expressions.expression import TIME
from hpcartic.keys.values import (
    Direction,
    NonNegative,
    Number,
    Positive,
    Triple,
    Varying,
    VaryingTriple,
    list_of,
)
from hpcartic.model import rotations
from hpcartic.model.assembly import ANCHOR, Link, Tether

_TRIPLE: TypeAdapter[Any] = TypeAdapter(VaryingTriple, config={"defer_build": True})


def _arm_or_start(value: Any) -> Any:
    is_start = isinstance(value, str) and value.lower() == "start"
    return "start" if is_start else _TRIPLE.validate_python(value)


_SecondArm = Annotated[VaryingTriple | Literal["start"], PlainValidator(_arm_or_start)]


class LinkJoint(JointKeys):
    """The paper's link: a point of one body that coincides with a point of another.

    Attributes:
        arms: The two points, each in its own body's frame. With a fixed frame the second may be
            "start": wherever the first point starts.
        directions: Vectors in the second's frame along which the points agree; by default, all.
    """

    type: Literal["link"] = "link"
    arms: Annotated[tuple[VaryingTriple, _SecondArm], list_of(2)]
    directions: Annotated[tuple[Direction, ...], Field(min_length=1, max_length=3)] | None = None

    def build(self, bodies: Bodies) -> Link:
        first, second = bodies.find(self.bodies[0]), bodies.find(self.bodies[1], frames=True)
        if first == second:
            raise InputError("it joins a body to itself; to hold a point, use 'laboratory'")
        second_arm = None if isinstance(self.arms[1], str) else self.arms[1]
        if second_arm is None and second >= 0:
            raise InputError("the arm 'start' is for links to 'laboratory' or 'anchor'")
        return Link(first, second, self.arms[0], second_arm, self.directions)


class SpringJoint(JointKeys):
    """A spring that stretches, with the force stiffness * (distance - length) between two points.

    Attributes:
        at: The two points, in the assembly's frame. By default, the bodies' tracking points; that
            of a fixed frame is where the other body starts.
        stiffness: Force per length.
        length: At which it is slack. By default, the distance between the points.
    """

    type: Literal["spring"] = "spring"
    at: Annotated[tuple[Triple, Triple], list_of(2)] | None = None
    stiffness: Positive
    length: Varying | None = None

    def build(self, bodies: Bodies) -> Tether:
        ends = [bodies.find(body, frames=True) for body in self.bodies]
        _check_ends(*ends)
        if isinstance(self.length, float) and self.length < 0:
            raise InputError(f"'length' must be 0 or more, not {self.length:g}")
        poses = np.array(
            [bodies.poses[end] if end >= 0 else rotations.IDENTITY_POSE for end in ends]
        )
        points = np.array(
            self.at or [bodies.poses[end if end >= 0 else max(ends), :3] for end in ends]
        )
        first, second = rotations.rotate(rotations.inverse(poses[:, 3:]), points - poses[:, :3])
        length = math.dist(*points) if self.length is None else self.length
        ends = [end if end >= 0 else ANCHOR for end in ends]
        return Tether(ends[0], ends[1], (as_point(first), as_point(second)), self.stiffness, length)


def _check_ends(first: int, second: int) -> None:
    if first == second or max(first, second) < 0:
        raise InputError("it must join two different bodies, or a body and 'laboratory'")


class _NamedJoint(JointKeys):
    """A joint at a point.

    Attributes:
        at: The joint's point, in the assembly's frame; not for a spring or a link. By default it is
            halfway between the bodies, or at the one body.
    """

    at: Triple | None = None

    def locate(self, bodies: Bodies) -> tuple[int, int, Point]:
        """Give the parent, the child and the point. A fixed frame is always the parent."""
        parent, child = (bodies.find(body, frames=True) for body in self.bodies)
        _check_ends(parent, child)
        if min(parent, child) < 0:
            parent, child = ANCHOR, max(parent, child)
        middle = bodies.poses[[child] if parent == ANCHOR else [parent, child], :3].mean(axis=0)
        return parent, child, self.at or as_point(middle)


class BallJoint(_NamedJoint):
    """A shared point, about which the bodies turn freely or against a spring.

    Attributes:
        shift: The displacement of the child's point.
        stiffness: Torque per radian.
        twist_stiffness: The same about `axis`, if it differs.
        axis: By default, from parent to child.
        rest: The rotation vector at which the spring is unstressed.
    """

    type: Literal["ball"] = "ball"
    shift: VaryingTriple = ORIGIN
    stiffness: NonNegative = 0.0
    twist_stiffness: NonNegative | None = None
    axis: Direction | None = None
    rest: VaryingTriple = ORIGIN

    def build(self, bodies: Bodies) -> Joint:
        parent, child, at = self.locate(bodies)
        twisting = self.stiffness if self.twist_stiffness is None else self.twist_stiffness
        if self.rest != ORIGIN and not (self.stiffness or twisting):
            raise InputError("'rest' has no effect without a 'stiffness'")
        start = at if parent == ANCHOR else bodies.poses[parent, :3]
        axis = self.axis or as_point(bodies.poses[child, :3] - start)
        if twisting != self.stiffness and not np.any(axis):
            raise InputError("give the 'axis' about which 'twist_stiffness' acts")
        ball = Joint(parent, child, at, axis, shift=self.shift)
        return replace(ball, bending=self.stiffness, twisting=twisting, rest=self.rest)


class HingeJoint(_NamedJoint):
    """A shared axis, about which the bodies turn freely or against a spring.

    Attributes:
        axis: Of any length.
        stiffness: Torque per radian.
        rest: The angle at which the spring is unstressed.
    """

    type: Literal["hinge"] = "hinge"
    axis: Direction
    stiffness: NonNegative = 0.0
    rest: Varying = 0.0

    def build(self, bodies: Bodies) -> Joint:
        if self.rest != 0.0 and not self.stiffness:
            raise InputError("'rest' has no effect without a 'stiffness'")
        free = hinge(*self.locate(bodies), self.axis)
        return replace(free, twisting=self.stiffness, rest=along(self.axis, self.rest))


class MotorJoint(_NamedJoint):
    """A hinge with a prescribed angle, speed or torque.

    Attributes:
        axis: Of any length.
        angle, speed, torque: One of them, for the child, right-handed about the axis. The parent
            takes the opposite torque.
    """

    type: Literal["motor"] = "motor"
    axis: Direction
    angle: Varying | None = None
    speed: Number | None = None
    torque: Varying | None = None

    @model_validator(mode="after")
    def _driven_one_way(self) -> Self:
        if sum(drive is not None for drive in (self.angle, self.speed, self.torque)) != 1:
            raise InputError("a motor needs exactly one of 'angle', 'speed' and 'torque'")
        return self

    def build(self, bodies: Bodies) -> Joint:
        angle = self.angle if self.speed is None else self.speed * TIME
        motor = hinge(*self.locate(bodies), self.axis, angle)
        return replace(motor, torque=self.torque or 0.0)


class SliderJoint(_NamedJoint):
    """Motion along an axis without turning, free or prescribed.

    Attributes:
        axis: Of any length.
        offset: The child's displacement along it; by default, free.
    """

    type: Literal["slider"] = "slider"
    axis: Direction
    offset: Varying | None = None

    def build(self, bodies: Bodies) -> Joint:
        return slider(*self.locate(bodies), self.axis, self.offset)


class WeldJoint(_NamedJoint):
    """No relative motion, but for a prescribed shift.

    Attributes:
        shift: The displacement of the child's point.
    """

    type: Literal["weld"] = "weld"
    shift: VaryingTriple = ORIGIN

    def build(self, bodies: Bodies) -> Joint:
        return weld(*self.locate(bodies), self.shift)


class PlaneJoint(_NamedJoint):
    """A point that stays in a plane.

    Attributes:
        normal: The plane's, of any length.
    """

    type: Literal["plane"] = "plane"
    normal: Direction

    def build(self, bodies: Bodies) -> Joint:
        return Joint(*self.locate(bodies), self.normal, held=(2,))
