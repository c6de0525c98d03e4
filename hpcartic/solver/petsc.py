"""PETSc's GMRES on a shell matrix with a shell preconditioner. `PETSC_OPTIONS` reaches it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from typing import Any

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import InputError, OneRankError
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.launcher import running_world, starting_alone
from hpcartic.parallel.places import restore_places
from hpcartic.parallel.runtime import keeping_thread_count
from hpcartic.solver.gmres import RESTART, Map

# An unconverged solve is always an error, which the caller words better. So this one is turned off.
_ERROR_IF_NOT_CONVERGED = "ksp_error_if_not_converged"
_OPTIONS_THAT_ONLY_WATCH = (
    "ksp_monitor",
    "ksp_view",
    "ksp_converged_reason",
    _ERROR_IF_NOT_CONVERGED,
)
# One pass of Gram-Schmidt loses orthogonality as the square of the residual's fall. To fall by more
# than this, GMRES takes two.
_FALL_IN_ONE_PASS = 1e-5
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
        self._ranks = comm.size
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
        flexible: bool = False,
    ) -> tuple[Floats, str | None]:
        petsc, solution = self._petsc, np.zeros_like(rhs)
        size = (len(rhs), petsc.DECIDE)
        with ExitStack() as cleanup:

            def owned(thing: Any) -> Any:
                return cleanup.enter_context(self._destroying(thing))

            b = owned(petsc.Vec().createWithArray(rhs, size, comm=self._comm))
            x = owned(petsc.Vec().createWithArray(solution, size, comm=self._comm))
            shell = owned(petsc.Mat().createPython((size, size), _Shell(matrix), comm=self._comm))
            shell.setUp()
            ksp = owned(petsc.KSP().create(self._comm))
            ksp.setOperators(shell)
            ksp.setType("fgmres" if flexible else "gmres")
            ksp.setGMRESRestart(RESTART)
            ksp.setPCSide(petsc.PC.Side.RIGHT)
            ksp.setNormType(petsc.KSP.NormType.UNPRECONDITIONED)
            ksp.setTolerances(rtol=0.0, atol=target, max_it=max_iterations)
            pc = owned(ksp.getPC())
            pc.setType("python")
            pc.setPythonContext(_Shell(preconditioner))
            ksp.setMonitor(_once_an_iteration(monitor))
            self._read_options(ksp, refine=target < _FALL_IN_ONE_PASS * b.norm())
            with self._explaining_errors():
                ksp.solve(b, x)
            reason = ksp.getConvergedReason()
        if reason > 0:
            return solution, None
        names = (name for name, code in vars(petsc.KSP.ConvergedReason).items() if code == reason)
        return solution, f"PETSc says {next(names, reason)}"

    @contextmanager
    def _destroying(self, thing: Any) -> Iterator[Any]:
        """Destruction is collective, so it cannot be left to the garbage collector."""
        try:
            yield thing
        except BaseException:
            with suppress(self._petsc.Error):  # a half-built object must not hide the cause
                thing.destroy()
            raise
        thing.destroy()

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        """Let a callback's exception out as it is, and blame the options for what they cause."""
        try:
            yield
        except self._petsc.Error as error:
            cause = error.__cause__  # a newer petsc4py wraps a callback's exception
            while isinstance(cause, self._petsc.Error):
                cause = cause.__cause__
            if cause is not None:
                raise cause from cause.__cause__
            if not self.is_plain:
                hint = "; the matrix can be applied, but has no entries or transpose to give"
                raise self._refusal(error, hint) from None
            raise

    def _read_options(self, ksp: Any, *, refine: bool) -> None:
        options = self._petsc.Options()
        is_old = self._petsc.Sys.getVersion() < (3, 26)
        refinement = _REFINEMENT_BEFORE_3_26 if is_old else _REFINEMENT
        with ExitStack() as undo:  # the options are shared with any other PETSc in a user's script
            is_chosen = options.hasName(refinement) or options.hasName(_REFINEMENT_BEFORE_3_26)
            if refine and not is_chosen:
                options[refinement] = "refine_always"
                undo.callback(options.delValue, refinement)
            if options.hasName(_ERROR_IF_NOT_CONVERGED):
                given = options.getAll().get(_ERROR_IF_NOT_CONVERGED) or "true"
                undo.callback(options.setValue, _ERROR_IF_NOT_CONVERGED, given)
                options[_ERROR_IF_NOT_CONVERGED] = "false"
            try:
                ksp.setFromOptions()
                ksp.setUp()
            except self._petsc.Error as error:
                raise self._refusal(error) from None

    def _refusal(self, error: Exception, hint: str = "") -> Exception:
        detail = str(error).strip().splitlines()[-1].partition("] ")[2]
        return _fault_of_a_rank(f"PETSc refuses PETSC_OPTIONS: {detail}{hint}", self._ranks)


def _fault_of_a_rank(message: str, ranks: int) -> Exception:
    """PETSc may fail on one rank alone: only the first opens a viewer's file, for example."""
    return InputError(message) if ranks == 1 else OneRankError(message)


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
        _initialise(comm)
    from petsc4py import PETSc

    if PETSc.ScalarType != np.float64:
        raise InputError(
            "this PETSc was built for complex or single-precision numbers: load a real, "
            'double-precision one, or on one rank set solver.krylov = "scipy"'
        )
    return PETSc


def _initialise(comm: Communicator) -> None:
    ranks = comm.mpi
    if ranks is None and running_world() is not None:
        ranks = sys.modules["mpi4py.MPI"].COMM_SELF
    try:
        import petsc4py

        # From 3.21, PETSc sets the number of threads of its BLAS.
        with keeping_thread_count(), starting_alone() if ranks is None else nullcontext():
            # Signals stay with the run, which answers them with a checkpoint.
            petsc4py.init(["hpcartic", "-no_signal_handler"], comm=ranks)
        restore_places()
    except ImportError as error:
        message = (
            f"petsc4py cannot load ({error}); load the PETSc module that it was built with, or on "
            'one rank set solver.krylov = "scipy"'
        )
        raise _fault_of_a_rank(message, comm.size) from None
    except RuntimeError as error:  # `PETSc.Error`, which cannot be named before the start
        message = f"PETSc cannot start ({error}); check PETSC_OPTIONS and the files that it names"
        raise _fault_of_a_rank(message, comm.size) from None
