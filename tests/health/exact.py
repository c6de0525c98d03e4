"""Exact results for spheres and spheroids of unit radius, at unit viscosity."""

import numpy as np


def _bispherical(height, ratio):
    a = np.arccosh(height)
    n = np.arange(1, int(20 / a) + 2)
    weights = n * (n + 1) / ((2 * n - 1) * (2 * n + 3))
    return 4 / 3 * np.sinh(a) * np.sum(weights * (ratio(2 * n + 1, a) - 1))


def brenner(height):
    """Give the drag of a sphere that moves towards a wall, over Stokes's."""

    def ratio(m, a):
        below = 4 * np.sinh(m * a / 2) ** 2 - (m * np.sinh(a)) ** 2
        return (2 * np.sinh(m * a) + m * np.sinh(2 * a)) / below

    return _bispherical(height, ratio)


def towards_a_twin(height):
    """Give the same for two spheres, whose centres are twice the height apart."""

    def ratio(m, a):
        above = 4 * np.cosh(m * a / 2) ** 2 + (m * np.sinh(a)) ** 2
        return above / (2 * np.sinh(m * a) - m * np.sinh(2 * a))

    return _bispherical(height, ratio)


def perrin_torque(ratio):
    """Give the torque on a prolate spheroid that turns end over end."""
    e = np.sqrt(1 - 1 / ratio**2)
    logarithm = np.log((1 + e) / (1 - e))
    return 32 / 3 * np.pi * (ratio * e) ** 3 * (2 - e**2) / ((1 + e**2) * logarithm - 2 * e)


def jeffery_spin(ratio):
    """Give the spin of one that lies along a shear of unit rate."""
    return 1 / (1 + ratio**2)
