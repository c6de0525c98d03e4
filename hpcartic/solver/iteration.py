"""The iterative solution of one system, with each product as cheap as the tolerance allows."""

from typing import NoReturn

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import RunError
from hpcartic.mobility.mobility import Mobility
from hpcartic.model.problem import SolverSettings
from hpcartic.parallel.communicator import Communicator
from hpcartic.solver.krylov import RESTART, Krylov
from hpcartic.solver.preconditioner import Preconditioner
from hpcartic.solver.system import SaddlePointSystem
from hpcartic.timers import Timers

# The share of the solver's tolerance that the error of one product may take. The first acts on the
# whole flow; the errors of the later ones are independent, and add in squares.
_FIRST_SHARE, _LATER_SHARE = 0.1, 0.25
_GMRES_SHARE = 0.85  # what they leave for the residual that GMRES sees
_TIGHTEST_PRODUCT, _LOOSEST_PRODUCT = 1e-13, 1e-2

# Below this tolerance round-off could part GMRES's estimate from the true residual.
_TRUSTED_TOLERANCE = 1e-10
_PASSES = 4

# A guess whose residual is this many right-hand sides, and rivals its own flow, is worse than none.
_WILD_RESIDUAL = 10.0
# Loads count towards the scale of the residual up to this many times the flow that they drive,
# as long as the target stays clear of their round-off.
_LOADS_PER_FLOW, _LOADS_ROUND_OFF = 10.0, 1e-11

# A draft takes its products from an engine built for this tolerance. It ends when the residual is
# down to that engine's usual error, or if GMRES is so slow that a restart would lose much.
ROUGH_TOLERANCE, _ROUGH_ERROR = 1e-3, 3e-4
_DRAFT_SHARE, _LOOSEST_DRAFT_PRODUCT = 2.0, 3e-2
_DRAFT_ITERATIONS = 25
_WORTHWHILE_GAIN = 100.0  # a draft that cuts the residual by less does not repay its set-up


def product_tolerance(solver_tolerance: float) -> float:
    """Give the accuracy that the mobility engine must be built for."""
    return float(np.clip(_FIRST_SHARE * solver_tolerance, _TIGHTEST_PRODUCT, 1e-3))


def _is_wild(residual: float, rhs: float, flow: float) -> bool:
    return residual > max(_WILD_RESIDUAL * rhs, 0.5 * flow)


