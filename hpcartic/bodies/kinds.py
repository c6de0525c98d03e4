"""The tables of a case that come in several types: models, placements, shapes and joints.

A new type is a subclass with a field `type: Literal["its-name"]`, and a line in its registry.
Its module is imported only when a case uses it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator, ValidationInfo

from hpcartic.arrays import Floats
from hpcartic.base.lazy import AnyArray
from hpcartic.base.messages import shown, suggestion
from hpcartic.base.registry import Registry
from hpcartic.bodies.mechanism import Joint
from hpcartic.bodies.placements.scene import Scene
from hpcartic.errors import InputError
from hpcartic.keys.description import written_as
from hpcartic.keys.values import Keys, Name, Positive, SoleValidator, as_listed, list_of
from hpcartic.model.assembly import ANCHOR, LABORATORY, Assembly, Link, Shape, Tether

FRAMES = {"laboratory": LABORATORY, "anchor": ANCHOR}


@dataclass(frozen=True)
class Census:
    """The size of one copy of a model, which is known long before a large one could be built.

    Attributes:
        shapes: How many bodies have each shape.
        rows: The least number of scalar constraints that its joints make.
    """

    shapes: Mapping[Shape, int]
    rows: int

    @property
    def bodies(self) -> int:
        """How many it has."""
        return sum(self.shapes.values())

    @property
    def blobs(self) -> int:
        """How many it has, in all its bodies."""
        return sum(count * len(shape.blobs) for shape, count in self.shapes.items())


class NotRefinable(Exception):
    """Why no finer blobs or joints stand for the same body."""


@dataclass(frozen=True)
class Refinement:
    """A finer model of the same bodies.

    Attributes:
        kept: Which of its parts stay as they are, and why.
    """

    model: "ModelKeys"
    kept: tuple[str, ...] = ()


class ModelKeys(Keys):
    """What one copy of a population is.

    Attributes:
        blob_radius: That of its blobs, in place of the fluid's.
    """

    blob_radius: Positive | None = None

    def own_blob_radius(self) -> float | None:
        """Give the least radius of its blobs, if none of them takes the fluid's."""
        return self.blob_radius

    def implied_blob_radius(self) -> float | None:
        """Give the blob radius that the model is calibrated for, if it has one."""
        return None

    def census(self, blob_radius: float, forces_alone: bool = False) -> Census:
        """Count what `build` would make."""
        raise NotImplementedError

    def build(self, blob_radius: float, time: float = 0.0, forces_alone: bool = False) -> Assembly:
        """Make the assembly, with its bodies' poses in its own frame at the starting time.

        Args:
            forces_alone: Whether slender bodies go without torques, unless they ask for them.
        """
        raise NotImplementedError

    def refined(self, blob_radius: float) -> Refinement:
        """Halve the spacing of its blobs or joints, or raise `NotRefinable`."""
        raise NotRefinable("its blobs are the model itself")

    def torques_asked(self, bodies: int) -> list[bool | None]:
        """Say of each body whether it asks for torques on its blobs, declines them, or neither."""
        return [None] * bodies

    def has_own_slip(self) -> bool:
        """Tell whether a body has a slip whose dissipation inside it is not known."""
        return False


class PlacementKeys(Keys):
    """Where a population's copies start."""

    # Whether it looks at the populations already placed, and so has to come after the others.
    avoids_others: ClassVar[bool] = False
    # Whether it can give some copies without holding all.
    is_lazy: ClassVar[bool] = False

    def copies(self, bodies: int) -> int:
        """Count the copies of an assembly of so many bodies, without placing them."""
        raise NotImplementedError

    def place(self, assembly: Assembly, scene: Scene) -> tuple[AnyArray, AnyArray]:
        """Give the copies' poses (copies, bodies, 7) and anchors (copies, 7)."""
        raise NotImplementedError


class ShapeKeys(Keys):
    """The blobs of a rigid body.

    Attributes:
        blob_radius: That of its blobs, in place of the model's or the fluid's.
    """

    blob_radius: Positive | None = None

    def own_blob_radius(self) -> float | None:
        """Give the least radius of its blobs, if it says what they are."""
        return self.blob_radius

    def implied_blob_radius(self) -> float | None:
        """Give the blob radius that the shape is calibrated for, if it has one."""
        return None

    def build(self, blob_radius: float) -> Shape:
        """Make the shape."""
        raise NotImplementedError

    def refined(self, blob_radius: float) -> "ShapeKeys":
        """Give the same body with blobs of about half this radius, or raise `NotRefinable`."""
        raise NotRefinable("its blobs are the shape itself")


class SurfaceKeys(ShapeKeys):
    """A closed surface, which blobs of any radius can cover."""

    def refined(self, blob_radius: float) -> ShapeKeys:
        return self.model_copy(update={"blob_radius": blob_radius / 2})


