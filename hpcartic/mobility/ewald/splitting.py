"""The positive Ewald split of Fiore et al. (2017), into a wave-space and a real-space part.

    M(k) = S(k)* (I - k k / k^2) S(k) / k^2,    M_wave = H(k) M,    M_real = (1 - H(k)) M.

The form factor S is that of a force or a torque spread over a sphere, so this holds for overlapping
blobs too. The screening function has 0 <= H <= 1, so both parts are positive semidefinite. It is
not Hasimoto's Gaussian but a Kaiser-Bessel function, which is zero beyond the grid's bandwidth and,
for the same cutoff, needs little more than half as many modes along each axis.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct
from scipy.special import i0e, i1e, roots_legendre, spherical_jn

from hpcartic.arrays import Floats
from hpcartic.mobility.ewald.window import kaiser_bessel

# At the cutoff, each function of cpp/ewald/real_space.hpp is about cutoff^-power.
_POWERS = np.array([1.0, 3.0, 3.0, 3.0, 5.0, 3.0])
# For each of the series of unequal blobs, which function it is, and how many laplacians it has.
_UNEQUAL_COLUMNS = np.array([[0, 0, 0, 1, 1, 1, 2, 2, 3, 4], [0, 1, 2, 0, 1, 2, 0, 1, 0, 0]])


@dataclass(frozen=True)
class Splitting:
    """The parameters of an Ewald split.

    Attributes:
        bandwidth: k_max, the largest wavenumber of the wave-space part.
        screen_shape: The shape parameter c of H. The truncation error falls like exp(-c).
        slack: Added to the cutoff of a splitting between points, for the sake of Faxén terms.
    """

    blob_radius: float
    bandwidth: float
    screen_shape: float
    slack: float = 0.0

    @property
    def cutoff(self) -> float:
        """The distance between centres at which the real-space part is cut off."""
        return (self.screen_shape + 1) / self.bandwidth + 2 * self.blob_radius + self.slack

    def screen(self, wavenumbers: Floats) -> Floats:
        """Give H = I0(c sqrt(1 - x^2)) / I0(c) (1 + x^2 c I1(c) / (2 I0(c))), with x = k / k_max.

        The last factor makes it 1 - O(k^4), without which M_real would decay like 1 / r^3.
        """
        c = self.screen_shape
        x2 = np.minimum((wavenumbers / self.bandwidth) ** 2, 1.0)
        return np.where(x2 < 1, kaiser_bessel(c, x2) * (1 + x2 * c / 2 * i1e(c) / i0e(c)), 0.0)


def form_factors(wavenumbers: Floats, radius: float) -> Floats:
    """Give S, (2, ...): j0(k a) for a force, and 3 j1(k a) / (k a) for a torque."""
    x = wavenumbers * radius
    return np.stack([np.sinc(x / np.pi), 3 * _bessel_over_power(1, x)])


@lru_cache(maxsize=64)
def wave_series(splitting: Splitting, target_radius: float, torques: bool) -> Floats:
    """Expand the wave-space part between a blob and a target, within the cutoff.

    Being band-limited, it is an entire function of r^2, and one short series covers the range.

    Returns:
        Chebyshev coefficients in 2 (r / cutoff)^2 - 1, (terms, 6), for the functions listed in
        cpp/ewald/real_space.hpp. The number of terms is even, and without torques it serves
        only the first two.
    """
    distances = _chebyshev_nodes(splitting)
    values = _wave_part(splitting, target_radius, distances)
    return _series(splitting, values, splitting.cutoff**_POWERS, 6 if torques else 2)


@lru_cache(maxsize=64)
def unequal_series(splitting: Splitting, largest: float, torques: bool) -> Floats:
    """Do as `wave_series` for a splitting between points, with the laplacians that blobs need.

    Args:
        largest: The radius for whose Faxén terms the series must be long enough.
    """
    distances = _chebyshev_nodes(splitting)
    parts = np.stack([_wave_part(splitting, 0.0, distances, times) for times in range(3)], axis=2)
    functions, laplacians = _UNEQUAL_COLUMNS
    scales = splitting.cutoff ** _POWERS[functions] * (largest**2 / 6) ** laplacians
    return _series(splitting, parts[:, functions, laplacians], scales, 10 if torques else 6)


@lru_cache(maxsize=64)
def zero_modes(splitting: Splitting, target_radius: float, torques: bool) -> tuple[float, float]:
    """Give the k = 0 mode of the real-space part, as it is evaluated, for forces and for torques.

    It would vanish but for the cutoff and the series' rounding. What is left acts on the net load
    of a dense suspension coherently, so it is worth taking out.
    """
    series = wave_series(splitting, target_radius, torques)
    cutoff = np.longdouble(splitting.cutoff)
    wave = _integrals(series[:, [0, 3]], series[:, [1, 4]], cutoff)
    radii = splitting.blob_radius**2 + target_radius**2
    force, torque = (np.array([2 * cutoff**2 - 2 * radii / 3, 1]) / 3 - wave) / 2
    return float(force), float(torque)


@lru_cache(maxsize=64)
def unequal_zero_modes(splitting: Splitting, largest: float, torques: bool) -> Floats:
    """Do as `zero_modes`: for forces with no, one and two factors a^2 / 6, and for torques."""
    series = unequal_series(splitting, largest, torques)
    cutoff = np.longdouble(splitting.cutoff)
    wave = _integrals(series[:, [0, 1, 2, 8]], series[:, [3, 4, 5, 9]], cutoff)
    return np.array((np.array([2 * cutoff**2, -4, 0, 1]) / 3 - wave) / 2, dtype=float)


def _chebyshev_nodes(splitting: Splitting) -> Floats:
    count = 2 * math.ceil(0.3 * splitting.bandwidth * splitting.cutoff) + 16
    return splitting.cutoff * np.cos(np.pi / 2 * (np.arange(count) + 0.5) / count)


def _series(splitting: Splitting, values: Floats, scales: Floats, used: int) -> Floats:
    """Expand functions that, times their scales, are about 1 at the cutoff.

    Terms are dropped that are below the split's own error there, or are rounding noise.
    """
    series = dct(values, axis=0) / len(values)
    series[0] /= 2
    sizes = np.abs(series) * scales
    floor = np.maximum(10 * math.exp(-splitting.screen_shape), 2e-16 * sizes.max(axis=0))
    last = np.flatnonzero((sizes > floor)[:, :used].any(axis=1)).max(initial=0)
    return np.ascontiguousarray(series[: last + 2 - last % 2])


def _integrals(isotropic: Floats, radial: Floats, cutoff: np.longdouble) -> NDArray[np.longdouble]:
    """Integrate r^2 (isotropic + radial r^2 / 3) up to the cutoff, given their series."""
    # With x = r / cutoff, term n is T(2 n, x). Over [0, 1], T(m) integrates to 1 / (1 - m^2), and
    # x^2 T(m) = (T(m - 2) + 2 T(m) + T(m + 2)) / 4.
    plain = 1 / (1 - (2 * np.arange(-2, len(radial) + 2, dtype=np.longdouble)) ** 2)
    second = (plain[:-2] + 2 * plain[1:-1] + plain[2:]) / 4
    fourth = (second[:-2] + 2 * second[1:-1] + second[2:]) / 4
    return np.asarray(cutoff**3 * (second[1:-1] @ isotropic + cutoff**2 / 3 * (fourth @ radial)))


def _wave_part(
    splitting: Splitting, target_radius: float, distances: Floats, laplacians: int = 0
) -> Floats:
    """Transform the wave-space part to real space, (distances, 6), in units of 1 / (8 pi).

    Over directions, (I - k k / k^2) exp(i k . r) averages to (j0 - j1 / x) I + j2 r r / r^2,
    with x = k r.
    """
    k, weights = _quadrature(splitting.bandwidth, splitting.cutoff)
    weights = 4 / np.pi * weights * splitting.screen(k) * np.power(-k * k, laplacians)
    force, torque = form_factors(k, splitting.blob_radius)
    velocity, spin = form_factors(k, target_radius)
    x = np.outer(distances, k)
    first = _bessel_over_power(1, x)
    isotropic = np.sin(x) / x - first
    radial = k**2 * _bessel_over_power(2, x)
    integrands = (
        isotropic * velocity * force,
        radial * velocity * force,
        first * k**2 / 2 * velocity * torque,
        isotropic * k**2 / 4 * spin * torque,
        radial * k**2 / 4 * spin * torque,
        first * k**2 / 2 * spin * force,
    )
    return np.stack([np.sum(integrand * weights, axis=1) for integrand in integrands], axis=1)


def _quadrature(bandwidth: float, cutoff: float) -> tuple[Floats, Floats]:
    """Give Gauss nodes and weights on [0, bandwidth] that resolve waves of twice the cutoff."""
    panels = math.ceil(bandwidth * cutoff / 6) + 1
    nodes, weights = roots_legendre(16)
    step = bandwidth / panels
    starts = step * np.arange(panels)[:, None]
    return (starts + step / 2 * (nodes + 1)).ravel(), np.tile(step / 2 * weights, panels)


def _bessel_over_power(order: int, x: Floats) -> Floats:
    """Give j_order(x) / x^order, by its Taylor series where the quotient would lose digits."""
    values = np.empty_like(x)
    small = x < 3
    half_square = x[small] ** 2 / 2
    taylor = np.ones_like(half_square)
    for n in range(14, 0, -1):
        taylor = 1 - taylor * half_square / (n * (2 * (n + order) + 1))
    values[small] = taylor / math.prod(range(1, 2 * order + 2, 2))
    values[~small] = spherical_jn(order, x[~small]) / x[~small] ** order
    return values
