"""What the solver needs of each GMRES, whichever version of its library is installed."""

import numpy as np
import pytest

from hpcartic.errors import InputError, RunError
from hpcartic.parallel.communicator import Communicator
from hpcartic.solver.gmres import RESTART
from hpcartic.solver.krylov import make_krylov
from tests.commands import ABORT_AT_ONCE
from tests.run.cases import INPUT

DIAGONAL = np.arange(1.0, 21.0)


def solver(name):
    krylov = make_krylov(name, Communicator())

    def solve(**changes):
        arguments = {
            "matrix": lambda vector: DIAGONAL * vector,
            "preconditioner": np.copy,
            "monitor": lambda norm: None,
            "max_iterations": 50,
            "rhs": np.ones(20),
        }
        return krylov.solve(target=1e-10, **arguments | changes)

    return solve


@pytest.fixture(params=["scipy", "petsc"])
def solve(request):
    if request.param == "petsc":
        pytest.importorskip("petsc4py")
    return solver(request.param)


@pytest.mark.parametrize("callback", ["matrix", "preconditioner", "monitor"])
@pytest.mark.parametrize("kind", [RunError, KeyboardInterrupt])
def test_an_exception_in_a_callback_comes_out_as_it_is(solve, callback, kind):
    def fail(_):
        raise kind("from within")

    with pytest.raises(kind, match="from within"):
        solve(**{callback: fail})
    solution, failure = solve()
    assert failure is None
    np.testing.assert_allclose(solution, 1 / DIAGONAL, atol=1e-10)


@pytest.mark.parametrize("size", [20, 300], ids=["one cycle", "restarted"])
def test_flexible_gmres_takes_a_preconditioner_that_changes(solve, size):
    diagonal, rng, norms = np.geomspace(1, 300, size), np.random.default_rng(0), []
    solution, failure = solve(
        rhs=np.ones(size),
        matrix=lambda vector: diagonal * vector,
        preconditioner=lambda vector: vector * rng.uniform(0.99, 1.01, size),
        monitor=norms.append,
        max_iterations=1000,
        flexible=True,
    )
    assert failure is None
    assert (len(norms) > RESTART) == (size > RESTART)
    assert np.linalg.norm(diagonal * solution - 1) < 1.1e-10


@pytest.mark.parametrize("flexible", [False, True])
def test_giving_up_has_a_reason(solve, flexible):
    _, failure = solve(max_iterations=3, flexible=flexible)
    assert failure in ("too many iterations", "PETSc says DIVERGED_MAX_IT")


@pytest.fixture
def petsc_option():
    """Give a function that sets an option as PETSC_OPTIONS would, and returns them all."""
    pytest.importorskip("petsc4py")
    make_krylov("petsc", Communicator())
    from petsc4py import PETSc

    options, names = PETSc.Options(), []

    def set_option(name, value):
        names.append(name)
        options[name] = value
        return options

    yield set_option
    for name in names:
        del options[name]


def test_asking_petsc_for_an_error_changes_nothing(petsc_option):
    options = petsc_option("ksp_error_if_not_converged", None)
    assert make_krylov("petsc", Communicator()).is_plain
    assert solver("petsc")(max_iterations=3)[1] == "PETSc says DIVERGED_MAX_IT"
    assert options.getBool("ksp_error_if_not_converged")


@pytest.mark.parametrize(("name", "value"), [("ksp_type", "cg"), ("pc_type", "jacobi")])
def test_a_method_that_does_not_suit_a_shell_is_bad_input(petsc_option, name, value):
    petsc_option(name, value)
    with pytest.raises(InputError, match="PETSc refuses PETSC_OPTIONS"):
        solver("petsc")()


def test_a_file_that_only_the_first_rank_fails_to_open_ends_all(mpiexec, tmp_path):
    pytest.importorskip("petsc4py")
    variables = ABORT_AT_ONCE | {"PETSC_OPTIONS": f"-ksp_monitor ascii:{tmp_path}/absent/log"}
    result = mpiexec(2, "-m", "hpcartic", "solve", INPUT, env=variables, check=False, timeout=30)
    assert result.returncode == 2
    assert "PETSc refuses PETSC_OPTIONS" in result.stderr and "Traceback" not in result.stderr
