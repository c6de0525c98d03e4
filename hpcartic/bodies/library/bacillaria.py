"""A colony of the diatom Bacillaria: stacked rods that slide along each other."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hpcartic.bodies.custom import JointedModel
from hpcartic.bodies.mechanism import X_AXIS, Z_AXIS, Mechanism, slider, unturned
from hpcartic.bodies.shapes.counts import LineBlobs
from hpcartic.bodies.shapes.rod import ROD_SPACING, rod
from hpcartic.keys.expressions.expression import TIME, sin
from hpcartic.keys.values import Count, Flag, Number, Positive
from hpcartic.model.assembly import Shape


class BacillariaModel(JointedModel):
    """Rods along x, stacked from the origin up z, each sliding on the one below.

    Rod n + 1 is offset from rod n by amplitude * sin(2 pi (t / period + n wavelengths / joints)).
    The joints are sliders rather than the paper's pairs of links, which let neighbours twist
    about the line between their centres: a mode that grows from round-off.

    Attributes:
        rods: How many.
        rod_blobs: In each rod.
        amplitude: Of each offset. By default, 0.9 of the distance between a rod's end blobs.
        period: Of the sliding.
        wavelengths: How many of its wave fit along the colony.
        torques: Off as in the paper, since the sliders let no rod spin by itself.
    """

    type: Literal["bacillaria"] = "bacillaria"
    rods: Annotated[Count, Field(ge=2, le=100_000)] = 16
    rod_blobs: LineBlobs = 14
    amplitude: Number | None = None
    period: Positive = 1.0
    wavelengths: Number = 0.2
    torques: Flag = False

    def parts(self, blob_radius: float) -> tuple[tuple[Shape, ...], int]:
        return (rod(self.rod_blobs, ROD_SPACING * blob_radius),) * self.rods, 6 * (self.rods - 1)

    def mechanism(self, blob_radius: float) -> Mechanism:
        shapes, _ = self.parts(blob_radius)
        along, across = ROD_SPACING * blob_radius, 2 * blob_radius
        usual_amplitude = 0.9 * (self.rod_blobs - 1) * along
        amplitude = usual_amplitude if self.amplitude is None else self.amplitude
        phases = 2 * np.pi * self.wavelengths * np.arange(self.rods - 1) / (self.rods - 1)
        sliders = tuple(
            slider(
                n,
                n + 1,
                (0.0, 0.0, (n + 0.5) * across),
                X_AXIS,
                amplitude * sin(2 * np.pi / self.period * TIME + phase),
                f"slider {n}",
            )
            for n, phase in enumerate(phases.tolist())
        )
        poses = unturned(np.outer(np.arange(self.rods) * across, Z_AXIS))
        return Mechanism(shapes, poses, sliders)