class Iteration:
    """One solve. Every method is collective.

    Attributes:
        residuals: The relative residual of the guess, and after each iteration.
        products: How many mobility products were taken.
    """

    def __init__(
        self,
        system: SaddlePointSystem,
        preconditioner: Preconditioner | None,
        mobility: Mobility,
        settings: SolverSettings,
        comm: Communicator,
        timers: Timers,
    ) -> None:
        self._system, self._preconditioner, self._mobility = system, preconditioner, mobility
        self._settings, self._comm, self._timers = settings, comm, timers
        self._tightest = product_tolerance(settings.tolerance)
        self.residuals: list[float] = []
        self.products = 0
        self._rough = mobility  # until a draft brings a cheaper one
        self._draft_norms: list[float] = []
        self.rhs = system.rhs.copy()
        if preconditioner is not None:
            system.unknowns.split(self.rhs)[2][:] *= preconditioner.kept

    def precondition(self, vector: Floats) -> Floats:
        """Apply the preconditioner, if there is one. Not collective."""
        if self._preconditioner is None:
            return vector.copy()
        with self._timers.phase("preconditioner"):
            return self._preconditioner.apply(vector)

    def wants_draft(self, guess: Floats, expected_residual: float) -> bool:
        """Tell whether a guess is so poor that rough products can improve it a lot."""
        if self._settings.tolerance > 0.1 * ROUGH_TOLERANCE or self._settings.engine == "direct":
            return False
        (flow,) = self._norms(self._system.blob_flow(guess))
        return expected_residual > _WORTHWHILE_GAIN * _ROUGH_ERROR * flow

    def draft(self, krylov: Krylov, guess: Floats, rough: Mobility) -> Floats:
        """Improve a poor guess with the products of a rough engine, which later loose ones use too.

        Relaxed GMRES is dearest at its start, where its products must be accurate. A draft covers
        that stretch cheaply, and `run` then finds its errors with one accurate product.
        """
        self._rough = rough
        image, flow = self._multiply(guess, ROUGH_TOLERANCE)
        residual = self.rhs - image
        size, flow_size, start = self._norms(self.rhs, flow, residual)
        if _is_wild(start, size, flow_size):
            return self.precondition(self.rhs)
        norms, target = [start], _ROUGH_ERROR * flow_size

        def matrix(vector: Floats) -> Floats:
            allowed = min(_DRAFT_SHARE * target / norms[-1], _LOOSEST_DRAFT_PRODUCT)
            return self._multiply(vector, max(allowed, ROUGH_TOLERANCE))[0]

        correction, _ = krylov.solve(
            matrix,
            self.precondition,
            residual,
            target=target,
            max_iterations=min(_DRAFT_ITERATIONS, self._settings.max_iterations),
            monitor=norms.append,
        )
        self._draft_norms = norms[:-1]
        return guess + correction

    def run(self, krylov: Krylov, guess: Floats, is_warm: bool) -> Floats:
        """Improve a guess until it meets the tolerance, or raise `RunError`.

        A warm guess can be wrong by any factor, as after a stroke's turning point or a hard
        contact. Its speeds would then loosen the tolerance, so it is dropped.
        """
        tolerance = self._settings.tolerance
        residual, flow = self._residual(guess)
        # The bodies' speeds count too, since together they can far exceed what the loads would
        # give each body alone. Weighted so, a body counts once however many blobs it has.
        bodies = self._system.unknowns.bodies
        speeds = flow / np.sqrt(np.bincount(bodies)[bodies])[:, None]
        size, speed, flow_size, start = self._norms(self.rhs, speeds, flow, residual)
        if is_warm and _is_wild(start, size, flow_size):
            return self.run(krylov, self.precondition(self.rhs), is_warm=False)
        if self._preconditioner is not None:
            # What links and obstacles bear moves nothing, and must not hide what does.
            size = min(size, max(_LOADS_PER_FLOW * flow_size, _LOADS_ROUND_OFF / tolerance * size))
        scale = max(size, speed)
        self.residuals += [norm / scale for norm in (*self._draft_norms, start)]
        # What the product's own error can add to a residual that is computed afresh.
        noise = 2.0 * self._tightest * flow_size / scale

        solution, reached = guess, self.residuals[-1]
        for _ in range(_PASSES):
            if reached <= tolerance:
                return solution
            solution = solution + self._correction(krylov, residual, scale, reached)
            if self._is_trusted(krylov, solution, scale):
                return solution
            residual = self._residual(solution)[0]
            reached = self._norms(residual)[0] / scale - noise
        if not reached <= tolerance:
            self._give_up("the residual has stopped falling", reached + noise)
        return solution

    def _correction(self, krylov: Krylov, residual: Floats, scale: float, start: float) -> Floats:
        tolerance, norms = self._settings.tolerance, [start]
        target = _GMRES_SHARE * tolerance
        spent = len(self.residuals) - 1 - len(self._draft_norms)  # a draft never fails a solve

        def matrix(vector: Floats) -> Floats:
            # A Krylov vector's weight in the solution is about the residual at its birth, so its
            # product may be that much less accurate (Bouras and Fraysse; Simoncini and Szyld).
            # A restart multiplies the whole solution instead.
            arnoldi = krylov.is_plain and len(norms) <= RESTART and norms[-1] > target
            allowed = _LATER_SHARE * tolerance / norms[-1] if arnoldi else 0.0
            return self._multiply(vector, min(max(allowed, self._tightest), _LOOSEST_PRODUCT))[0]

        correction, failure = krylov.solve(
            matrix,
            self.precondition,
            residual,
            target=target * scale,
            max_iterations=max(self._settings.max_iterations - spent, 1),
            monitor=lambda norm: norms.append(norm / scale),
        )
        self.residuals += norms[1:]
        if failure is not None:
            self._give_up(failure, norms[-1])
        return correction

    def _residual(self, solution: Floats) -> tuple[Floats, Floats]:
        image, flow = self._multiply(solution, self._tightest)
        return self.rhs - image, flow

    def _multiply(self, vector: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """Give the system's matrix times a vector, and the part M lambda of it."""
        loads, velocities, _ = self._system.unknowns.split(vector)
        flow = self._flow(loads, tolerance)
        slip = flow - self._system.rigid_motion(velocities)
        return np.concatenate([slip.ravel(), self._local_rows(vector)]), flow

    def _local_rows(self, vector: Floats) -> Floats:
        """Multiply by the rows that M has no part in: the force balance and the constraints."""
        system = self._system
        loads, velocities, multipliers = system.unknowns.split(vector)
        balance = system.link_forces(multipliers) - system.resultants(loads)
        balance -= system.drag_forces(velocities)
        rates = system.link_rates(velocities)
        if (factors := self._preconditioner) is not None:
            rates = factors.kept * rates + factors.compliance * multipliers
        return np.concatenate([balance.ravel(), rates])

    def _is_trusted(self, krylov: Krylov, solution: Floats, scale: float) -> bool:
        """Tell whether GMRES's estimate of the residual can stand, without a product to check it.

        Round-off in an ill-conditioned preconditioner would escape the estimate. It shows in the
        local rows, which cost nothing to compute and are otherwise met to the last digits.
        """
        tolerance = self._settings.tolerance
        if not krylov.is_plain or len(self.residuals) >= RESTART or tolerance < _TRUSTED_TOLERANCE:
            return False
        unmet = self.rhs[3 * self._system.unknowns.triple_count :] - self._local_rows(solution)
        return self._norms(unmet)[0] <= 1e-3 * tolerance * scale

    def _flow(self, loads: Floats, tolerance: float) -> Floats:
        (size,) = self._norms(loads)
        if not np.isfinite(size):
            self._give_up("a value is not finite", np.nan)
        if size == 0.0:
            return np.zeros_like(loads)
        unknowns = self._system.unknowns
        self.products += 1
        mobility = self._rough if tolerance >= ROUGH_TOLERANCE else self._mobility
        with self._timers.phase("mobility"):
            return unknowns.from_engine(mobility.apply(unknowns.to_engine(loads), tolerance))

    def _norms(self, *vectors: Floats) -> list[float]:
        squares = self._comm.sum([np.vdot(vector, vector) for vector in vectors])
        return [float(norm) for norm in np.sqrt(squares)]

    def _give_up(self, reason: str, residual: float) -> NoReturn:
        raise NotConverged(
            f"the solver did not converge at t = {self._system.configuration.time:.6g} ({reason}): "
            f"the residual is {residual:.1e} after {max(len(self.residuals) - 1, 0)} iterations, "
            f"and solver.tolerance is {self._settings.tolerance:g}. Look for bodies that overlap "
            "deeply, raise solver.max_iterations, or loosen the tolerance",
            self.residuals,
        )


class NotConverged(RunError):
    """A solve that ended short of its tolerance.

    Attributes:
        residuals: The relative residuals up to then.
    """

    def __init__(self, message: str, residuals: list[float] | None = None) -> None:
        super().__init__(message)
        self.residuals = residuals or []
