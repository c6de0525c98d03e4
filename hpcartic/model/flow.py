"""The background flow: what the fluid does when it is empty."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Annotated

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import warn
from hpcartic.errors import InputError, RunError
from hpcartic.keys.expressions.expression import value_at
from hpcartic.keys.values import Keys, Varying, VaryingTriple, list_of
from hpcartic.model.domain import Domain

_ZERO = (0.0, 0.0, 0.0)
_Matrix = Annotated[tuple[VaryingTriple, VaryingTriple, VaryingTriple], list_of(3)]

# A trace within this share of the largest entry comes from rounded digits.
_ROUNDED_TRACE = 1e-6


class Flow(Keys):
    """The keys of `fluid.flow`: u = velocity + gradient @ x + (shear_rate z, 0, 0).

    Attributes:
        velocity: A uniform flow.
        shear_rate: A flow along x that grows with z.
        gradient: Three rows du_i / dx_j, with no trace.
    """

    velocity: VaryingTriple = _ZERO
    shear_rate: Varying = 0.0
    gradient: _Matrix = (_ZERO, _ZERO, _ZERO)

    @property
    def is_still(self) -> bool:
        """Whether there is no flow at any time."""
        return (self.shear_rate, self.velocity, *self.gradient) == (0.0, *[_ZERO] * 4)

    def coefficients(self, time: float) -> tuple[Floats, Floats]:
        """Give the velocity at the origin and the whole gradient."""
        rows = (self.velocity, *self.gradient)
        table = np.array([[value_at(entry, time) for entry in row] for row in rows])
        table[1, 2] += value_at(self.shear_rate, time)
        return table[0], table[1:]

    def at(self, points: Floats, time: float) -> Floats:
        """Give the velocity and the spin, which is half the vorticity, (points, 6)."""
        if self.is_still:
            return np.zeros((len(points), 6))
        velocity, gradient = self.coefficients(time)
        flow = np.empty((len(points), 6))
        flow[:, :3] = velocity + points @ gradient.T
        flow[:, 3:] = 0.5 * (gradient - gradient.T)[[2, 0, 1], [1, 2, 0]]
        return flow

    def check(self, domain: Domain, time: float) -> None:
        """Refuse what is no Stokes flow in the domain at this time."""
        if self.is_still:
            return
        velocity, gradient = self.coefficients(time)
        varying = [axis for axis in domain.lattice.sides if gradient[:, axis].any()]
        if abs(np.trace(gradient)) > _ROUNDED_TRACE * np.abs(gradient).max():
            fault = "the fluid is incompressible, so the gradient's trace must be zero"
        elif varying:
            fault = f"it varies along {'xyz'[varying[0]]}, which is periodic"
        elif crossed := [each for each in domain.surfaces if not each.admits(velocity, gradient)]:
            fault = f"{crossed[0].front} a {crossed[0].name} it can only be a shear along it"
        else:
            return
        raise InputError(f"fluid.flow: {fault} (at t = {time:.6g})")

    def check_ahead(self, domain: Domain, times: Iterable[float]) -> None:
        """Refuse before any work what a solve at one of these times would refuse."""
        if self.is_still:
            return
        slides = False
        for time in times:
            with suppress(RunError):  # a missing value is reported by the run, should it get there
                self.check(domain, time)
                slides |= bool(self.coefficients(time)[0].any())
        for name in (surface.name for surface in domain.surfaces if slides):
            warn(f"fluid.flow.velocity does not vanish on the {name}, so the {name} slides with it")
