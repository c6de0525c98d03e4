"""A guess for the next solve, from the last few.

What is remembered is the disturbance (M - M~) lambda: the flow at each blob that the
preconditioner's blocks do not see. Given that, the preconditioner finds the rest of the solution
exactly, whatever the forces and links have done meanwhile. It is kept in the body frames.
"""

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.parallel.communicator import Communicator

History = tuple[Floats, ...]  # (triples, 3) each, newest first

LENGTH = 8

# A recurrence fitted to so few entries misses in the same way from one solve to the next, so
# adding its last miss gains an order. Later misses are noise, which that would amplify.
_SHORT = 4


def remember(history: History, disturbance: Floats) -> History:
    """Add a solve's disturbance, and forget the oldest."""
    return (disturbance, *history)[:LENGTH]


def predict(history: History, tolerance: float, comm: Communicator) -> tuple[Floats, float]:
    """Continue a history by the linear recurrence that best gives its newest entry. Collective.

    Such a recurrence follows polynomial drift and the harmonics of a motor alike, and falls back
    to damping when the history is noise.

    Returns:
        The prediction, and the norm over all ranks by which the recurrence misses that entry.
    """
    length = len(history)
    if length == 1:
        return history[0], 0.0
    samples = np.stack([entry.ravel() for entry in history]).T
    # Least squares by a QR factorisation of each rank's rows, since the columns of a smooth
    # history are too nearly parallel for the normal equations.
    triangle = np.zeros((length, length))
    if len(samples):
        triangle[: len(samples)] = np.linalg.qr(samples, mode="r")
    rows = comm.stack(triangle).reshape(-1, length)
    weights = np.linalg.lstsq(rows[:, 1:], rows[:, 0], rcond=0.1 * tolerance)[0]
    prediction = samples[:, :-1] @ weights
    if length <= _SHORT:
        prediction += samples[:, 0] - samples[:, 1:] @ weights
    return prediction.reshape(-1, 3), float(np.linalg.norm(rows[:, 0] - rows[:, 1:] @ weights))
