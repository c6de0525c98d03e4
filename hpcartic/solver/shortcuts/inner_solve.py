"""A low-accuracy solve that improves a poor guess.

Inexact GMRES is dearest at its start, where its products must be accurate. This covers that stretch
with a low-accuracy engine. The outer solve then takes the true residual with one accurate product,
so the result does not depend on that engine's errors.
"""

from hpcartic.arrays import Floats
from hpcartic.solver.blob_mobility import BlobMobility
from hpcartic.solver.iteration import Iteration
from hpcartic.solver.shortcuts import warm_start
from hpcartic.solver.solver import INNER_TOLERANCE

# It ends when the residual is down to that engine's usual error, or if GMRES is so slow that
# starting it anew would lose much.
_INNER_ERROR, _MOST_ITERATIONS = 3e-4, 25
_PRODUCT_SHARE, _LOOSEST_PRODUCT = 2.0, 0.1
_WORTHWHILE_GAIN = 100.0  # cutting the residual by less does not repay the engine's set-up


def worthwhile_engine(iteration: Iteration, guess: warm_start.Guess) -> BlobMobility | None:
    """Give the low-accuracy engine, if the guess is poor enough to repay it. Collective."""
    system, solver = iteration.system, iteration.system.solver
    is_accurate = iteration.tolerance <= 0.1 * INNER_TOLERANCE and solver.krylov.is_plain
    if not (guess.expected_residual and is_accurate) or solver.settings.engine == "direct":
        return None
    flow = iteration.expected_flow(guess.vector)
    if guess.expected_residual <= _WORTHWHILE_GAIN * _INNER_ERROR * flow:
        return None
    inner = solver.inner_mobility
    # The direct sum gains too little from a low accuracy.
    return None if inner.at(system.configuration).engine == "direct" else inner


def improve(iteration: Iteration, guess: Floats, inner: BlobMobility) -> Floats:
    """Give a better guess. It never fails, and does not count against `max_iterations`."""
    system = iteration.system
    estimate = iteration.evaluate(guess, inner, iteration.expected_flow(guess))
    if warm_start.is_rejected(iteration, estimate):
        return warm_start.guess(iteration, ()).vector
    norms, target = [estimate.residual_norm], _INNER_ERROR * estimate.flow_norm

    def multiply(vector: Floats) -> Floats:
        tolerance = min(_PRODUCT_SHARE * target / norms[-1], _LOOSEST_PRODUCT)
        return iteration.multiply(vector, tolerance, inner)

    assert estimate.residual is not None
    correction, _ = system.solver.krylov.solve(
        multiply,
        iteration.preconditioner(norms[0], target, norms),
        estimate.residual,
        target=target,
        max_iterations=min(_MOST_ITERATIONS, system.solver.settings.max_iterations),
        monitor=norms.append,
        flexible=iteration.is_flexible,
    )
    iteration.residuals += norms[:-1]
    return guess + correction
