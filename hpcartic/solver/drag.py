"""The matrix D of the system: drag that acts on the bodies' velocities, and not through blobs."""

from collections.abc import Sequence

import numpy as np

from hpcartic.arrays import Floats, sum_rows
from hpcartic.forces.terms import Drag
from hpcartic.solver.unknowns import Unknowns


class DragMatrix:
    """The sum of some drags, in the scaled unknowns. With pairs, its products are collective."""

    def __init__(self, drags: Sequence[Drag], unknowns: Unknowns) -> None:
        self.drags, self._unknowns = drags, unknowns
        self._scales = unknowns.layout.scales

    def __bool__(self) -> bool:
        return bool(self.drags)

    @property
    def is_lubricated(self) -> bool:
        """Whether the fluid's drag couples bodies. It is the same on every rank."""
        return any(drag.is_viscous and drag.partners for drag in self.drags)

    @property
    def has_pairs(self) -> bool:
        """Whether this rank's rows of D have entries outside the bodies' own blocks."""
        return any(drag.partners and len(drag.bodies) for drag in self.drags)

    def viscous(self) -> "DragMatrix":
        """Leave out what the fluid does not exert."""
        return DragMatrix([drag for drag in self.drags if drag.is_viscous], self._unknowns)

    def multiply(self, velocities: Floats) -> Floats:
        """Give D U, (bodies, 6)."""
        return self._loads([self._rates(drag, velocities) for drag in self.drags])

    def loads_at_rest(self) -> Floats:
        """Give what it exerts on bodies that stand still."""
        loads = self._loads([drag.rates for drag in self.drags])
        for drag in self.drags:
            if drag.straining is not None:
                strained = sum_rows(drag.straining.loads, drag.bodies, len(loads))
                loads += strained / self._unknowns.load_units
        return loads

    def power(self, velocities: Floats) -> Floats:
        """Give each body's share of what it dissipates, in the units of the case."""
        power = np.zeros(len(velocities))
        for drag in self.drags:
            if drag.straining is not None:
                shares, _ = drag.straining.report(velocities / self._scales)
                power += sum_rows(shares, drag.bodies, len(power))
            elif not drag.is_negative:
                squares = np.sum((self._rates(drag, velocities) - drag.rates) ** 2, axis=1)
                power += sum_rows(squares, drag.bodies, len(power)) / (2 if drag.partners else 1)
        return power

    def stresslets(self, velocities: Floats) -> Floats:
        """Give what it adds to each body's, (bodies, 3, 3), in the units of the case."""
        stresslets = np.zeros((len(velocities), 3, 3))
        for drag in self.drags:
            if drag.straining is not None:
                _, shares = drag.straining.report(velocities / self._scales)
                stresslets += sum_rows(shares, drag.bodies, len(stresslets))
        return stresslets

    def diagonal(self) -> Floats | None:
        """Give each body's own block, (bodies, 6, 6), or None if all are zero. Not collective."""
        if not any(len(drag.bodies) for drag in self.drags):
            return None
        blocks = np.zeros((len(self._scales), 6, 6))
        for drag in self.drags:
            rows = drag.jacobian / self._scales[drag.bodies, None]
            own = sum_rows(rows.transpose(0, 2, 1) @ rows, drag.bodies, len(blocks))
            blocks += -own if drag.is_negative else own
        return blocks / self._unknowns.force_unit

    def _rates(self, drag: Drag, scaled: Floats) -> Floats:
        velocities = scaled / self._scales
        rates = np.einsum("erj,ej->er", drag.jacobian, velocities[drag.bodies])
        if (partners := drag.partners) is not None:
            rates += np.einsum("erj,ej->er", partners.jacobian, partners.velocities(velocities))
        return rates

    def _loads(self, rates: Sequence[Floats]) -> Floats:
        loads = np.zeros(self._scales.shape)
        for drag, own in zip(self.drags, rates, strict=True):
            each = np.einsum("erj,er->ej", drag.jacobian, -own if drag.is_negative else own)
            loads += sum_rows(each, drag.bodies, len(loads))
        return loads / self._unknowns.load_units
