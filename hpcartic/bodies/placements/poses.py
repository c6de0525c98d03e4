"""Placement at given poses, written in the case or in a file."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from hpcartic.arrays import Floats
from hpcartic.bodies.kinds import PlacementKeys
from hpcartic.bodies.placements.scene import Scene
from hpcartic.bodies.placements.unwrap import unwrapped
from hpcartic.errors import InputError
from hpcartic.keys.rows import PoseRows
from hpcartic.model import rotations
from hpcartic.model.assembly import Assembly


class GivenPoses(PlacementKeys):
    """A pose for each body, or one for each copy of the assembly as a whole.

    Attributes:
        bodies: A pose for each body, copy after copy. If they leave links open, they are moved to
            close them, with a warning.
        assemblies: A pose for each copy, which carries the model's own frame there.
    """

    type: Literal["poses"] = "poses"
    bodies: PoseRows | None = None
    assemblies: PoseRows | None = None

    @model_validator(mode="after")
    def _needs_one(self) -> Self:
        if (self.bodies is None) == (self.assemblies is None):
            raise InputError("give either 'bodies' (a pose a body) or 'assemblies' (a pose a copy)")
        return self

    def copies(self, bodies: int) -> int:
        if self.assemblies is not None:
            return len(self.assemblies)
        assert self.bodies is not None
        if len(self.bodies) % bodies:
            raise InputError(f"{len(self.bodies)} poses do not make whole assemblies of {bodies}")
        return len(self.bodies) // bodies

    def place(self, assembly: Assembly, scene: Scene) -> tuple[Floats, Floats]:
        poses, anchors = self._as_given(assembly)
        return unwrapped(assembly, poses, anchors, scene.domain.lattice, scene.time), anchors

    def _as_given(self, assembly: Assembly) -> tuple[Floats, Floats]:
        count = len(assembly.shapes)
        own = assembly.poses
        if own is None:
            own = np.tile(rotations.IDENTITY_POSE, (count, 1))
        if self.assemblies is not None:
            return rotations.compose(self.assemblies[:, None], own), self.assemblies
        assert self.bodies is not None
        poses = self.bodies.reshape(self.copies(count), count, 7)
        # The anchor is the frame that takes the assembly's first body to where it was put.
        back = rotations.inverse(own[0, 3:])
        inverse = np.concatenate([-rotations.rotate(back, own[0, :3]), back])
        return poses, rotations.compose(poses[:, 0], inverse)
