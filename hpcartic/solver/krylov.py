"""The choice between PETSc's GMRES and SciPy's, and the latter."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import InputError
from hpcartic.parallel.communicator import Communicator
from hpcartic.solver.gmres import RESTART, Krylov, Map


def krylov_name(name: str) -> str:
    """Say which solver a name stands for; "auto" is PETSc wherever it is installed."""
    has_petsc = find_spec("petsc4py") is not None
    if name == "petsc" and not has_petsc:
        raise InputError('solver.krylov = "petsc" needs petsc4py: run `make setup`, or use "auto"')
    return "petsc" if name != "scipy" and has_petsc else "scipy"


def make_krylov(name: str, comm: Communicator) -> Krylov:
    """Start the solver of that name."""
    if krylov_name(name) == "petsc":
        from hpcartic.solver.petsc import PetscGmres

        return PetscGmres(comm)
    if comm.size > 1:
        raise InputError(
            "SciPy's GMRES runs on one rank only: install petsc4py (`make setup`) and leave "
            'solver.krylov at "auto", or start without mpiexec'
        )
    return ScipyGmres()


class ScipyGmres:
    """SciPy's GMRES, on one rank."""

    name = "scipy"
    is_plain = True

    def solve(
        self,
        matrix: Map,
        preconditioner: Map,
        rhs: Floats,
        *,
        target: float,
        max_iterations: int,
        monitor: Callable[[float], None],
        flexible: bool = False,
    ) -> tuple[Floats, str | None]:
        from scipy.sparse.linalg import LinearOperator, gmres

        if flexible:
            return self._solve_flexibly(
                matrix, preconditioner, rhs, target, max_iterations, monitor
            )
        norms = [float(np.linalg.norm(rhs))]

        def record(relative: float) -> None:
            norms.append(relative * norms[0])
            monitor(norms[-1])

        def product(vector: Floats) -> Floats:
            # SciPy ends by checking its estimate with one more product. As with PETSc, it is for
            # the caller to decide whether that is needed.
            return rhs.copy() if norms[-1] <= target else matrix(preconditioner(vector))

        # SciPy would precondition on the left, so it is given the product of the two instead.
        solution, status = gmres(
            LinearOperator((len(rhs), len(rhs)), product, dtype=float),
            rhs,
            rtol=0.0,
            atol=target,
            restart=min(RESTART, max_iterations),
            maxiter=max_iterations,
            callback=record,
            callback_type="legacy",  # in which maxiter counts iterations rather than restarts
        )
        return preconditioner(solution), None if status == 0 else "too many iterations"

    def _solve_flexibly(
        self,
        matrix: Map,
        preconditioner: Map,
        rhs: Floats,
        target: float,
        max_iterations: int,
        monitor: Callable[[float], None],
    ) -> tuple[Floats, str | None]:
        """Keep each Krylov vector v with its preconditioned z, and take y to sum (v . y) z."""
        kept: list[tuple[Floats, Floats]] = []
        norms: list[float] = []

        def product(vector: Floats) -> Floats:
            preconditioned = preconditioner(vector)
            if vector.any():
                kept.append((vector.copy(), preconditioned))
            return matrix(preconditioned)

        def record(norm: float) -> None:
            norms.append(norm)
            monitor(norm)

        solution, residual = np.zeros_like(rhs), rhs
        while True:
            before, cycle = len(norms), min(RESTART, max_iterations - len(norms))
            y, failure = self.solve(
                product, np.copy, residual, target=target, max_iterations=cycle, monitor=record
            )
            for v, z in kept[: len(norms) - before]:
                solution += np.vdot(v, y) * z
            if failure is None or len(norms) in (before, max_iterations):
                return solution, failure
            kept.clear()
            residual = rhs - matrix(solution)
