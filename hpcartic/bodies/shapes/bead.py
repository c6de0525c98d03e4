"""A sphere that is a single blob."""

from typing import Literal

import numpy as np

from hpcartic.bodies.kinds import SHAPES, ShapeKeys
from hpcartic.model.assembly import Shape


class BeadShape(ShapeKeys):
    """One blob that exchanges torque, as well as force, with the fluid."""

    type: Literal["bead"] = "bead"

    def build(self, blob_radius: float) -> Shape:
        return bead()

    def refined(self, blob_radius: float) -> ShapeKeys:
        return SHAPES["sphere"].model_validate({"radius": blob_radius}).refined(blob_radius)


def bead() -> Shape:
    """Give a sphere that is a single blob, and exchanges torque with the fluid."""
    return Shape(np.zeros((1, 3)), torque_share=1.0)
