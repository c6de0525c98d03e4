"""Assemblies written out in the case: their bodies, joints and loads."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from hpcartic.errors import InputError
from hpcartic.io.case.keys import (
    Direction,
    Flag,
    Keys,
    Name,
    Quaternion,
    Triple,
    VaryingOrFree,
    VaryingTriple,
    list_of,
)
from hpcartic.io.case.kinds import (
    FRAMES,
    AnyJoint,
    AnyShape,
    Bodies,
    BodyReference,
    JointKeys,
    ModelKeys,
    ShapeKeys,
)
from hpcartic.io.case.rows import BlobRows, SlipRows
from hpcartic.io.text import located
from hpcartic.model.assembly import Assembly, Drive, Link, Load, Shape, Spring

_ZERO = (0.0, 0.0, 0.0)
_FREE = ("free", "free", "free")
_Prescribed = Annotated[tuple[VaryingOrFree, VaryingOrFree, VaryingOrFree], list_of(3)]


class BeadShape(ShapeKeys):
    """One blob that exchanges torque, as well as force, with the fluid."""

    type: Literal["bead"] = "bead"

    def build(self, blob_radius: float) -> Shape:
        return Shape(np.zeros((1, 3)), bead=True)


class BlobsShape(ShapeKeys):
    """Blobs at given positions in the body frame."""

    type: Literal["blobs"] = "blobs"
    positions: BlobRows

    def build(self, blob_radius: float) -> Shape:
        return Shape(self.positions)


class BodyKeys(Keys):
    """A rigid body, where it stands in its assembly, and what of its motion is prescribed."""

    name: Name | None = None
    shape: AnyShape
    slip: SlipRows | None = None
    position: Triple = _ZERO
    orientation: Quaternion = (1.0, 0.0, 0.0, 0.0)
    fixed: Flag = False
    velocity: _Prescribed = _FREE
    spin: _Prescribed = _FREE

    @model_validator(mode="after")
    def _fixed_or_moving(self) -> Self:
        if self.fixed and (self.velocity, self.spin) != (_FREE, _FREE):
            raise InputError("a fixed body cannot also have a 'velocity' or a 'spin'")
        return self

    def build_shape(self, blob_radius: float) -> Shape:
        """Make the shape, with its slip."""
        shape = self.shape.build(blob_radius)
        if self.slip is None:
            return shape
        if len(self.slip) != len(shape.blobs):
            raise InputError(f"'slip' has {len(self.slip)} rows for {len(shape.blobs)} blobs")
        return replace(shape, slip=self.slip)

    def drives(self, body: int) -> list[Drive]:
        """Give the body's drive, if it has one."""
        given = (0.0,) * 6 if self.fixed else (*self.velocity, *self.spin)
        velocity = tuple(None if isinstance(entry, str) else entry for entry in given)
        return [Drive(body, velocity)] if any(entry is not None for entry in velocity) else []


_TRIPLE: TypeAdapter[Any] = TypeAdapter(VaryingTriple, config={"defer_build": True})


def _arm_or_start(value: Any) -> Any:
    return value if isinstance(value, str) and value == "start" else _TRIPLE.validate_python(value)


_SecondArm = Annotated[VaryingTriple | Literal["start"], PlainValidator(_arm_or_start)]


class LinkJoint(JointKeys):
    """The paper's link: a point of one body that coincides with a point of another."""

    type: Literal["link"] = "link"
    name: Name | None = None
    bodies: Annotated[tuple[BodyReference, BodyReference], list_of(2)]
    arms: Annotated[tuple[VaryingTriple, _SecondArm], list_of(2)]
    directions: Annotated[tuple[Direction, ...], Field(min_length=1, max_length=3)] | None = None

    def build(self, bodies: Bodies) -> Sequence[Link]:
        first, second = bodies.find(self.bodies[0]), bodies.find(self.bodies[1], frames=True)
        if first == second:
            raise InputError("it joins a body to itself; to hold a point, use 'laboratory'")
        second_arm = None if isinstance(self.arms[1], str) else self.arms[1]
        if second_arm is None and second >= 0:
            raise InputError("the arm 'start' is for links to 'laboratory' or 'anchor'")
        return [Link(first, second, self.arms[0], second_arm, self.directions, self.name or "")]


