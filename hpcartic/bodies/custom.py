"""Assemblies written out in the case: their bodies, joints and loads."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hpcartic.base.messages import located
from hpcartic.bodies.kinds import (
    FRAMES,
    AnyJoint,
    AnyShape,
    Bodies,
    BodyReference,
    Census,
    ModelKeys,
    NotRefinable,
    Refinement,
)
from hpcartic.bodies.mechanism import Mechanism
from hpcartic.bodies.radii import with_radii, with_radius
from hpcartic.bodies.slender import with_torques
from hpcartic.errors import InputError
from hpcartic.keys.rows import SlipRows
from hpcartic.keys.values import (
    Flag,
    Keys,
    Name,
    Quaternion,
    Triple,
    VaryingOrFree,
    VaryingTriple,
    list_of,
)
from hpcartic.model.assembly import Assembly, Drive, Load, Shape

_ZERO = (0.0, 0.0, 0.0)
_FREE = ("free", "free", "free")
_Prescribed = Annotated[tuple[VaryingOrFree, VaryingOrFree, VaryingOrFree], list_of(3)]


class BodyKeys(Keys):
    """A rigid body, where it stands in its assembly, and what of its motion is prescribed.

    Attributes:
        name: By which joints and loads can refer to it.
        shape: Its blobs.
        torques: Whether they exchange torques with the fluid; by default, as the model says.
        slip: `ux uy uz` for each blob, in the body's frame.
        position, orientation: Its pose in the assembly's frame. The quaternion has its scalar
            first, and is normalised.
        fixed: Whether it is held still.
        velocity, spin: The components that are prescribed, in the laboratory frame, as in `[0,
            "free", "sin(t)"]`.
    """

    name: Name | None = None
    shape: AnyShape
    torques: Flag | None = None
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
        own = self.shape.blob_radius
        shape = with_radius(self.shape.build(own or blob_radius), own)
        if self.slip is None:
            return shape
        if len(self.slip) != len(shape.blobs):
            raise InputError(f"'slip' has {len(self.slip)} rows for {len(shape.blobs)} blobs")
        return replace(shape, slip=self.slip)

    def with_finer_shape(self, blob_radius: float) -> Self:
        """Refine the shape, or raise `NotRefinable`."""
        if self.slip is not None:
            raise NotRefinable("its slip is given for each blob")
        shape = self.shape.refined(self.shape.blob_radius or blob_radius)
        return self.model_copy(update={"shape": shape, "torques": None})

    def drives(self, body: int) -> list[Drive]:
        """Give the body's drive, if it has one."""
        given = (0.0,) * 6 if self.fixed else (*self.velocity, *self.spin)
        velocity = tuple(None if isinstance(entry, str) else entry for entry in given)
        return [Drive(body, velocity)] if any(entry is not None for entry in velocity) else []


class LoadKeys(Keys):
    """A force and a torque on a body.

    Attributes:
        body: Its name or number.
        force, torque: At the body's tracking point.
        frame: That in which they are given: "laboratory", "anchor", or a body.
    """

    body: BodyReference = 0
    force: VaryingTriple = _ZERO
    torque: VaryingTriple = _ZERO
    frame: BodyReference = "laboratory"

    def build(self, bodies: Bodies) -> Load:
        """Make the load."""
        frame = bodies.find(self.frame, frames=True)
        return Load(bodies.find(self.body), self.force, self.torque, frame)


class JointedModel(ModelKeys):
    """A model to which the case can add joints and loads of its own.

    Attributes:
        joint, load: Tables that refer to the model's bodies by number, or by name.
        torques: Whether blobs exchange torques with the fluid, as well as forces. By default those
            of beads and slender bodies do.
    """

    joint: tuple[AnyJoint, ...] = ()
    load: tuple[LoadKeys, ...] = ()
    torques: Flag | None = None

    def mechanism(self, blob_radius: float) -> Mechanism:
        """Make the model as it is without them."""
        raise NotImplementedError

    def body_numbers(self) -> dict[str, int]:
        """Give the number of each body that has a name."""
        return {}

    def parts(self, blob_radius: float) -> tuple[tuple[Shape, ...], int]:
        """Give each body's shape, and the least number of constraints between them.

        A model that can be large does so without making its joints.
        """
        mechanism = self.mechanism(blob_radius)
        return mechanism.shapes, len(mechanism.joints)

    def torques_asked(self, bodies: int) -> list[bool | None]:
        return [self.torques] * bodies

    def census(self, blob_radius: float, forces_alone: bool = False) -> Census:
        own = self.blob_radius or blob_radius
        shapes, rows = self.parts(own)
        shapes = with_radii(shapes, own, blob_radius)
        shapes = with_torques(shapes, self.torques_asked(len(shapes)), blob_radius, forces_alone)
        return Census(Counter(shapes), rows + sum(dict(j)["type"] != "spring" for j in self.joint))

    def build(self, blob_radius: float, time: float = 0.0, forces_alone: bool = False) -> Assembly:
        own = self.blob_radius or blob_radius
        mechanism = self.mechanism(own)
        bodies = Bodies(self.body_numbers(), mechanism.poses)
        joints, loads = list(mechanism.joints), list(mechanism.loads)
        for number, joint in enumerate(self.joint):
            with located(f"joint {number}"):
                name = joint.name or f"{dict(joint)['type']} {number}"
                joints.append(replace(joint.build(bodies), name=name))
        for number, load in enumerate(self.load):
            with located(f"load {number}"):
                loads.append(load.build(bodies))
        asked = self.torques_asked(len(mechanism.shapes))
        shapes = with_torques(
            with_radii(mechanism.shapes, own, blob_radius), asked, blob_radius, forces_alone
        )
        whole = replace(mechanism, shapes=shapes, joints=tuple(joints), loads=tuple(loads))
        return whole.compile(own, time)


