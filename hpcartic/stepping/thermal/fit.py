"""The motion of the bodies that is nearest to a motion of their blobs, and the force it calls for.

Nearest means in least squares, that is in the metric G = K^T K. A row of blobs that carry no torque
has a spin that moves none of them. Its axial drag then counts as one more row of K.

Everything is in the solver's scaled unknowns, and local to each assembly.
"""

import numpy as np

from hpcartic._core import kinematics
from hpcartic.arrays import Floats
from hpcartic.base.random import Purpose
from hpcartic.forces.axial_drag import AxialDrag
from hpcartic.forces.terms import Terms
from hpcartic.model.configuration import Configuration, Group
from hpcartic.model.rotations import IDENTITY_POSE, cross, displace
from hpcartic.solver.blocks import times
from hpcartic.solver.links import LinkFactors, factor_links, shortest_multipliers
from hpcartic.solver.operator import Operator
from hpcartic.solver.rows import GroupRows
from hpcartic.solver.unknowns import Unknowns
from hpcartic.stepping.thermal.noise import Noise

_DIFFERENCE = 1e-5  # in blob radii, for central differences of C
_ROUND_OFF = 1e-14


class Metric:
    """What the fits of one layout share.

    Attributes:
        inverse: (bodies, 6, 6), that of G in the body frames.
        diagonal: (bodies, 6), if that is all of it in any frame.
    """

    def __init__(self, unknowns: Unknowns) -> None:
        self.unknowns, layout = unknowns, unknowns.layout
        self._axial_drag = AxialDrag([group.population for group in layout.groups], layout.fluid)
        at_rest = Configuration(layout, 0.0, np.tile(IDENTITY_POSE, (layout.body_count, 1)))
        terms = self.terms(at_rest)
        operator = Operator(unknowns, at_rest, terms)
        modes = (np.tile(mode, (layout.body_count, 1)) for mode in np.eye(6))
        metric = np.stack([operator.resultants(operator.rigid_motion(each)) for each in modes], 1)
        drag = operator.drag.diagonal()
        self.inverse: Floats = np.linalg.inv(metric if drag is None else metric + drag)
        scalars = self.inverse[:, ::3, ::3] * np.eye(2)
        anisotropy = np.abs(self.inverse - np.kron(scalars, np.eye(3))).max(axis=(1, 2))
        self._turning = np.flatnonzero(anisotropy > _ROUND_OFF * scalars.max(axis=(1, 2)))
        self.diagonal = None if len(self._turning) else np.einsum("bii->bi", self.inverse).copy()

    def inverse_at(self, configuration: Configuration) -> Floats:
        """Give the inverse in the laboratory's frame. A bead's or a sphere's is the same in any."""
        if not len(self._turning):
            return self.inverse
        turns, inverse = np.zeros((len(self._turning), 6, 6)), self.inverse.copy()
        turns[:, :3, :3] = turns[:, 3:, 3:] = configuration.rotations[self._turning]
        inverse[self._turning] = turns @ inverse[self._turning] @ turns.transpose(0, 2, 1)
        return inverse

    def terms(self, configuration: Configuration) -> Terms:
        """Give no force but the axial drag."""
        terms = Terms.zeros(configuration.layout)
        if self._axial_drag:
            self._axial_drag(configuration, terms)
        return terms


