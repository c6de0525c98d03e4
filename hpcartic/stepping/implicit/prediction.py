"""What the stiff forces are linearised about, and the compliant rows that their strains become.

With noise, backward Euler would leave a stiff mode far too little variance. A random load
B^T sqrt(kT) W restores kT / stiffness exactly for a linear force, at any step (Maxian, Sprinkle and
Donev, 2023). The prediction is then the midpoint, whose own strain the rows take back.
"""

from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.random import Purpose
from hpcartic.forces.stiffness import Linearisation, Strains
from hpcartic.forces.terms import Rows, Terms
from hpcartic.model.configuration import Configuration
from hpcartic.stepping.dynamics import Dynamics
from hpcartic.stepping.thermal.noise import Noise


@dataclass(frozen=True, eq=False)
class Prediction:
    """A step that will end `reach * (U - neutral)` beyond its predicted end.

    A force of stiffness B^T B then changes by `-reach * B^T B (U - neutral)`, which is a drag.

    Attributes:
        end: The predicted end, where all forces are evaluated.
        reach: The scheme's h, a time.
        neutral: (bodies, 6), the velocities that would make the prediction come true.
    """

    start: Configuration
    end: Configuration
    reach: float
    neutral: Floats
    noise: Noise | None = None

    def deviations(self, velocities: Floats) -> Floats:
        """Give the shifts and rotation vectors from the predicted end to the true one."""
        return self.reach * (velocities - self.neutral)

    def terms(self, dynamics: Dynamics) -> tuple[Terms, Linearisation]:
        """Add up the forces, with the rows of their strains, and give all that they offer."""
        start = self.start if self.noise else None
        offers = Linearisation(start, np.zeros((len(self.neutral), 3, 3)))
        terms = dynamics.terms(self.end, offers)
        for place, strains in enumerate(offers.strains):
            terms.rows[strains.group].append(self.rows(strains, place))
        return terms, offers

    def rows(self, strains: Strains, place: int) -> Rows:
        """Give the rows of the offer that has some place among those of the step."""
        layout, gains = self.end.layout, strains.gains
        group = layout.groups[strains.group]
        if gains is None:
            neutral = group.bodies(self.neutral)[:, strains.bodies]
            gains = self.reach * np.einsum("crej,crej->cr", strains.roots, neutral)
        if self.noise is not None:
            copies = group.bodies(layout.body_ids)[:, 0] + (0 if strains.noise else place << 48)
            white = self.noise.normal(strains.noise or Purpose.STRAINS, copies, gains.shape[1])
            gains = gains + np.sqrt(layout.fluid.kT) * white
        compliance = np.full(gains.shape, 1 / self.reach)
        return Rows(strains.bodies, strains.roots, gains / self.reach, compliance)
