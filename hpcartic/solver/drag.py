"""The matrix D of the system: drag that acts on the bodies' velocities, and not through blobs."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from hpcartic.arrays import Floats, sum_rows
from hpcartic.forces.terms import Drag, Jacobian
from hpcartic.solver.unknowns import Unknowns


class DragMatrix:
    """The sum of some drags, in the scaled unknowns. With pairs, its products are collective."""

    def __init__(self, drags: Sequence[Drag], unknowns: Unknowns) -> None:
        self.drags, self._unknowns = drags, unknowns
        self._scales = unknowns.layout.scales
        self._jacobians: list[Jacobian] = [
            _Rows(drag, drag.jacobian, len(self._scales))
            if isinstance(drag.jacobian, np.ndarray)
            else drag.jacobian
            for drag in drags
        ]
        self._acting = [
            j
            for drag, j in zip(drags, self._jacobians, strict=True)
            if drag.has_pairs or drag.rates.size
        ]
        self._of_pairs = [
            j for drag, j in zip(drags, self._jacobians, strict=True) if drag.has_pairs
        ]

    def __bool__(self) -> bool:
        return bool(self.drags)

    @property
    def is_lubricated(self) -> bool:
        """Whether the fluid's drag couples bodies. It is the same on every rank."""
        return any(drag.is_viscous and drag.has_pairs for drag in self.drags)

    @property
    def has_near_field(self) -> bool:
        """Whether it couples bodies too strongly for their own blocks to precondition it."""
        return self.is_lubricated or any(d.partners and d.partners.is_strong for d in self.drags)

    @property
    def has_pairs(self) -> bool:
        """Whether this rank's rows of D have entries outside the bodies' own blocks."""
        return any(drag.has_pairs and len(drag.bodies) for drag in self.drags)

    def viscous(self) -> "DragMatrix":
        """Leave out what the fluid does not exert."""
        return DragMatrix([drag for drag in self.drags if drag.is_viscous], self._unknowns)

    def multiply(self, velocities: Floats) -> Floats:
        """Give D U, (bodies, 6)."""
        velocities = velocities / self._scales
        return self._scaled_sum([each.multiply(velocities) for each in self._acting])

    def between(self, velocities: Floats, with_drag: bool, with_beads: bool) -> Floats:
        """As `Jacobian.between`."""
        velocities = velocities / self._scales
        return self._scaled_sum(
            [each.between(velocities, with_drag, with_beads) for each in self._of_pairs]
        )

    def loads_at_rest(self) -> Floats:
        """Give what it exerts on bodies that stand still."""
        loads = []
        for drag, jacobian in zip(self.drags, self._jacobians, strict=True):
            loads.append(jacobian.transposed(drag.rates))
            if drag.straining is not None and drag.straining.loads is not None:
                loads.append(sum_rows(drag.straining.loads, drag.bodies, len(self._scales)))
        return self._scaled_sum(loads)

    def power(self, velocities: Floats) -> Floats:
        """Give each body's share of what it dissipates, in the units of the case."""
        power = np.zeros(len(velocities))
        for drag, rows in zip(self.drags, self._jacobians, strict=True):
            if drag.straining is not None:
                shares, _ = drag.straining.report(velocities / self._scales)
                power += sum_rows(shares, drag.bodies, len(power))
            elif isinstance(rows, _Rows) and not drag.is_negative:
                squares = np.sum((rows.rates(velocities / self._scales) - drag.rates) ** 2, axis=1)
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
        blocks = reduce(np.add, [each.own_blocks() for each in self._jacobians])
        return blocks / (self._unknowns.load_units[:, :, None] * self._scales[:, None])

    def _scaled_sum(self, loads: list[Floats]) -> Floats:
        if not loads:
            return np.zeros(self._scales.shape)
        return reduce(np.add, loads) / self._unknowns.load_units


class _Rows:
    """The `Jacobian` of a drag whose rows are written out. J^T has the drag's sign."""

    def __init__(self, drag: Drag, rows: Floats, body_count: int) -> None:
        self._drag, self._rows, self._count = drag, rows, body_count

    def own_blocks(self) -> Floats:
        return self._sum(self._rows.transpose(0, 2, 1) @ self._rows)

    def multiply(self, velocities: Floats) -> Floats:
        return self.transposed(self.rates(velocities))

    def between(self, velocities: Floats, with_drag: bool, with_beads: bool) -> Floats:
        if not with_drag:
            return np.zeros_like(velocities)
        return self.transposed(self._rates_of_partners(velocities))

    def transposed(self, rates: Floats) -> Floats:
        return self._sum(np.einsum("erj,er->ej", self._rows, rates))

    def rates(self, velocities: Floats) -> Floats:
        """Multiply by J."""
        rates = np.einsum("erj,ej->er", self._rows, velocities[self._drag.bodies])
        return rates + self._rates_of_partners(velocities) if self._drag.partners else rates

    def _rates_of_partners(self, velocities: Floats) -> Floats:
        partners = self._drag.partners
        assert partners is not None
        return np.einsum("erj,ej->er", partners.jacobian, partners.velocities(velocities))

    def _sum(self, per_entry: Floats) -> Floats:
        sums = sum_rows(per_entry, self._drag.bodies, self._count)
        return -sums if self._drag.is_negative else sums
