"""Products between a tree of blobs and a tree of targets, to a given relative error.

The orders of the expansions follow from an error budget, tolerance * |u|. The norm of the result u
is guessed from the near field and checked at the end. If the far field has cancelled much of the
near field, the far field is summed again to the smaller budget.
"""

import math
from collections.abc import Callable

import numpy as np

from hpcartic._core import fmm as core
from hpcartic.arrays import Floats
from hpcartic.mobility.engine import Geometry
from hpcartic.mobility.fmm.exchange import Exchange, NoExchange
from hpcartic.mobility.fmm.local_tree import LocalTree
from hpcartic.mobility.rounding import WIDEST_SINGLE_RADII, squared_terms
from hpcartic.parallel.communicator import Communicator

# A guessed norm is good enough if the true one is at least this share of it.
_LEAST_SHARE = 0.6
# With g the near field's guess, the caller's norm counts if it is below 0.8 g, as max(norm, g / 4).
_LEAST_CANCELLED, _MOST_CANCELLED = 0.8, 0.25
# Each pass gains a factor of the tolerance at least, so only a result of zero uses them all.
_MOST_REPEATS = 4
# Velocities or spins that are this small beside the others count as zero by symmetry.
_NEGLIGIBLE = 1e-6
# Shares of the budget that no pair gets: among few pairs, the estimates do not average out.
_SPARE_SHARES = 3000
# The near field's rounding error in single precision, relative to terms that add like random
# numbers, and relative to their sum, whose errors do not average out if the terms are alike.
_TERM_ERROR, _SUM_ERROR = 2e-7, 3e-7
# The near field's share of the tolerance. The far field's error adds to it in squares.
_NEAR_SHARE = 0.5
# In blob radii: beyond this, powers of a distance leave the range of a float.
_SINGLE_REACH = 1e9


class Product:
    """The interaction lists and the traffic between two trees. All methods are collective.

    Loads and velocities are in the order of their trees.
    """

    def __init__(
        self,
        blobs: LocalTree,
        targets: LocalTree,
        settings: core.Settings,
        geometry: Geometry,
        comm: Communicator,
    ) -> None:
        self._comm = comm
        self._on_blobs = targets is blobs
        self._target_count = len(targets.order)
        self._exchange = (
            Exchange(blobs, targets, settings, comm)
            if comm.size > 1
            else NoExchange(blobs, targets, settings)
        )
        self._plan = self._exchange.plan
        least, largest = geometry.radius_range
        self._sizes = None if blobs.radii is None else blobs.radii / least
        self._shares = float(comm.sum(self._plan.budget_shares()))
        reach = float(np.abs(blobs.roots[:, :6]).max())
        self._fits_single = (
            self._on_blobs and reach < _SINGLE_REACH and largest <= WIDEST_SINGLE_RADII * least
        )
        self._column_norms = self._plan.squared_column_norms() / (8 * math.pi) ** 2

    def work(self) -> Floats:
        """Give each target's share of the cost, in pair interactions. Not collective."""
        return self._plan.work()

    def apply(self, loads: Floats, tolerance: float, norm: float = math.inf) -> Floats:
        """Give u, with spins if there are torques or separate targets. `norm` is a guess of |u|."""
        single = self._fits_single and _NEAR_SHARE * tolerance > _SUM_ERROR
        ghost_loads_arrive = self._exchange.start_ghosts(loads, np.float32 if single else float)
        strengths = self._plan.strengths(loads)
        near = np.zeros((self._target_count, loads.shape[1] if self._on_blobs else 6))
        self._plan.p2p_own(loads, single, near)
        ghost_loads = ghost_loads_arrive()

        # Separate targets may have no near field, so their first pass is at the lowest orders.
        guess, rounding = np.full(2, math.inf), np.zeros(1)
        if self._on_blobs:
            guess, rounding = self._measure_near(loads, near, single)
            if norm < _LEAST_CANCELLED * guess[0]:
                guess *= max(norm / guess[0], _MOST_CANCELLED)
        add_far = self._start_far(loads, strengths, tolerance * guess)
        self._add_ghosts(ghost_loads, single, near)
        velocities = add_far(near)
        norms = self._norms(velocities)

        if any(rounding > _NEAR_SHARE * tolerance * norms):
            velocities -= near
            near[:] = 0
            self._plan.p2p_own(loads, False, near)
            self._add_ghosts(self._exchange.start_ghosts(loads)(), False, near)
            velocities += near
        for _ in range(_MOST_REPEATS):
            if not self._shares or all(norms >= _LEAST_SHARE * guess):
                break
            guess = np.minimum(guess, norms)
            velocities = self._start_far(loads, strengths, tolerance * guess)(near)
            norms = self._norms(velocities)
        return velocities

    def _add_ghosts(self, loads: Floats, single: bool, near: Floats) -> None:
        ghosts, radii = self._exchange.ghosts, self._exchange.ghost_radii
        self._plan.p2p_ghosts(ghosts, loads, single, near, radii)

    def _measure_near(self, loads: Floats, near: Floats, single: bool) -> tuple[Floats, Floats]:
        """Give a near field's norms, and its errors in single precision, in one reduction."""
        own_terms = squared_terms(self._column_norms, loads, self._sizes) if single else 0.0
        totals = self._comm.sum([own_terms, *_squares(near)])
        norms = _norms_of(totals[1:])
        return norms, single * np.maximum(_TERM_ERROR * math.sqrt(totals[0]), _SUM_ERROR * norms)

    def _start_far(
        self, loads: Floats, strengths: Floats, budget: Floats
    ) -> Callable[[Floats], Floats]:
        """Send the multipoles, and give a function that adds the far field to a near field."""
        if not self._shares:
            return np.copy
        errors = 8 * math.pi * budget / math.sqrt(self._shares + _SPARE_SHARES)
        spin_error = errors[1] if len(errors) > 1 else math.inf
        self._plan.choose_orders(strengths, errors[0], spin_error)
        self._plan.upward_pass(loads)
        multipoles = self._exchange.start_multipoles(errors[0], spin_error)

        def add_to(near: Floats) -> Floats:
            velocities = near.copy()
            self._plan.downward_pass(multipoles(), velocities)
            return velocities

        return add_to

    def _norms(self, rows: Floats) -> Floats:
        return _norms_of(self._comm.sum(_squares(rows)))


def _squares(rows: Floats) -> Floats:
    """Sum the squares of velocities and of any spins. Each has a budget, so units drop out."""
    if rows.shape[1] == 3:
        return np.array([np.vdot(rows, rows)])
    squares: Floats = np.diagonal(rows.T @ rows)  # several times as fast as a sum along the axis
    return squares.reshape(-1, 3).sum(axis=1)


def _norms_of(squares: Floats) -> Floats:
    norms = np.sqrt(squares)
    return np.maximum(norms, _NEGLIGIBLE * norms.max())
