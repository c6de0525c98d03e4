"""The keys of `[[population]]`."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from hpcartic.arrays import Floats
from hpcartic.base.lazy import AnyArray
from hpcartic.base.messages import located
from hpcartic.bodies import checks
from hpcartic.bodies.kinds import AnyModel, AnyPlacement, PlacementKeys
from hpcartic.bodies.placements.poses import GivenPoses
from hpcartic.bodies.placements.scene import Scene
from hpcartic.errors import InputError
from hpcartic.keys.rows import LoadRows, VelocityRows
from hpcartic.keys.values import Flag, Keys, Name, Number
from hpcartic.model.assembly import Assembly, Drive
from hpcartic.model.population import Population


class Placed(NamedTuple):
    """The fields of `Population` that are settled when a run begins, and stay as it goes on."""

    poses: AnyArray
    anchors: AnyArray | None
    start_time: float
    forces_alone: bool = False


class PopulationKeys(Keys):
    """Copies of one model.

    Attributes:
        name: What results and `--set` call it; by default "population_0", and so on.
        model: What one copy is.
        place: Where the copies start. With no placement there is one, where the model itself
            stands.
        weight: The force on each blob, along -z.
        fixed: Whether all its bodies are held still, as obstacles.
        loads: `fx fy fz tx ty tz`: constant forces and torques on the bodies.
        velocities: `ux uy uz wx wy wz`: constant velocities and spins, prescribed for all its
            bodies.
    """

    filled_in = ("name",)

    name: Name
    model: AnyModel
    place: AnyPlacement | None = None
    weight: Number = 0.0
    fixed: Flag = False
    loads: LoadRows | None = None
    velocities: VelocityRows | None = None

    @model_validator(mode="after")
    def _fixed_or_moving(self) -> Self:
        if self.fixed and self.velocities is not None:
            raise InputError("a fixed population cannot also have 'velocities'")
        return self

    @property
    def placement(self) -> PlacementKeys:
        """The key `place`, or what stands for it."""
        return self.place or GivenPoses(assemblies=np.zeros((1, 3)))

    def build(self, scene: Scene, start: Placed | None, forces_alone: bool = False) -> Population:
        """Build the model, and place its copies in a scene unless `start` has them.

        Args:
            forces_alone: Whether slender bodies go without torques, unless they ask for them.
        """
        fluid, time = scene.fluid, scene.time
        forces_alone |= start is not None and start.forces_alone
        with located("model"):
            assembly = self.model.build(fluid.blob_radius, time, forces_alone)
        if self.fixed or self.velocities is not None:
            assembly = _prescribed(assembly)
        checks.check_assembly(assembly, fluid, time)
        if start is None:
            with located("place"):
                start = Placed(*self.placement.place(assembly, scene), time)
        return Population(
            name=self.name,
            assembly=assembly,
            weight=self.weight,
            loads=_for_each_body("loads", self.loads, start.poses),
            velocities=_for_each_body("velocities", self.velocities, start.poses),
            **start._asdict(),
        )


def _prescribed(assembly: Assembly) -> Assembly:
    """Hold every body still, in place of whatever drove it."""
    drives = tuple(Drive(body, (0.0,) * 6) for body in range(len(assembly.shapes)))
    return replace(assembly, drives=drives)


def _for_each_body(key: str, rows: Floats | None, poses: AnyArray) -> Floats | None:
    if rows is None:
        return None
    copies, bodies = poses.shape[:2]
    if len(rows) == copies * bodies:
        return rows.reshape(copies, bodies, 6)
    if len(rows) in (1, bodies):
        return np.broadcast_to(rows, (copies, bodies, 6))
    raise InputError(
        f"'{key}' has {len(rows)} rows; expected one for all bodies, one for each body of an "
        f"assembly ({bodies}), or one for each body of the population ({copies * bodies})"
    )
