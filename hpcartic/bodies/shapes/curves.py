"""Points at given distances along a curve."""

from collections.abc import Callable

import numpy as np

from hpcartic.arrays import Floats


def at_arc_lengths(speed: Callable[[Floats], Floats], end: float, lengths: Floats) -> Floats:
    """Find the parameters, between 0 and `end`, at which a curve has grown to given lengths."""
    # Three-point Gauss-Legendre, which on so fine a grid is exact to round-off.
    nodes, weights = np.sqrt(0.6) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 9

    def between(starts: Floats, stops: Floats) -> Floats:
        halves = (stops - starts) / 2
        return halves * (speed((starts + halves * (1 + nodes[:, None])).T) @ weights)

    grid = np.linspace(0.0, end, 16385)
    grown = np.concatenate([[0.0], np.cumsum(between(grid[:-1], grid[1:]))])
    below = np.searchsorted(grown, lengths, side="right") - 1
    parameters: Floats = np.interp(lengths, grown, grid)
    for _ in range(3):  # Newton's method, from a guess that is good to several digits
        parameters -= (grown[below] + between(grid[below], parameters) - lengths) / speed(
            parameters
        )
    return parameters
