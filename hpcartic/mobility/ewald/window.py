"""The Kaiser-Bessel window for spreading to the grid, and for interpolation from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import i0e

from hpcartic._core.ewald import MAX_WIDTH
from hpcartic.arrays import Floats

# The window's parameter beta for each node of its width. Its transform then dies out between the
# highest mode kept and that mode's first alias.
_BETA_PER_NODE = 2.2


@dataclass(frozen=True)
class Window:
    """I0(beta sqrt(1 - (2 x / width)^2)) / I0(beta), with x and the width in grid spacings."""

    width: int

    def values(self, offsets: Floats) -> Floats:
        """Evaluate the window at offsets within half its width."""
        return kaiser_bessel(_BETA_PER_NODE * self.width, np.square(2 * offsets / self.width))

    def transform(self, phases: Floats) -> Floats:
        """Give its Fourier transform at wavenumbers, in radians a spacing, of at most pi."""
        beta = _BETA_PER_NODE * self.width
        x2 = (phases * self.width / 2) ** 2
        root = np.sqrt(beta**2 - x2)
        # sinh(root) / I0(beta), with the large exponents cancelled before they are rounded
        ratio = np.exp(-x2 / (beta + root)) * -np.expm1(-2 * root) / (2 * i0e(beta))
        return np.asarray(self.width * ratio / root)

    @cached_property
    def table(self) -> Floats:
        """The weight on each node as a polynomial, laid out as cpp/ewald/grid_points.hpp says."""
        return self._fit(self.values)

    @cached_property
    def curvature(self) -> Floats:
        """The weights of the window's second derivative, laid out as `table` is.

        That derivative itself is large where the window is cut off. So these are the weights whose
        transform fits -k^2 times the window's best, where the screen lets most through.
        """
        phases = np.linspace(0, np.pi, 8 * self.width)
        transform = self.transform(phases)
        emphasis = np.tile(transform, 2) ** 2
        wanted = np.concatenate([-(phases**2) * transform, np.zeros_like(phases)])

        def weights(offsets: Floats) -> Floats:
            angles = np.outer(phases, offsets)
            waves = np.vstack([np.cos(angles), np.sin(angles)])
            return np.linalg.lstsq(emphasis[:, None] * waves, emphasis * wanted, rcond=None)[0]

        return self._fit(lambda offsets: np.array([weights(row) for row in offsets]))

    def _fit(self, weights: Callable[[Floats], Floats]) -> Floats:
        terms = self.width + 2
        places = np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
        offsets = np.arange(self.width) + 1 - self.width / 2 - (places[:, None] + 1) / 2
        table = np.zeros((terms, MAX_WIDTH))
        table[:, : self.width] = np.linalg.solve(np.vander(places), weights(offsets))
        return table


def kaiser_bessel(beta: float, x2: Floats) -> Floats:
    """Give I0(beta sqrt(1 - x2)) / I0(beta), with no overflow."""
    root = np.sqrt(1 - x2)
    return np.asarray(i0e(beta * root) / i0e(beta) * np.exp(-beta * x2 / (1 + root)))
