"""What the solver needs of each GMRES, whichever version of its library is installed."""

import numpy as np
import pytest

from hpcartic.errors import RunError
from hpcartic.parallel.communicator import Communicator
from hpcartic.solver.krylov import make_krylov

DIAGONAL = np.arange(1.0, 21.0)


@pytest.fixture(params=["scipy", "petsc"])
def solve(request):
    if request.param == "petsc":
        pytest.importorskip("petsc4py")
    krylov = make_krylov(request.param, Communicator())

    def solve(**changes):
        arguments = {
            "matrix": lambda vector: DIAGONAL * vector,
            "preconditioner": np.copy,
            "monitor": lambda norm: None,
            "max_iterations": 50,
        }
        return krylov.solve(rhs=np.ones(20), target=1e-10, **arguments | changes)

    return solve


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


def test_giving_up_has_a_reason(solve):
    _, failure = solve(max_iterations=3)
    assert failure in ("too many iterations", "PETSc says DIVERGED_MAX_IT")
