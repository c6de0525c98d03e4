"""The correction that each sphere has on its own: at the wall, and for a bead's stresslet.

A single blob resists no strain, so it is given the true sphere's stresslet in the background flow.

At the wall the blobs' resistance depends much on how a sphere is turned, so it is solved for each
sphere as it lies. Blobs that dip into the wall resist sliding more than the true sphere does. That
excess is taken off by a negative drag. The sum is the exact resistance, and
so is positive.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.base.random import Purpose
from hpcartic.forces.lubrication import fading, modes
from hpcartic.forces.lubrication.blob_model import Sphere, solve_blobs
from hpcartic.forces.lubrication.exact import excess_resistance
from hpcartic.forces.lubrication.keys import LubricationKeys
from hpcartic.forces.lubrication.motion import SurfaceMotion, on_bodies
from hpcartic.forces.terms import Drag, Straining

_BATCH_BYTES = 3e7
_LONE_STRESSLET = np.diag(modes.LONE_RESISTANCES * (np.arange(modes.COUNT) >= modes.RIGID))


class SingleSpheres:
    """The drags of one configuration. Not collective."""

    def __init__(
        self, motion: SurfaceMotion, kinds: Sequence[Sphere], keys: LubricationKeys
    ) -> None:
        self._motion, self._spheres, self._keys = motion, motion.spheres, keys
        spheres, fluid = self._spheres, self._spheres.layout.fluid
        is_shell = np.array([kind.is_shell for kind in kinds])
        self._matrices: Floats = np.multiply.outer(~is_shell[spheres.kinds], _LONE_STRESSLET)
        # For some resolved spheres at the wall: their blobs, and what `solve_blobs` gave for them.
        self._solved: list[tuple[Indices, Indices, Floats, Floats]] = []
        planes = [surface for surface in spheres.layout.domain.surfaces if surface.is_lubricated]
        for plane, (number, kind) in itertools.product(planes, enumerate(kinds)):
            gaps = plane.distances(spheres.centres) - spheres.radii
            low = np.flatnonzero((spheres.kinds == number) & (gaps < fading.reach(kind, keys)))
            size = max(int(_BATCH_BYTES / (4 * kind.arms.size**2 + 1e4)), 1)
            for first in range(0, len(low), size):
                batch = low[first : first + size]
                self._matrices[batch] += self._at_wall(kind, batch, gaps[batch])

        self._units = fluid.viscosity * spheres.radii[:, None, None]
        self._roots, self._negative_roots = modes.signed_roots(self._matrices[:, :6, :6])
        self._negative_roots[~is_shell[spheres.kinds]] = 0.0
        self._matrices[:, :6, :6] = (
            self._roots @ self._roots - self._negative_roots @ self._negative_roots
        )
        self._rows = modes.RIGID if planes else 0
        self._has_negative = bool(planes and is_shell.any())

    def drags(self) -> list[Drag]:
        """Give as many on every rank."""
        spheres, strains = self._spheres, self._motion.at_rest[:, 6:, None]
        straining = Straining(None, self._report)
        if self._motion.is_strained:
            loads = -(self._units * self._matrices[:, :6, 6:] @ strains).transpose(0, 2, 1)
            straining = Straining(on_bodies(loads, spheres.radii, spheres.arms)[:, 0], self._report)
        noise = Purpose.LUBRICATED_SPHERES, spheres.layout.body_ids[spheres.bodies]
        drags = [replace(self._drag(self._roots), noise=noise, straining=straining)]
        if self._has_negative:
            drags.append(
                replace(self._drag(self._negative_roots), noise_of_flow=self._thermal_rates)
            )
        return drags

    def _drag(self, roots: Floats) -> Drag:
        spheres, rows = self._spheres, np.sqrt(self._units) * roots[:, : self._rows]
        rates = -np.einsum("erj,ej->er", rows, self._motion.at_rest[:, :6])
        return Drag(spheres.bodies, on_bodies(rows, spheres.radii, spheres.arms), rates)

    def _at_wall(self, kind: Sphere, chosen: Indices, gaps: Floats) -> Floats:
        spheres = self._spheres
        rotations = spheres.configuration.rotations[spheres.bodies[chosen]]
        heights = kind.radius + (gaps if kind.is_shell else np.maximum(gaps, 0.0))
        arms = kind.arms @ rotations.transpose(0, 2, 1)
        resistances, loads = solve_blobs([kind], [arms], heights[:, None], wall=True)
        lone = kind.lone_resistance
        if kind.is_shell:
            turns = modes.turns(rotations)
            lone = turns @ lone @ turns.transpose(0, 2, 1)
        if kind.is_shell and spheres.layout.fluid.kT:
            blobs = spheres.blobs(chosen, len(kind.arms))
            self._solved.append((chosen, blobs, resistances[:, :6, :6], loads[:, :6]))
        exact = excess_resistance(0.0)(np.maximum(gaps / kind.radius, self._keys.least_gap))
        weights = fading.amplitude(gaps / fading.reach(kind, self._keys)) ** 2
        return weights[:, None, None] * (exact - resistances + lone)

    def _report(self, velocities: Floats) -> tuple[Floats, Floats]:
        amplitudes = self._motion.at(velocities)
        loads = np.einsum("eij,ej->ei", self._units * self._matrices, amplitudes)
        everyone = np.arange(len(loads))
        return np.sum(amplitudes * loads, axis=1), self._motion.stresslets(everyone, loads)

    def _thermal_rates(self, flow: Floats) -> Floats:
        """Give the negative drag's rates that take its share out of the blobs' thermal force.

        That force g has the covariance R of the sphere's own blobs. With that drag -B^2 and
        T = B R^-1 B, the force g - B (1 + sqrt(1 - T))^-1 B R^-1 g has the covariance R - B^2.
        What two such drags do to each other's share is of second order in T, and left out.
        """
        rates = np.zeros((len(self._spheres), 6, 1))
        for chosen, blobs, resistances, loads in self._solved:
            root = self._negative_roots[chosen]
            drift = np.linalg.solve(resistances, loads @ flow[blobs].reshape(len(chosen), -1, 1))
            rest, _ = modes.signed_roots(np.eye(6) - root @ np.linalg.solve(resistances, root))
            rates[chosen] = np.linalg.solve(np.eye(6) + rest, root @ drift)
        return (np.sqrt(self._units) * rates)[..., 0]
