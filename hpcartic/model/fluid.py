"""The fluid, and the keys of `[fluid]`."""

from typing import Annotated, Literal

from pydantic import Field

from hpcartic.keys.values import Flag, Keys, NonNegative, Positive, list_of
from hpcartic.model.domain import Domain, domain_of
from hpcartic.model.flow import Flow


class FluidKeys(Keys):
    """The fluid, as a case gives it.

    Attributes:
        viscosity: The dynamic viscosity.
        blob_radius: The radius a of the blobs that have none of their own; by default, what the
            models imply.
        wall: Whether z = 0 is a no-slip wall, with the fluid above.
        period: The sides of a periodic box; 0 means not periodic along that axis.
        flow: The background flow: the sum of its three parts.
        in_plane: Whether the mobility of free beads is cut down to the horizontal, as in
            RigidMultiblobsWall: forces and torques along z drive no flow, and heights are kept.
        kT: The thermal energy, in the units of the case. Above 0 there is Brownian motion.
        coupling: Which blobs feel each other's flow: all, or those of one copy of an assembly.
    """

    viscosity: Positive = 1.0
    blob_radius: Positive | None = None
    wall: Flag = False
    period: Annotated[tuple[NonNegative, NonNegative, NonNegative], list_of(3)] = (0.0, 0.0, 0.0)
    flow: Flow = Field(default_factory=Flow)
    in_plane: Flag = False
    kT: NonNegative = 0.0
    coupling: Literal["all", "assembly"] = "all"

    @property
    def domain(self) -> Domain:
        """What these keys say of the boundary."""
        return domain_of(self.wall, self.period, self.coupling == "all")

    def with_blob_radius(self, blob_radius: float) -> "Fluid":
        """Settle the one key that the models may have a say in."""
        return Fluid.model_construct(None, **dict(self) | {"blob_radius": blob_radius})


class Fluid(FluidKeys):
    """The fluid of a problem. Its blob radius is also the unit in which lengths are judged."""

    blob_radius: Positive