@dataclass(frozen=True)
class Bodies:
    """The bodies that an assembly's joints and loads refer to.

    Attributes:
        numbers: The number of each body that has a name.
        poses: (bodies, 7) in the assembly's own frame.
    """

    numbers: Mapping[str, int]
    poses: Floats

    def find(self, reference: int | str, frames: bool = False) -> int:
        """Give the number of a body or, where they may stand, of a fixed frame."""
        if isinstance(reference, int):
            if not 0 <= reference < len(self.poses):
                last = len(self.poses) - 1
                raise InputError(f"there is no body {reference}; they are numbered 0 to {last}")
            return reference
        if reference not in self.numbers and (frame := as_listed(reference, FRAMES)) in FRAMES:
            if not frames:
                raise InputError(f"expected a body; '{reference}' can only come second")
            return FRAMES[frame]
        if reference not in self.numbers:
            known = [*self.numbers, *(FRAMES if frames else ())]
            hint = suggestion(reference, known) if known else "none has a name, so use its number"
            raise InputError(f"there is no body {shown(reference)}; {hint}")
        return self.numbers[reference]


@written_as(lambda: [int, str])
def _reference(value: Any) -> int | str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputError(f"expected a body's name or number, not {shown(value)}")
    return int(value)


BodyReference = Annotated[int | str, PlainValidator(_reference)]


class JointKeys(Keys):
    """What joins two bodies, or a body and a fixed frame.

    Attributes:
        name: What messages call it.
        bodies: The parent and the child, by name or number.
    """

    name: Name | None = None
    bodies: Annotated[tuple[BodyReference, BodyReference], list_of(2)]

    def build(self, bodies: Bodies) -> Joint | Link | Tether:
        """Make the joint."""
        raise NotImplementedError


MODELS: Registry[type[ModelKeys]] = Registry(
    "hpcartic.bodies",
    {
        "rigid": "custom:RigidModel",
        "custom": "custom:CustomModel",
        "bacterium": "library.bacterium:BacteriumModel",
        "filament": "library.filament:FilamentModel",
        "shell": "library.shell:ShellModel",
        "sheet": "library.sheet:SheetModel",
        "bacillaria": "library.bacillaria:BacillariaModel",
        "purcell": "library.purcell:PurcellModel",
        "squirmer": "library.squirmer:SquirmerModel",
    },
)
PLACEMENTS: Registry[type[PlacementKeys]] = Registry(
    "hpcartic.bodies.placements",
    {
        "poses": "poses:GivenPoses",
        "lattice": "lattice:LatticePlacement",
        "random": "random:RandomPlacement",
    },
)
SHAPES: Registry[type[ShapeKeys]] = Registry(
    "hpcartic.bodies.shapes",
    {
        "bead": "bead:BeadShape",
        "blobs": "blobs:BlobsShape",
        "sphere": "sphere:SphereShape",
        "spheroid": "spheroid:SpheroidShape",
        "rod": "rod:RodShape",
        "helix": "helix:HelixShape",
        "spherocylinder": "spherocylinder:SpherocylinderShape",
        "mesh": "mesh:MeshShape",
    },
)
JOINTS: Registry[type[JointKeys]] = Registry(
    "hpcartic.bodies",
    {
        "ball": "joints:BallJoint",
        "hinge": "joints:HingeJoint",
        "motor": "joints:MotorJoint",
        "slider": "joints:SliderJoint",
        "weld": "joints:WeldJoint",
        "plane": "joints:PlaneJoint",
        "spring": "joints:SpringJoint",
        "link": "joints:LinkJoint",
    },
)


def _one_of(registry: Mapping[str, type[Keys]], base: type[Keys]) -> PlainValidator:
    @written_as(lambda: [*registry.values(), *registry])
    def validate(table: Any, info: ValidationInfo) -> Any:
        if isinstance(table, base):
            return table
        if isinstance(table, str):
            table = {"type": table}
        if not isinstance(table, Mapping) or "type" not in table:
            raise InputError(f"expected a table with the key 'type': {', '.join(registry)}")
        name = as_listed(table["type"], registry)
        if not isinstance(name, str) or name not in registry:
            raise InputError(f"unknown type {shown(name)}; {suggestion(str(name), registry)}")
        return registry[name].model_validate(table, context=info.context)

    return SoleValidator(validate)


AnyModel = Annotated[ModelKeys, _one_of(MODELS, ModelKeys)]
AnyPlacement = Annotated[PlacementKeys, _one_of(PLACEMENTS, PlacementKeys)]
AnyShape = Annotated[ShapeKeys, _one_of(SHAPES, ShapeKeys)]
AnyJoint = Annotated[JointKeys, _one_of(JOINTS, JointKeys)]
