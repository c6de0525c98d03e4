"""What the stiff forces are linearised about, and the rows and drags that they become.

With noise, backward Euler would leave a stiff mode far too little variance. A random load
B^T sqrt(kT) W restores kT / stiffness exactly for a linear force, at any step (Maxian, Sprinkle and
Donev, 2023). The prediction is then the midpoint, whose own strain the rows take back. `Hessians`
follow the trapezoidal rule, which has that variance with no noise of its own.
"""

from dataclasses import dataclass
from itertools import repeat

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.random import Purpose
from hpcartic.forces.stiffness import Hessians, Linearisation, Strains
from hpcartic.forces.terms import Drag, Partners, Rows, Terms
from hpcartic.model.configuration import Configuration
from hpcartic.stepping.dynamics import Dynamics
from hpcartic.stepping.implicit.tension import tension_strains
from hpcartic.stepping.thermal.noise import Noise


@dataclass(frozen=True, eq=False)
class Prediction:
    """A step that will end `reach * (U - neutral)` beyond its predicted end.

    A force of stiffness B^T B then changes by `-reach * B^T B (U - neutral)`, which is a drag.

    Attributes:
        end: The predicted end, where all forces are evaluated.
        reach: The scheme's h, a time.
        neutral: (bodies, 6), the velocities that would make the prediction come true.
        whole: With noise, the step's length. Backward Euler with its noise is the trapezoidal rule
            with a friction K whole / 2, which parts that look for the step's error keep.
    """

    start: Configuration
    end: Configuration
    reach: float
    neutral: Floats
    noise: Noise | None = None
    whole: float | None = None

    def deviations(self, velocities: Floats) -> Floats:
        """Give the shifts and rotation vectors from the predicted end to the true one."""
        return self.reach * (velocities - self.neutral)

    def terms(self, dynamics: Dynamics, tension: Floats | None) -> tuple[Terms, Linearisation]:
        """Add up the forces, with rows for their strains and a tension, and give their offers."""
        pulls = np.zeros((len(self.neutral), 3, 3))
        offers = Linearisation(self.start, self.whole or self.reach, self.noise is not None, pulls)
        terms = dynamics.terms(self.end, offers)
        taut = (
            []
            if tension is None
            else tension_strains(self.end, offers.reach, tension, offers.is_thermal)
        )
        for place, strains in [*enumerate(offers.strains), *zip(repeat(len(offers.strains)), taut)]:
            terms.rows[strains.group].append(self._rows(strains, place))
        return terms, offers

    def drag(self, hessians: Hessians) -> Drag:
        """Give the drag of the positive parts. Collective."""
        reach, neutral = self.reach, self.neutral
        if self.noise is not None:
            reach, neutral = reach / 2, 2 * neutral
        # Shifts and turns are weighed as lengths, so that no result depends on the units.
        scales, at_partners = self.end.layout.scales, hessians.at_partners

        def of_entries(per_body: Floats) -> Floats:
            own = per_body[hessians.bodies]
            return own if at_partners is None else np.hstack([own, at_partners(per_body)])

        sizes = of_entries(scales)[:, None]
        values, axes = np.linalg.eigh(hessians.matrices / sizes / sizes.swapaxes(1, 2))
        roots = np.sqrt(reach * np.maximum(values, 0.0))[..., None] * axes.swapaxes(1, 2) * sizes
        roots = self._in_plane(roots.reshape(*values.shape, values.shape[1] // 6, 6))
        rates = np.einsum("erbj,ebj->er", roots, of_entries(neutral).reshape(roots[:, 0].shape))
        partners = None if at_partners is None else Partners(roots[:, :, 1], at_partners)
        return Drag(hessians.bodies, roots[:, :, 0], rates, partners, is_viscous=False)

    def _in_plane(self, roots: Floats) -> Floats:
        return roots * [1, 1, 0, 1, 1, 0] if self.end.layout.fluid.in_plane else roots

    def _rows(self, strains: Strains, place: int) -> Rows:
        """Give the rows of the offer that has some place among those of the step."""
        layout, gains = self.end.layout, strains.gains
        group = layout.groups[strains.group]
        roots = self._in_plane(strains.roots)
        if gains is None:
            neutral = group.bodies(self.neutral)[:, strains.bodies]
            gains = self.reach * np.einsum("crej,crej->cr", roots, neutral)
        whole = self.whole or self.reach
        reach = (self.reach + whole) / 2
        if self.noise is not None:
            copies = group.bodies(layout.body_ids)[:, 0] + (0 if strains.noise else place << 48)
            white = self.noise.normal(strains.noise or Purpose.STRAINS, copies, gains.shape[1])
            gains = gains + np.sqrt(layout.fluid.kT * whole / self.reach) * white
        compliance = np.full(gains.shape, 1 / reach)
        return Rows(strains.bodies, roots, gains / reach, compliance)
