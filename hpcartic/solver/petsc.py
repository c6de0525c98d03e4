"""PETSc's GMRES on a shell matrix with a shell preconditioner. `PETSC_OPTIONS` reaches it."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import InputError
from hpcartic.parallel.communicator import Communicator
from hpcartic.solver.krylov import RESTART, Map

_OPTIONS_THAT_ONLY_WATCH = ("ksp_monitor", "ksp_view", "ksp_converged_reason")
# One pass of Gram-Schmidt loses the basis's orthogonality before a tight tolerance is met.
_REFINEMENT = "ksp_orthogonalization_cgs_refinement_type"
_REFINEMENT_BEFORE_3_26 = "ksp_gmres_cgs_refinement_type"


class _Shell:
    """The context of a matrix or a preconditioner of type `python`."""

    def __init__(self, action: Map) -> None:
        self._action = action

    def mult(self, _owner: Any, x: Any, y: Any) -> None:
        with x.getBuffer(readonly=True) as source, y.getBuffer() as result:
            result[:] = self._action(source)

    apply = mult


class PetscGmres:
    """A KSP over the ranks of a communicator."""

    name = "petsc"

    def __init__(self, comm: Communicator) -> None:
        self._petsc = _start_petsc(comm)
        self._comm = self._petsc.COMM_SELF if comm.mpi is None else comm.mpi
        self.is_plain = all(
            name.startswith(_OPTIONS_THAT_ONLY_WATCH) or not name.startswith(("ksp_", "pc_"))
            for name in self._petsc.Options().getAll()
        )

    def solve(
        self,
        matrix: Map,
        preconditioner: Map,
        rhs: Floats,
        *,
        target: float,
        max_iterations: int,
        monitor: Callable[[float], None],
    ) -> tuple[Floats, str | None]:
        petsc, solution = self._petsc, np.zeros_like(rhs)
        size = (len(rhs), petsc.DECIDE)
        with ExitStack() as cleanup:

            def owned(thing: Any) -> Any:
                # Destruction is collective, so it cannot be left to the garbage collector.
                cleanup.callback(thing.destroy)
                return thing

            b = owned(petsc.Vec().createWithArray(rhs, size, comm=self._comm))
            x = owned(petsc.Vec().createWithArray(solution, size, comm=self._comm))
            shell = owned(petsc.Mat().createPython((size, size), _Shell(matrix), comm=self._comm))
            shell.setUp()
            ksp = owned(petsc.KSP().create(self._comm))
            ksp.setOperators(shell)
            ksp.setType("gmres")
            ksp.setGMRESRestart(RESTART)
            ksp.setPCSide(petsc.PC.Side.RIGHT)
            ksp.setNormType(petsc.KSP.NormType.UNPRECONDITIONED)
            ksp.setTolerances(rtol=0.0, atol=target, max_it=max_iterations)
            pc = owned(ksp.getPC())
            pc.setType("python")
            pc.setPythonContext(_Shell(preconditioner))
            ksp.setMonitor(_once_an_iteration(monitor))
            self._read_options(ksp)
            with self._unwrapping_errors():
                ksp.solve(b, x)
            reason = ksp.getConvergedReason()
        if reason > 0:
            return solution, None
        names = (name for name, code in vars(petsc.KSP.ConvergedReason).items() if code == reason)
        return solution, f"PETSc says {next(names, reason)}"

    @contextmanager
    def _unwrapping_errors(self) -> Iterator[None]:
        """Let a callback's exception out as it is: a newer petsc4py wraps it in a `PETSc.Error`."""
        try:
            yield
        except self._petsc.Error as error:
            cause = error.__cause__
            while isinstance(cause, self._petsc.Error):
                cause = cause.__cause__
            if cause is None:
                raise
            raise cause from cause.__cause__

    def _read_options(self, ksp: Any) -> None:
        options = self._petsc.Options()
        is_old = self._petsc.Sys.getVersion() < (3, 26)
        refinement = _REFINEMENT_BEFORE_3_26 if is_old else _REFINEMENT
        by_default = not (options.hasName(refinement) or options.hasName(_REFINEMENT_BEFORE_3_26))
        if by_default:
            options[refinement] = "refine_always"
        try:
            ksp.setFromOptions()
            ksp.setUp()
        except self._petsc.Error as error:
            detail = str(error).strip().splitlines()[-1].partition("] ")[2]
            raise InputError(f"PETSc refuses PETSC_OPTIONS: {detail}") from None
        finally:
            if by_default:
                del options[refinement]


def _once_an_iteration(monitor: Callable[[float], None]) -> Callable[[Any, int, float], None]:
    """PETSc also reports iteration 0, and the last iteration again after a restart."""
    reported = 0

    def report(_ksp: Any, iteration: int, norm: float) -> None:
        nonlocal reported
        if iteration > reported:
            reported = iteration
            monitor(norm)

    return report


def _start_petsc(comm: Communicator) -> Any:
    # Each call of init adds a collective clean-up at exit, which hangs unless all ranks made as
    # many. So there is one call, over the ranks that are here.
    if "petsc4py.PETSc" not in sys.modules:
        import petsc4py

        ranks, mpi = comm.mpi, sys.modules.get("mpi4py.MPI")
        if ranks is None and mpi is not None and mpi.Is_initialized():
            ranks = mpi.COMM_SELF
        # A lone process needs no Open MPI daemon, which is slow to start.
        os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
        # Signals stay with the run, which answers them with a checkpoint.
        petsc4py.init(["hpcartic", "-no_signal_handler"], comm=ranks)
    from petsc4py import PETSc

    if PETSc.ScalarType != np.float64:
        raise InputError(
            "this PETSc was built for complex or single-precision numbers: load a real, "
            'double-precision one, or on one rank set solver.krylov = "scipy"'
        )
    return PETSc
