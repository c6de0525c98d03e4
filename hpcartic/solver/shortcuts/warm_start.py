"""The initial guess for the next solve, extrapolated from the last few.

What is remembered is the disturbance (M - M~) lambda: the flow at each blob that the
preconditioner's blocks do not see. Given that, the preconditioner finds the rest of the solution
exactly, whatever the forces and links have done meanwhile. It is kept in the body frames.
"""

from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.teams import Team
from hpcartic.solver.iteration import Estimate, Iteration

History = tuple[Floats, ...]  # (triples, 3) each, newest first

LENGTH = 8

# A recurrence fitted to so few entries misses in the same way from one solve to the next, so
# adding its last miss gains an order. Later misses are noise, which that would amplify.
_SHORT = 4

# A guess with |r| > max(10 |b|, |M lambda| / 2) is worse than none.
_REJECTED_RESIDUAL = 10.0


@dataclass(frozen=True, eq=False)
class Guess:
    """A start that balances the forces and keeps the links; GMRES then preserves both.

    Attributes:
        is_warm: Whether it draws on a history.
        expected_residual: Its norm, as far as the history tells; else 0.
    """

    vector: Floats
    is_warm: bool = False
    expected_residual: float = 0.0


def guess(iteration: Iteration, history: History) -> Guess:
    """Give the preconditioner's answer, with the disturbance that the history predicts."""
    system = iteration.system
    if system.preconditioner is None:
        return Guess(np.zeros_like(iteration.rhs))
    if not history:
        if iteration.is_flexible and system.unknowns.layout.fluid.coupling == "all":
            # GMRES has much left to do, so this need be no better than one of its iterations.
            first, target = iteration.rhs_norm, iteration.tolerance * iteration.rhs_norm
            return Guess(iteration.preconditioner(first, target, [])(iteration.rhs))
        return Guess(system.precondition(iteration.rhs))
    disturbance, fit_error = _predict(history, iteration.tolerance, system.solver.comm)
    rhs = iteration.rhs.copy()
    system.unknowns.split(rhs)[0][:] -= np.einsum("tij,tj->ti", _rotations(iteration), disturbance)
    return Guess(system.precondition(rhs), True, fit_error)


def is_rejected(iteration: Iteration, estimate: Estimate) -> bool:
    """Tell whether a warm guess is far off, as after a stroke's turning point or a hard contact.

    It can be wrong by any factor, and its speeds would then loosen the tolerance.
    """
    bound = max(_REJECTED_RESIDUAL * iteration.rhs_norm, 0.5 * estimate.flow_norm)
    return estimate.residual_norm > bound


def remember(history: History, iteration: Iteration, solution: Floats) -> History:
    """Add a solution's disturbance, and forget the oldest."""
    system = iteration.system
    if system.preconditioner is None:
        return ()
    flow = system.operator.blob_flow(solution, iteration.rhs)
    flow -= system.preconditioner.own_flow(system.unknowns.split(solution)[0])
    return (np.einsum("tji,tj->ti", _rotations(iteration), flow), *history)[:LENGTH]


def _rotations(iteration: Iteration) -> Floats:
    system = iteration.system
    return system.configuration.rotations.take(system.unknowns.bodies, axis=0)


def _predict(history: History, tolerance: float, comm: Communicator) -> tuple[Floats, float]:
    """Give sum_k w_k h_(k-1), where w minimises |h_0 - sum_k w_k h_k| over k >= 1. Collective.

    This linear prediction follows polynomial drift and the harmonics of a motor alike, and falls
    back to damping when the history is noise.

    Returns:
        The prediction, and the norm over all ranks by which the recurrence misses that entry.
    """
    length = len(history)
    if length == 1:
        return history[0], 0.0
    samples = np.stack([entry.ravel() for entry in history]).T
    # Least squares by a tall-skinny QR (TSQR) over the ranks, since the columns of a smooth
    # history are too nearly parallel for the normal equations.
    triangle = np.zeros((length, length))
    if len(samples):
        triangle[: len(samples)] = np.linalg.qr(samples, mode="r")
    rows = Team(comm, range(comm.size)).reduce(triangle, _stacked_qr)
    weights = np.linalg.lstsq(rows[:, 1:], rows[:, 0], rcond=0.1 * tolerance)[0]
    prediction = samples[:, :-1] @ weights
    if length <= _SHORT:
        prediction += samples[:, 0] - samples[:, 1:] @ weights
    return prediction.reshape(-1, 3), float(np.linalg.norm(rows[:, 0] - rows[:, 1:] @ weights))


def _stacked_qr(first: Floats, second: Floats) -> Floats:
    return np.ascontiguousarray(np.linalg.qr(np.vstack([first, second]), mode="r"))
