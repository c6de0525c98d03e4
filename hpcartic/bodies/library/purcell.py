"""Purcell's swimmer: three rods and two motors."""

import math
from typing import Annotated, Literal

import numpy as np

from hpcartic.bodies.custom import JointedModel
from hpcartic.bodies.mechanism import X_AXIS, Z_AXIS, Mechanism, hinge, unturned
from hpcartic.bodies.shapes.rod import rod_of_length
from hpcartic.keys.expressions.expression import TIME, cos, sin
from hpcartic.keys.values import Positive, Varying, list_of


class PurcellModel(JointedModel):
    """A middle rod (body 0) along x, with an arm hinged to its tip at -x (body 1) and at +x.

    Attributes:
        length: Of the middle rod, 20 blob radii by default.
        arm_length: Of each arm, by default the same.
        angles: How far each arm is bent towards +y.
    """

    type: Literal["purcell"] = "purcell"
    length: Positive | None = None
    arm_length: Positive | None = None
    angles: Annotated[tuple[Varying, Varying], list_of(2)] = (
        cos(2 * math.pi * TIME),
        sin(2 * math.pi * TIME),
    )

    def mechanism(self, blob_radius: float) -> Mechanism:
        length = self.length or 20 * blob_radius
        arm_length = self.arm_length or length
        middle, arm = (rod_of_length(each, blob_radius) for each in (length, arm_length))
        tip, centre = length / 2, (length + arm_length) / 2
        motors = (
            hinge(0, 1, (-tip, 0.0, 0.0), Z_AXIS, -self.angles[0], "first motor"),
            hinge(0, 2, (tip, 0.0, 0.0), Z_AXIS, self.angles[1], "second motor"),
        )
        poses = unturned(np.outer([0.0, -centre, centre], X_AXIS))
        return Mechanism((middle, arm, arm), poses, motors)
