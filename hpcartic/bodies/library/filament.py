"""A filament: an inextensible chain of spheres, which may resist bending and twist."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hpcartic.arrays import Floats
from hpcartic.base.messages import located
from hpcartic.bodies.centreline import Centreline
from hpcartic.bodies.custom import BodyKeys, JointedModel, common_blob_radius
from hpcartic.bodies.kinds import NotRefinable, Refinement
from hpcartic.bodies.mechanism import (
    ORIGIN,
    X_AXIS,
    Joint,
    Mechanism,
    Path,
    as_point,
    unturned,
    weld,
)
from hpcartic.bodies.shapes.sphere import SphereBlobs, finer_sphere, sphere, sphere_blob_radius
from hpcartic.errors import InputError
from hpcartic.keys.expressions.expression import substitute
from hpcartic.keys.rows import BlobRows
from hpcartic.keys.values import Count, NonNegative, Positive, list_of, varying_in
from hpcartic.model import rotations
from hpcartic.model.assembly import ANCHOR, Assembly, Shape

_SUPPORTS = {
    "free": (),
    "pinned": (Joint(ANCHOR, 0, ORIGIN, name="base"),),
    "clamped": (weld(ANCHOR, 0, ORIGIN, name="base"),),
}
_Profile = Annotated[Path, varying_in("t", "s"), list_of(3)]
_LENGTH_MISFIT = 0.02  # between given points and a given spacing


class FilamentModel(JointedModel):
    """Spheres from the origin along +x, with a ball joint halfway between neighbours.

    A joint stands for one spacing of a Kirchhoff rod, which stores the energy
    EI (curvature - rest_curvature)^2 / 2 - active_moment . curvature in each length. Curvatures and
    moments are about the spheres' own x (twist), y and z, and may depend on the time t and on the
    arc length s from the centre of the first sphere.

    Attributes:
        spheres: How many.
        radius: Of each. By default, that which `blobs` gives at the run's blob radius.
        blobs: In each sphere; 1 makes beads. By default, the count that suits `radius`, or else 1.
        spacing: Between their centres. By default 2.5 radii, or what fills `points`.
        bending_modulus: The rod's EI, in force times length squared.
        twist_modulus: The rod's GJ, by default equal to EI.
        rest_curvature: The turn per length about the spheres' own x (twist), y and z, when
            unstressed.
        active_moment: What motors within the rod exert across each section, about the same axes.
            Alone, it would bend the rod to the curvature moment / modulus.
        base: How the centre of the first sphere is held.
        start: Whether it starts straight, or in the shape of `rest_curvature` at that time.
        points: `x y z`: it starts along the cubic spline through them, untwisted, from its first
            sphere to its last.
        head: A body that is welded on just behind the first sphere, and moved from there by its
            `position`. It is the last body, and is called "head".
    """

    type: Literal["filament"] = "filament"
    spheres: Annotated[Count, Field(ge=2, le=100_000)] = 15
    radius: Positive | None = None
    blobs: SphereBlobs | None = None
    spacing: Positive | None = None
    bending_modulus: NonNegative = 0.0
    twist_modulus: NonNegative | None = None
    rest_curvature: _Profile = ORIGIN
    active_moment: _Profile = ORIGIN
    base: Literal["free", "pinned", "clamped"] = "free"
    start: Literal["straight", "rest"] = "straight"
    points: BlobRows | None = None
    head: BodyKeys | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.rest_curvature != ORIGIN and not any(self._moduli):
            raise InputError("'rest_curvature' has no effect without a 'bending_modulus'")
        if any(m != 0.0 and not k for m, k in zip(self.active_moment, self._moduli, strict=True)):
            raise InputError(
                "'active_moment' needs a 'bending_modulus', and about x a 'twist_modulus' too"
            )
        if self.points is not None and self.start == "rest":
            raise InputError("give 'points' or start = \"rest\", not both")
        return self

    @property
    def _moduli(self) -> tuple[float, float, float]:
        bending = self.bending_modulus
        return bending if self.twist_modulus is None else self.twist_modulus, bending, bending

    def implied_blob_radius(self) -> float | None:
        own = self.radius and sphere_blob_radius(self.radius, self.blobs or 1)
        if self.head is None or self.head.shape.own_blob_radius():
            return own
        return common_blob_radius([own, self.head.shape.implied_blob_radius()])

    def body_numbers(self) -> dict[str, int]:
        return {} if self.head is None else {self.head.name or "head": self.spheres}

    def torques_asked(self, bodies: int) -> list[bool | None]:
        asked = super().torques_asked(bodies)
        if self.head is not None and self.head.torques is not None:
            asked[-1] = self.head.torques
        return asked

    def has_own_slip(self) -> bool:
        return self.head is not None and self.head.slip is not None and bool(self.head.slip.any())

    def parts(self, blob_radius: float) -> tuple[tuple[Shape, ...], int]:
        shapes = (sphere(self._radius(blob_radius), blob_radius, self.blobs),) * self.spheres
        if self.head is not None:
            with located("head"):
                shapes += (self.head.build_shape(blob_radius),)
        return shapes, 3 * (len(shapes) - 1)

    def mechanism(self, blob_radius: float) -> Mechanism:
        shapes, _ = self.parts(blob_radius)
        radius, line = self._radius(blob_radius), None
        spacing = self.spacing or 2.5 * radius
        if self.points is not None:
            line = Centreline(self.points)
            spacing = self._spacing_along(line)
        chain = [self._joint(number, spacing) for number in range(self.spheres - 1)]
        poses = unturned(np.outer(np.arange(self.spheres) * spacing, X_AXIS))
        mechanism = Mechanism(shapes, poses, (*chain, *_SUPPORTS[self.base]))
        if self.head is not None:
            mechanism = _with_head(mechanism, self.head, radius, blob_radius)
        if self.points is None or line is None:
            return mechanism
        return _bent(mechanism, self.points[0], line.frames(self.spheres))

    def build(self, blob_radius: float, time: float = 0.0, legacy: bool = False) -> Assembly:
        joints = self.spheres - 1 if self.bending_modulus else 0
        return replace(super().build(blob_radius, time, legacy), rod_joints=joints)

    def refined(self, blob_radius: float) -> Refinement:
        """Give an elastic rod of beads a bead between each two, and other spheres more blobs."""
        own = self.blob_radius or blob_radius
        radius = self._radius(own)
        if self.bending_modulus and sphere(radius, own, self.blobs).bead:
            keys = self._split(radius)
        else:
            count, finer = finer_sphere(radius, own, self.blobs)
            keys = {"radius": radius, "blobs": count, "blob_radius": finer}
        kept = []
        if (head := self.head) is not None:
            try:
                keys["head"] = head.with_finer_shape(own)
            except NotRefinable as reason:
                kept.append(f"its head cannot be refined: {reason}")
                if not head.shape.own_blob_radius():
                    shape = head.shape.model_copy(update={"blob_radius": own})
                    keys["head"] = head.model_copy(update={"shape": shape})
        return Refinement(self.model_copy(update=keys), tuple(kept))

    def _split(self, radius: float) -> dict[str, object]:
        """Give the keys for half the spacing, with the numbers that the bodies then have."""

        def moved(body: int | str) -> int | str:
            return body if isinstance(body, str) else min(2 * body, 2 * self.spheres - 1)

        joints = (j.model_copy(update={"bodies": tuple(map(moved, j.bodies))}) for j in self.joint)
        loads = (
            each.model_copy(update={"body": moved(each.body), "frame": moved(each.frame)})
            for each in self.load
        )
        spacing = self.spacing or (2.5 * radius if self.points is None else None)
        keys = {"spheres": 2 * self.spheres - 1, "spacing": spacing and spacing / 2}
        return keys | {"joint": tuple(joints), "load": tuple(loads)}

    def _radius(self, blob_radius: float) -> float:
        return self.radius or blob_radius / sphere_blob_radius(1.0, self.blobs or 1)

    def _spacing_along(self, line: Centreline) -> float:
        filling = line.length / (self.spheres - 1)
        if self.spacing and abs(filling / self.spacing - 1) > _LENGTH_MISFIT:
            raise InputError(
                f"the curve through 'points' is {line.length:.4g} long, which takes "
                f"{round(line.length / self.spacing) + 1} spheres at this 'spacing'; change "
                "'spheres', or leave 'spacing' out"
            )
        return self.spacing or filling

    def _joint(self, number: int, spacing: float) -> Joint:
        place = (number + 0.5) * spacing
        curvature, moment = (
            [substitute(part, "s", place) for part in profile]
            for profile in (self.rest_curvature, self.active_moment)
        )
        parts = zip(curvature, moment, self._moduli, strict=True)
        x, y, z = (spacing * (rest + active / (modulus or 1.0)) for rest, active, modulus in parts)
        twisting, bending, _ = (modulus / spacing for modulus in self._moduli)
        joint = Joint(number, number + 1, (place, 0.0, 0.0), X_AXIS, rest=(x, y, z))
        if self.start == "rest":
            x, y, z = (spacing * part for part in curvature)
            joint = replace(joint, start=(x, y, z))
        return replace(joint, bending=bending, twisting=twisting)


def _with_head(chain: Mechanism, head: BodyKeys, radius: float, blob_radius: float) -> Mechanism:
    """Put the head where its blobs just clear the first sphere, and weld it on."""
    number = len(chain.poses)
    along = rotations.rotate(np.array(head.orientation), chain.shapes[-1].blobs)[:, 0]
    extent = np.max(along + chain.shapes[-1].radii_or(blob_radius))
    position = np.add(head.position, (-(radius + extent), 0.0, 0.0))
    return replace(
        chain,
        poses=np.vstack([chain.poses, [*position, *head.orientation]]),
        joints=(*chain.joints, weld(0, number, (-radius, 0.0, 0.0), name="neck")),
        drives=tuple(head.drives(number)),
    )


def _bent(straight: Mechanism, first_point: Floats, frames: Floats) -> Mechanism:
    """Move a filament to a point, and start each of its spheres in the given orientation."""
    turns = rotations.multiply(rotations.inverse(frames[:-1]), frames[1:])
    joints = list(straight.joints)
    for number, start in enumerate(rotations.to_rotation_vectors(turns)):
        joint = joints[number]
        assert isinstance(joint, Joint)
        joints[number] = replace(joint, start=as_point(start))
    bent = replace(straight, joints=tuple(joints))
    return bent.moved(np.concatenate([first_point, frames[0]]))