class CustomModel(JointedModel):
    """Any assembly.

    Attributes:
        body: A table for each of its bodies.
    """

    type: Literal["custom"] = "custom"
    body: Annotated[tuple[BodyKeys, ...], Field(min_length=1)]

    def implied_blob_radius(self) -> float | None:
        shapes = (body.shape for body in self.body if body.shape.own_blob_radius() is None)
        return common_blob_radius(shape.implied_blob_radius() for shape in shapes)

    def own_blob_radius(self) -> float | None:
        radii = [body.shape.own_blob_radius() or self.blob_radius for body in self.body]
        return None if None in radii else common_blob_radius(radii)

    def mechanism(self, blob_radius: float) -> Mechanism:
        return _unjoined(self.body, blob_radius)

    def refined(self, blob_radius: float) -> Refinement:
        bodies, kept = list(self.body), {}
        for number, body in enumerate(self.body):
            try:
                bodies[number] = body.with_finer_shape(self.blob_radius or blob_radius)
            except NotRefinable as reason:
                kept[body.name or str(number)] = str(reason)
        if len(kept) == len(bodies):
            raise NotRefinable("; ".join(dict.fromkeys(kept.values())))
        notes = tuple(f"body {name} cannot be refined: {why}" for name, why in kept.items())
        return Refinement(self.model_copy(update={"body": tuple(bodies)}), kept=notes)

    def body_numbers(self) -> dict[str, int]:
        return _numbers_by_name(self.body)

    def torques_asked(self, bodies: int) -> list[bool | None]:
        return [self.torques if body.torques is None else body.torques for body in self.body]

    def has_own_slip(self) -> bool:
        return any(body.slip is not None and body.slip.any() for body in self.body)


class RigidModel(JointedModel, BodyKeys):
    """One rigid body, which takes the keys of a custom assembly's body."""

    type: Literal["rigid"] = "rigid"

    def implied_blob_radius(self) -> float | None:
        return self.shape.implied_blob_radius()

    def own_blob_radius(self) -> float | None:
        return self.shape.own_blob_radius() or self.blob_radius

    def mechanism(self, blob_radius: float) -> Mechanism:
        return _unjoined([self], blob_radius)

    def refined(self, blob_radius: float) -> Refinement:
        return Refinement(self.with_finer_shape(self.blob_radius or blob_radius))

    def body_numbers(self) -> dict[str, int]:
        return _numbers_by_name([self])

    def has_own_slip(self) -> bool:
        return self.slip is not None and bool(self.slip.any())


def common_blob_radius(implied: Iterable[float | None]) -> float | None:
    """Choose the smallest radius that some shapes or models imply; the others are refined to it."""
    return min((radius for radius in implied if radius is not None), default=None)


def _unjoined(bodies: Sequence[BodyKeys], blob_radius: float) -> Mechanism:
    return Mechanism(
        shapes=_shared_shapes(bodies, blob_radius),
        poses=np.array([(*body.position, *body.orientation) for body in bodies]),
        drives=tuple(drive for number, body in enumerate(bodies) for drive in body.drives(number)),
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
    distinct: dict[tuple[type, bytes, bytes, bytes, bool], Shape] = {}
    shapes = []
    for number, body in enumerate(bodies):
        with located(f"body {number}"):
            shape = body.build_shape(blob_radius)
        slip, radii = (
            b"" if each is None else each.tobytes() for each in (shape.slip, shape.radii)
        )
        likeness = type(shape), shape.blobs.tobytes(), slip, radii, shape.bead
        shapes.append(distinct.setdefault(likeness, shape))
    return tuple(shapes)
