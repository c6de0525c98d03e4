"""Laws F(r) of central forces, as Newton's method in the implicit scheme needs them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Floats, Indices
from hpcartic.model.contacts import Contacts, approach, dot

Chosen: TypeAlias = Indices | slice
Mask: TypeAlias = NDArray[np.bool_]
ALL = slice(None)

_MOST_ITERATIONS = 100
_PRECISION = 1e-9  # of a root, relative to the distances


class Law(ABC):
    """A force between the two sides of some contacts. Arrays have an entry for each chosen one.

    A contact's `gives` is how far a unit force would open it within the step, between lone spheres.
    """

    @abstractmethod
    def tangent(self, distances: Floats, chosen: Chosen = ALL) -> tuple[Floats, Floats]:
        """Give F, which is positive if it repels, and the stiffness -dF/dr; NaN if it has none."""

    def balance(
        self, distances: Floats, forces: Floats, gives: Floats, safe: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Solve r = distances + gives (F(r) - forces), and give r and the tangent there.

        The root is sought up to the explicit guess, which is taken where the law softens.

        Args:
            safe: Distances at which the law has a value.
        """

        def excess(at: Floats, chosen: Chosen) -> tuple[Floats, Floats]:
            force, stiffness = self.tangent(at, chosen)
            found = at - distances[chosen] - gives[chosen] * (force - forces[chosen])
            return np.where(
                np.isfinite(found), found, np.copysign(np.inf, at - safe[chosen])
            ), stiffness

        residuals, slopes = excess(distances, ALL)
        roots = np.where(np.isfinite(residuals), distances - residuals, safe)
        if len(across := np.flatnonzero(roots * distances < 0)):  # a core may stop it at r = 0
            inner = 1e-3 * distances[across]
            is_stopped = excess(inner, across)[0] * np.sign(residuals[across]) < 0
            roots[across[is_stopped]] = inner[is_stopped]
        beyond, stiffness = excess(roots, ALL)
        precision = _PRECISION * (np.abs(distances) + np.abs(safe))
        is_open = (np.sign(beyond) != np.sign(residuals)) & (np.abs(beyond) > precision)
        left = np.flatnonzero(is_open)
        low, high = np.minimum(distances, roots)[left], np.maximum(distances, roots)[left]
        at, residuals, slopes, last = distances[left], residuals[left], slopes[left], np.inf
        for _ in range(_MOST_ITERATIONS):  # Newton's method, with bisection where that is slow
            if not len(left):
                break
            with np.errstate(all="ignore"):
                new = at - residuals / (1 + gives[left] * slopes)
            is_good = (low <= new) & (new <= high) & (np.abs(new - at) < 0.5 * last)
            new = np.where(is_good, new, 0.5 * (low + high))
            (residuals, slopes), steps = excess(new, left), np.abs(new - at)
            low, high = np.where(residuals < 0, new, low), np.where(residuals < 0, high, new)
            roots[left], stiffness[left] = new, slopes
            on = np.minimum(steps, np.abs(residuals)) > precision[left]
            state = left, low, high, new, residuals, slopes, steps
            left, low, high, at, residuals, slopes, last = (each[on] for each in state)
        return roots, forces + (roots - distances) / gives, np.where(stiffness > 0, stiffness, 0.0)

    def tolerance(self, moves: Floats, distances: Floats) -> Floats | float:
        """Give the error that distances may keep, given the moves that the law causes in them."""
        return 0.01 * moves + 1e-5 * np.abs(distances)

    @abstractmethod
    def leaps(self, contacts: Contacts, moves: Floats, gives: Floats, is_stiff: Mask) -> Mask:
        """Tell which pairs pass each other on relative moves (n, 3), though the law forbids it."""