class Fit:
    """The least-squares fit at one configuration. Not collective."""

    def __init__(self, metric: Metric, configuration: Configuration) -> None:
        self._configuration, layout = configuration, configuration.layout
        terms = metric.terms(configuration)
        self._axial_drags = terms.drags
        self._operator = Operator(metric.unknowns, configuration, terms)
        self._inverse, self._diagonal = metric.inverse_at(configuration), metric.diagonal
        self._linked: list[tuple[Group, GroupRows, LinkFactors]] = []
        parts = layout.groups, self._operator.rows, configuration.linearisations
        for group, rows, state in zip(*parts, strict=True):
            if rows.rates.size:
                violation = state.widest_gaps / group.constraints.length(configuration.time)
                inverse = group.bodies(self._inverse)
                factors = factor_links(rows.jacobian, rows.bodies, inverse, violation)
                self._linked.append((group, rows, factors))

    def unlinked(self, flow: Floats, noise: Noise, axial: Purpose, amplitude: float) -> Floats:
        """Fit each body alone, (bodies, 6), to a flow at its blobs and to noise about its axis."""
        layout, unknowns = self._configuration.layout, self._operator.unknowns
        loads = self._operator.resultants(flow)
        for drag in self._axial_drags:
            spins = amplitude * noise.normal(axial, layout.body_ids[drag.bodies], 3)
            assert isinstance(drag.jacobian, np.ndarray)
            torques = np.einsum("erj,er->ej", drag.jacobian, spins) / np.sqrt(unknowns.force_unit)
            loads[drag.bodies] += torques / layout.scales[drag.bodies]
        motion = self._divide(loads)
        if layout.fluid.in_plane:
            motion[:, 2] = 0.0
        return motion

    def linked(self, motion: Floats, driven: bool = False) -> Floats:
        """Give the nearest motion that keeps the links, whose drives run or else stand still."""
        return motion - self._across(self._multipliers(motion, driven))

    def geometric_force(self, unlinked: Floats) -> Floats:
        """Estimate -grad log pdet(C G^-1 C^T) / 2, as loads (bodies, 6) in units of kT.

        The part of a random motion that the links forbid is n = G^-1 C^T phi. With ' for the
        derivative along n, that gradient is the mean of K'^T K n - C'^T phi.

        Args:
            unlinked: The fit to white noise, whose covariance is G^-1.
        """
        configuration, layout = self._configuration, self._configuration.layout
        loads = np.zeros((layout.body_count, 6))
        if not self._linked:
            return loads
        multipliers = self._multipliers(unlinked, driven=False)
        across = self._across(multipliers) / layout.scales
        length = _DIFFERENCE * layout.fluid.blob_radius
        for group, rows, factors in self._linked:
            own = rows.of(multipliers)
            # The factors drop redundant rows in a pattern that turns with the axes. That would
            # change the determinant, so the load is shared as stiff springs would share it.
            if group.assembly.links and (dropped := ~factors.kept.all(axis=1)).any():
                own[dropped] = shortest_multipliers(
                    rows.jacobian[dropped], rows.bodies, own[dropped]
                )
            poses, shift = group.bodies(configuration.poses), length * group.bodies(across)
            ahead, behind = (
                group.constraints.linearise(
                    displace(poses, each), group.mounting, configuration.time
                )
                for each in (shift, -shift)
            )
            changes = (ahead.jacobian - behind.jacobian).reshape(-1, 2, 6)
            bodies, weights = rows.bodies_in(group).reshape(-1, 2), own.ravel() / (2 * length)
            loads -= kinematics.link_forces(changes, bodies, weights, layout.body_count)
        loads *= layout.scales

        shifts, turns = across[:, :3], across[:, 3:]
        arms = layout.sum_over_bodies(configuration.blob_offsets)
        loads[:, 3:] += cross(cross(turns, arms), shifts)
        if self._axial_drags:
            torques = self._operator.drag.multiply(across * layout.scales) * layout.scales
            loads[:, 3:] += cross(turns, torques[:, 3:])
        return loads

    def _multipliers(self, motion: Floats, driven: bool) -> Floats:
        unmet = self._operator.link_rates(motion)
        for _, rows, factors in self._linked:
            own = rows.of(unmet)
            own[:] = factors.solve(factors.kept * (own - rows.rates if driven else own))
        return unmet

    def _across(self, multipliers: Floats) -> Floats:
        return self._divide(self._operator.link_forces(multipliers))

    def _divide(self, loads: Floats) -> Floats:
        return times(self._inverse, loads) if self._diagonal is None else self._diagonal * loads
