"""What every way of solving shares: the stopping criterion, and the count of what it took."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import StepTooLong
from hpcartic.solver.blob_mobility import BlobMobility
from hpcartic.solver.preconditioned import NEAR_FIELD_SHARE, PreconditionedSystem

_LOADS_PER_FLOW = 10.0  # L in `Iteration.measure`
# No residual can be told from zero below this share of the vectors that it is made from.
_ROUND_OFF = 16 * float(np.finfo(float).eps)
# The share of the tolerance that GMRES aims at. The errors of the products may take the rest.
GMRES_SHARE = 0.85
# Flexible GMRES has a near field solved to this share of the rate at which it converges itself.
_SHARE_OF_RATE, _LOOSEST_NEAR_FIELD = 0.15, 0.03


class NotConverged(StepTooLong):
    """A solve that ended short of its tolerance, as where a trial step makes bodies overlap."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """A vector, and how far it is from the solution. Norms are over all ranks.

    Attributes:
        residual: b - A x; None if only its norm is known, which then meets the tolerance.
        scale: S, in the stopping criterion |b - A x| <= tolerance S.
        flow_norm: |M lambda|.
    """

    vector: Floats
    residual: Floats | None
    residual_norm: float
    scale: float
    flow_norm: float


class Iteration:
    """The solve of A x = b for one right-hand side. Every method is collective.

    Attributes:
        residuals: The norm of the residual at the start, and after each iteration.
        spent: The iterations that count against `solver.max_iterations`.
        products: How many products with M were taken.
        is_flexible: Whether there is a near field that is solved only roughly.
    """

    def __init__(self, system: PreconditionedSystem, rhs: Floats) -> None:
        self.system, self.rhs = system, rhs.copy()
        self.tolerance = system.solver.settings.tolerance
        system.unknowns.split(self.rhs)[2][:] *= system.kept
        (self.rhs_norm,) = system.norms(self.rhs)
        self.residuals: list[float] = []
        self.spent = self.products = 0
        may_be_flexible = system.solver.settings.accelerate and system.solver.krylov.is_plain
        self.is_flexible = may_be_flexible and system.near_field is not None

    def multiply(
        self, vector: Floats, tolerance: float = 0.0, engine: BlobMobility | None = None
    ) -> Floats:
        """Give A x: at full accuracy, or to a tolerance if x is a preconditioned Krylov vector."""
        # A Krylov vector has a norm of 1, and A is near to the inverse of the preconditioner.
        flow = self._flow(vector, tolerance, engine, 1.0 if tolerance else np.inf)
        return self.system.image(vector, flow)

    def evaluate(
        self, vector: Floats, engine: BlobMobility | None = None, flow_norm: float = np.inf
    ) -> Estimate:
        """Find a vector's true residual, with one product, of which the norm may be foreseen."""
        flow = self._flow(vector, 0.0, engine, flow_norm)
        return self.measure(vector, flow, self.rhs - self.system.image(vector, flow))

    def expected_flow(self, vector: Floats) -> float:
        """Give the norm of M lambda without a product, for a vector that is near the solution."""
        return self.system.norms(self.system.operator.blob_flow(vector, self.rhs))[0]

    def measure(self, vector: Floats, flow: Floats, residual: Floats) -> Estimate:
        """Measure a residual, given the flow M lambda of its vector.

        With u = |M lambda|, and v the same norm with each body counted once, the scale is

            S = max(v, min(|b|, max(c u, round-off / tolerance))),  c = clip(L^2 u / |b|, 1, L).

        Loads that links and obstacles bear are in b but move nothing, so c u caps |b|. Bodies that
        move together can far exceed the speeds in b, hence v.
        """
        bodies = self.system.unknowns.bodies
        speeds = flow / np.sqrt(np.bincount(bodies)[bodies])[:, None]  # each body counts once
        norm, size, speed, flow_norm = self.system.norms(residual, vector, speeds, flow)
        round_off = _ROUND_OFF * (self.rhs_norm + size) / self.tolerance
        share = min(max(_LOADS_PER_FLOW**2 * flow_norm / self.rhs_norm, 1.0), _LOADS_PER_FLOW)
        limit = max(share * flow_norm, round_off) if size else self.rhs_norm
        return Estimate(vector, residual, norm, max(min(self.rhs_norm, limit), speed), flow_norm)

    def gmres(self, multiply: Callable[[Floats], Floats], estimate: Estimate) -> Floats:
        """Solve A d = r, until x + d should meet the tolerance, or raise `NotConverged`."""
        assert estimate.residual is not None
        solver, before = self.system.solver, len(self.residuals)
        target = GMRES_SHARE * self.tolerance * estimate.scale
        correction, failure = solver.krylov.solve(
            multiply,
            self.preconditioner(estimate.residual_norm, target, self.residuals),
            estimate.residual,
            target=target,
            max_iterations=max(solver.settings.max_iterations - self.spent, 1),
            monitor=self.residuals.append,
            flexible=self.is_flexible,
        )
        self.spent += len(self.residuals) - before
        if failure is not None:
            self.give_up(failure, self.residuals[-1] / estimate.scale)
        return correction

    def preconditioner(
        self, first: float, target: float, norms: list[float]
    ) -> Callable[[Floats], Floats]:
        """Give the preconditioner for a run of GMRES from the residual norm `first` to `target`.

        GMRES needs it linear, and so a near field as tight as the whole fall of the residual.
        Flexible GMRES needs only that it keep up (as in Eisenstat and Walker, 1996).

        Args:
            norms: To which that run appends its residuals.
        """
        near_field, solver, before = self.system.near_field, self.system.solver, len(norms)
        if near_field is None:
            return self.system.precondition

        def apply(vector: Floats) -> Floats:
            share = NEAR_FIELD_SHARE * target / max(first, target)
            if self.is_flexible:
                *earlier, last = [first, *norms[before:]][-2:]
                rate = last / earlier[0] if earlier else 1.0
                enough = NEAR_FIELD_SHARE * target / max(last, target)
                share = min(max(_SHARE_OF_RATE * rate, enough), _LOOSEST_NEAR_FIELD)
            with solver.timers.phase("preconditioner"):
                return near_field.apply(vector, share, with_beads=True)

        return apply

    def give_up(self, reason: str, residual: float) -> NoReturn:
        """Raise `NotConverged`."""
        raise NotConverged(
            f"the solver did not converge at t = {self.system.configuration.time:.6g} ({reason}): "
            f"the residual is {residual:.1e} after {max(len(self.residuals) - 1, 0)} iterations, "
            f"and solver.tolerance is {self.tolerance:g}. Look for bodies that overlap deeply, "
            "raise solver.max_iterations, or loosen the tolerance"
        )

    def _flow(
        self, vector: Floats, tolerance: float, engine: BlobMobility | None, norm: float
    ) -> Floats:
        loads = self.system.unknowns.split(vector)[0]
        (size,) = self.system.norms(loads)
        if not np.isfinite(size):
            self.give_up("a value is not finite", np.nan)
        if size == 0.0:
            return np.zeros_like(loads)
        self.products += 1
        system, engine = self.system, engine or self.system.solver.mobility
        return engine.multiply(system.unknowns, system.configuration, loads, tolerance, norm)
