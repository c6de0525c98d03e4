"""The square root of a matrix that is known by its products, by Lanczos's method.

With a preconditioner P = L L^T (Chow and Saad, 2014) it gives L (L^-1 M L^-T)^(1/2) W, whose
covariance is M for white noise W. That equals (M P^-1)^(1/2) L W, and M P^-1 is symmetric in the
inner product x . P^-1 y, so L itself is needed only once.

With a positive split M = A + B it takes the root of A alone, and adds the split's noise for B.
"""

from collections.abc import Callable, Iterable

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import RunError
from hpcartic.mobility.engine import PositiveSplit
from hpcartic.parallel.communicator import Communicator

# A late basis vector has a small weight in the root, so its product may be that much less accurate.
_PRODUCT_SHARE, _LOOSEST_PRODUCT = 0.05, 1e-2
# Convergence slows down as the least eigenvalues come into view, which no estimate foresees.
_MARGIN, _RATES = 4.0, (0.1, 0.9)


def apply_root(
    multiply: Callable[[Floats, float], Floats],
    vector: Floats,
    tolerance: float,
    max_iterations: int,
    comm: Communicator,
    precondition: Callable[[Floats], Floats] = lambda vector: vector,
    split: PositiveSplit | None = None,
) -> tuple[Floats, int]:
    """Give (M P^-1)^(1/2) times a vector, and the number of products that it took. Collective.

    Args:
        multiply: Gives M times a vector, within a relative error.
        tolerance: The relative error of the result, in the norm of P^-1.
        precondition: Multiplies by P^-1.
    """
    multiply, rest = split or (multiply, 0.0)

    def dot(first: Floats, second: Floats) -> float:
        return float(comm.sum(np.vdot(first, second)))

    dual = precondition(vector)
    length = np.sqrt(dot(vector, dual))
    if length == 0.0:
        return np.zeros_like(vector) + rest, 0
    basis, dual = [vector / length], dual / length
    diagonal: list[float] = []
    beside: list[float] = []
    changes = [1.0]
    for products in range(1, max_iterations + 1):
        # A product's error is relative to its result, which in a free cloud far outgrows the first.
        gain = max(diagonal[0], *diagonal[-2:]) / diagonal[0] if diagonal else 1.0
        allowed = min(_PRODUCT_SHARE * tolerance / (changes[-1] * gain), _LOOSEST_PRODUCT)
        image = multiply(dual, allowed)
        if beside:
            image = image - beside[-1] * basis[-2]
        diagonal.append(dot(image, dual))
        image = image - diagonal[-1] * basis[-1]
        dual = precondition(image)
        square, *overlaps = comm.sum([np.vdot(each, dual) for each in (image, *basis)])
        # Once the basis lost its orthogonality, a free cloud's largest eigenvalues would be found
        # again and again, and the changes would be too erratic to tell the error.
        if np.dot(overlaps, overlaps) > allowed**2 * square:
            image = image - _combine(overlaps, basis)
            dual = precondition(image)
            square = dot(image, dual)
        beside.append(np.sqrt(max(square, 0.0)))
        if not np.isfinite(beside[-1]):
            break
        basis.append(image / (beside[-1] or 1.0))
        weights, change = _weights(np.array(diagonal), np.array(beside))
        changes.append(change)
        if _error(changes) <= tolerance:
            return _combine(length * weights, basis) + rest, products
        dual = dual / beside[-1]
    raise RunError(
        f"the square root of the mobility did not converge in {len(diagonal)} iterations. Look "
        "for blobs that overlap deeply, or loosen the tolerance"
    )


def _combine(weights: Iterable[float], vectors: list[Floats]) -> Floats:
    total = np.zeros_like(vectors[0])
    for weight, each in zip(weights, vectors, strict=True):
        total += weight * each
    return total


def _error(changes: list[float]) -> float:
    """Estimate the sum of the changes to come, from how fast the last few have fallen."""
    recent = np.array(changes[1:][-3:])  # one alone may be small by chance
    usual = changes[-1] ** (1 / (len(changes) - 1))  # and a few may fall fast by chance
    rate = float(np.clip(np.max(recent[1:] / recent[:-1], initial=usual), *_RATES))
    last = np.max(recent * rate ** np.arange(len(recent))[::-1], initial=0.0)
    return _MARGIN * last * rate / (1.0 - rate)


def _weights(diagonal: Floats, beside: Floats) -> tuple[Floats, float]:
    """Give the root in the basis, T^(1/2) e_1, and how much the newest vector has changed it.

    That vector's diagonal entry would take another product. The entry before stands in for it.
    """
    known = np.append(_first_column_of_root(diagonal, beside[:-1]), 0.0)
    weights = _first_column_of_root(np.append(diagonal, diagonal[-1]), beside)
    return weights, float(np.linalg.norm(weights - known) / (np.linalg.norm(weights) or 1.0))


def _first_column_of_root(diagonal: Floats, beside: Floats) -> Floats:
    values, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    # The errors of products can push the least eigenvalues of a crowded cloud below zero.
    return vectors @ (np.sqrt(np.maximum(values, 0.0)) * vectors[0])
