"""The plain solve with all its shortcuts."""

import math
from functools import partial

from hpcartic.solver import plain
from hpcartic.solver.iteration import Estimate, Iteration
from hpcartic.solver.shortcuts import inexact_gmres, inner_solve, warm_start


def solve(iteration: Iteration, guess: warm_start.Guess) -> Estimate:
    """Find x from an initial guess, or raise `NotConverged`. Collective."""
    inner = inner_solve.worthwhile_engine(iteration, guess)
    vector = guess.vector if inner is None else inner_solve.improve(iteration, guess.vector, inner)
    flow_norm = iteration.expected_flow(vector) if guess.is_warm else math.inf
    estimate = iteration.evaluate(vector, flow_norm=flow_norm)
    if guess.is_warm and warm_start.is_rejected(iteration, estimate):
        estimate = iteration.evaluate(warm_start.guess(iteration, ()).vector)
    if not iteration.system.solver.krylov.is_plain:  # the argument for relaxing is about GMRES
        return plain.converge(iteration, estimate, plain.improve)
    return plain.converge(iteration, estimate, partial(inexact_gmres.improve, inner=inner))