class LoadKeys(Keys):
    """A force and a torque on a body, given in the frame of a body or in a fixed one."""

    body: BodyReference = 0
    force: VaryingTriple = _ZERO
    torque: VaryingTriple = _ZERO
    frame: BodyReference = "laboratory"

    def build(self, bodies: Bodies) -> Load:
        """Make the load."""
        frame = bodies.find(self.frame, frames=True)
        return Load(bodies.find(self.body), self.force, self.torque, frame)


class CustomModel(ModelKeys):
    """Any assembly."""

    type: Literal["custom"] = "custom"
    body: Annotated[tuple[BodyKeys, ...], Field(min_length=1)]
    joint: tuple[AnyJoint, ...] = ()
    load: tuple[LoadKeys, ...] = ()

    def implied_blob_radius(self) -> float | None:
        return common_blob_radius(body.shape.implied_blob_radius() for body in self.body)

    def build(self, blob_radius: float) -> Assembly:
        return _assemble(self.body, self.joint, self.load, blob_radius)


class RigidModel(ModelKeys, BodyKeys):
    """One rigid body, which takes the keys of a custom assembly's body."""

    type: Literal["rigid"] = "rigid"
    joint: tuple[AnyJoint, ...] = ()
    load: tuple[LoadKeys, ...] = ()

    def implied_blob_radius(self) -> float | None:
        return self.shape.implied_blob_radius()

    def build(self, blob_radius: float) -> Assembly:
        return _assemble([self], self.joint, self.load, blob_radius)


def common_blob_radius(implied: Iterable[float | None]) -> float | None:
    """Give the one radius that some shapes or models imply, if they imply any."""
    radii = [radius for radius in implied if radius is not None]
    if radii and not math.isclose(min(radii), max(radii), rel_tol=1e-3):
        raise InputError(
            f"all blobs have one radius, but the shapes imply from {min(radii):g} to "
            f"{max(radii):g}; change their resolutions, or choose one with fluid.blob_radius"
        )
    return radii[0] if radii else None


def _assemble(
    bodies: Sequence[BodyKeys],
    joints: Sequence[JointKeys],
    loads: Sequence[LoadKeys],
    blob_radius: float,
) -> Assembly:
    poses = np.array([(*body.position, *body.orientation) for body in bodies])
    known = Bodies(_numbers_by_name(bodies), poses)
    parts: list[Link | Spring | Load] = []
    for number, joint in enumerate(joints):
        with located(f"joint {number}"):
            parts.extend(joint.build(known))
    for number, load in enumerate(loads):
        with located(f"load {number}"):
            parts.append(load.build(known))
    return Assembly(
        shapes=_shared_shapes(bodies, blob_radius),
        links=tuple(part for part in parts if isinstance(part, Link)),
        drives=tuple(drive for number, body in enumerate(bodies) for drive in body.drives(number)),
        loads=tuple(part for part in parts if isinstance(part, Load)),
        springs=tuple(part for part in parts if isinstance(part, Spring)),
        poses=poses,
    )


def _numbers_by_name(bodies: Sequence[BodyKeys]) -> dict[str, int]:
    numbers: dict[str, int] = {}
    for number, body in enumerate(bodies):
        if body.name in numbers or body.name in FRAMES:
            raise InputError(f"body {number}: the name '{body.name}' is taken")
        if body.name is not None:
            numbers[body.name] = number
    return numbers


def _shared_shapes(bodies: Sequence[BodyKeys], blob_radius: float) -> tuple[Shape, ...]:
    """Give equal bodies one `Shape`, so that they share its factors."""
    distinct: dict[tuple[bytes, bytes, bool], Shape] = {}
    shapes = []
    for number, body in enumerate(bodies):
        with located(f"body {number}"):
            shape = body.build_shape(blob_radius)
        slip = b"" if shape.slip is None else shape.slip.tobytes()
        shapes.append(distinct.setdefault((shape.blobs.tobytes(), slip, shape.bead), shape))
    return tuple(shapes)