class Potential(Law):
    """A law that is the slope of an energy."""

    @abstractmethod
    def energy(self, distances: Floats, chosen: Chosen = ALL) -> Floats:
        """Give U."""

    def leaps(self, contacts: Contacts, moves: Floats, gives: Floats, is_stiff: Mask) -> Mask:
        """Find barriers on the way that are higher than the work of the force behind the move."""
        nearest = np.linalg.norm(approach(contacts.separations, moves), axis=1)
        ends = np.minimum(contacts.first, np.linalg.norm(contacts.separations + moves, axis=1))
        found = nearest < 0.8 * ends
        if len(near := np.flatnonzero(found)):
            work = np.linalg.norm(moves[near], axis=1) / gives[near] * ends[near] / 4
            found[near] = ~(self.energy(nearest[near], near) < self.energy(ends[near], near) + work)
        return found


@dataclass(frozen=True, eq=False)
class Exponential(Potential):
    """F = (strength / range) exp(-max(r - touching, 0) / range)."""

    strength: float
    range: float
    touching: Floats

    def energy(self, distances: Floats, chosen: Chosen = ALL) -> Floats:
        gaps = (distances - self.touching[chosen]) / self.range
        return self.strength * (np.exp(-np.maximum(gaps, 0.0)) - np.minimum(gaps, 0.0))

    def tangent(self, distances: Floats, chosen: Chosen = ALL) -> tuple[Floats, Floats]:
        gaps = distances - self.touching[chosen]
        forces = self.strength / self.range * np.exp(-np.maximum(gaps, 0.0) / self.range)
        return forces, np.where(gaps > 0, forces / self.range, 0.0)

    def balance(
        self, distances: Floats, forces: Floats, gives: Floats, safe: Floats
    ) -> tuple[Floats, Floats, Floats]:
        from scipy.special import wrightomega

        free, most = distances - self.touching - gives * forces, gives * self.strength / self.range
        opened = free + self.range * wrightomega(np.log(most / self.range) - free / self.range).real
        roots = self.touching + np.where(opened > 0, opened, free + most)
        return roots, *self.tangent(roots)

    def tolerance(self, moves: Floats, distances: Floats) -> float:
        return 0.05 * self.range

    def leaps(self, contacts: Contacts, moves: Floats, gives: Floats, is_stiff: Mask) -> Mask:
        nearest = np.linalg.norm(approach(contacts.separations, moves), axis=1)
        ends = dot(contacts.normals, contacts.separations + moves)
        meet = (np.minimum(nearest, ends) < self.touching) | is_stiff
        return meet & (dot(moves, moves) > (0.5 * self.touching) ** 2)


@dataclass(frozen=True, eq=False)
class DiscreteGradient(Law):
    """The mean force -(U(r) - U(r_0)) / (x - x_0) over a straight move from x_0, as a law in x.

    With it the odds of a Brownian move and of its reverse are in the ratio exp(-dU / kT), up to a
    Jacobian, however steep U is. For a linear force it is the trapezoidal rule.

    Attributes:
        starts: x_0.
        offsets: The distance b of each line from the other side: r^2 = x^2 + b^2. If None, r = x.
    """

    potential: Potential
    starts: Floats
    offsets: Floats | None

    def tangent(self, distances: Floats, chosen: Chosen = ALL) -> tuple[Floats, Floats]:
        starts, energy = self.starts[chosen], self.potential.energy
        moves = distances - starts
        is_short = np.abs(moves) <= 1e-6 * np.abs(starts)  # the quotient would be round-off
        places = np.where(is_short, starts + moves / 2, distances)
        ends, cosines = self._distances(places, chosen)
        forces, stiffness = self.potential.tangent(ends, chosen)
        with np.errstate(all="ignore"):
            means = (
                energy(self._distances(starts, chosen)[0], chosen) - energy(ends, chosen)
            ) / moves
            slopes = (means - forces * cosines) / moves
            return np.where(is_short, forces * cosines, means), np.where(
                is_short, stiffness / 2, slopes
            )

    def leaps(self, contacts: Contacts, moves: Floats, gives: Floats, is_stiff: Mask) -> Mask:
        return Potential.leaps(self.potential, contacts, moves, gives, is_stiff)

    def _distances(self, places: Floats, chosen: Chosen) -> tuple[Floats, Floats | float]:
        """Give r and dr/dx."""
        if self.offsets is None:
            return places, 1.0
        distances = np.hypot(places, self.offsets[chosen])
        return distances, places / np.maximum(distances, 1e-300)
