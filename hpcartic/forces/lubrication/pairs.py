"""The correction between spheres, pair by pair, across ranks and periodic faces."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcartic._core import lubrication, solver
from hpcartic.arrays import Floats, Indices
from hpcartic.base.random import Purpose
from hpcartic.forces.lubrication.motion import SurfaceMotion, on_bodies
from hpcartic.forces.lubrication.pair_table import PairTable, relative_motion
from hpcartic.forces.lubrication.spheres import Spheres
from hpcartic.forces.terms import Drag, Straining
from hpcartic.model.neighbours import Pairs, near

_IMAGES = 16  # along a period, that two spheres can be told to meet in
_BATCH = 8192  # pairs, each of which needs a few matrices of 2 kB


class SpherePairs:
    """The drag of one configuration, and its `Jacobian`. Making it is collective.

    Both entries of a pair put its spheres in the same order, and so have the same rows. The core
    holds those, Z^(1/2) B. What has to do with strains is worked out here, if it is needed.

    Args:
        reaches: (kinds,), the gap to which each one's correction reaches.
        table: Gives that of two kinds.
    """

    def __init__(
        self, motion: SurfaceMotion, reaches: Floats, table: Callable[[int, int], PairTable]
    ) -> None:
        self._motion, spheres = motion, motion.spheres
        self._pairs = pairs = _within_reach(spheres, reaches)
        layout, count = spheres.layout, len(reaches)
        codes, self._table_numbers = np.zeros(1, np.int64), np.zeros(len(pairs), np.int64)
        if count > 1:
            kinds = np.sort(self._both(spheres.kinds), axis=1)
            codes, self._table_numbers = np.unique(kinds @ [count, 1], return_inverse=True)
        self._tables = [table(*divmod(code, count)) for code in codes[: len(pairs)].tolist()]

        is_bead = [np.array([shape.bead for shape in g.assembly.shapes]) for g in layout.groups]
        blocks = np.where(layout.repeat(is_bead), layout.assembly_ids, -1)[spheres.bodies]
        ids = layout.body_ids[spheres.bodies]
        self._gaps = lubrication.Gaps(
            pairs.with_ghosts(np.column_stack([spheres.arms, spheres.radii])),
            pairs.with_ghosts(np.column_stack([spheres.kinds, ids, blocks])),
            spheres.bodies,
            layout.body_count,
            pairs.own,
            pairs.others,
            pairs.separations,
            self._table_numbers,
            [each.roots for each in self._tables],
            layout.fluid.viscosity,
        )

    def drag(self) -> Drag:
        """Give it as a term of the system. Collective."""
        motion, spheres, own = self._motion, self._motion.spheres, self._pairs.own
        rates, loads = np.zeros((len(own), 6)), None
        if motion.is_strained:  # otherwise the flow is uniform, and B takes it to 0
            at_rest = self._reduced(motion.at_rest)
            rates = -self._gaps.multiply_by_roots(at_rest[:, :6])
            rows = self._straining(at_rest)[:, None, :6] @ self._own(self._relative.swapaxes(1, 2))
            loads = -on_bodies(rows[..., :6], spheres.radii[own], spheres.arms[own])[:, 0]
        noise = (Purpose.LUBRICATED_PAIRS, self._numbers()) if spheres.layout.fluid.kT else None
        straining = Straining(loads, self._report)
        return Drag(spheres.bodies[own], self, rates, noise=noise, straining=straining)

    def own_blocks(self) -> Floats:
        """As for any `Jacobian`."""
        return self._gaps.own_blocks()

    def multiply(self, velocities: Floats) -> Floats:
        """As for any `Jacobian`."""
        own = solver.multiply_each(self.own_blocks(), velocities)
        return own + self.between(velocities, with_drag=True, with_beads=False)

    def between(self, velocities: Floats, with_drag: bool, with_beads: bool) -> Floats:
        """As for any `Jacobian`. P leaves the beads of one assembly to its block."""
        motions = self._pairs.with_ghosts(velocities.take(self._motion.spheres.bodies, axis=0))
        return self._gaps.multiply(motions, with_drag, with_beads)

    def transposed(self, rates: Floats) -> Floats:
        """As for any `Jacobian`."""
        return self._gaps.multiply_transposed(rates)

    def _numbers(self) -> Indices:
        """Number the pairs and their images, alike on any ranks. Collective."""
        spheres, pairs, sides = self._motion.spheres, self._pairs, self._sides
        layout = spheres.layout
        count = sum(len(g.population.poses) * len(g.assembly.shapes) for g in layout.groups)
        ids = layout.body_ids[spheres.bodies]
        own, others = ids[pairs.own], pairs.at_others(ids)
        bodies = np.where(sides, others * count + own, own * count + others)
        images = (1 - 2 * sides) * (_images(spheres, pairs) @ _IMAGES ** np.arange(3))
        return bodies * _IMAGES**3 + images % _IMAGES**3

    @cached_property
    def _sides(self) -> Indices:
        """(entries,): 0 if the own sphere is its pair's first, and 1 if it is the second."""
        return self._gaps.sides()

    @cached_property
    def _radii(self) -> Floats:
        """(entries, 2). Collective."""
        return self._ordered(self._motion.spheres.radii)

    @cached_property
    def _relative(self) -> Floats:
        """B, with its columns for the strains. Collective."""
        gaps = self._gaps.widths() * self._radii[:, 0]
        return relative_motion(self._radii, gaps, self._gaps.axes())

    def _report(self, velocities: Floats) -> tuple[Floats, Floats]:
        """Give each entry half of its pair's power, and its own sphere's stresslet."""
        reduced, root = self._reduced(self._motion.at(velocities)), self._gaps.multiply_by_roots
        loads = self._straining(reduced)
        loads[:, :6] += root(root(reduced[:, :6]))
        both = np.einsum("erkm,er->ekm", self._relative, loads[:, :6])
        both[..., 6:] += loads[:, 6:].reshape(-1, 2, 5)
        stresslets = self._motion.stresslets(self._pairs.own, self._own(both))
        return np.sum(reduced * loads, axis=1) / 2, stresslets

    def _reduced(self, amplitudes: Floats) -> Floats:
        """Take the spheres' amplitudes to each pair's z, (entries, 16). Collective."""
        both = self._ordered(amplitudes)
        relative = np.einsum("erkm,ekm->er", self._relative, both)
        return np.hstack([relative, both[:, 0, 6:], both[:, 1, 6:]])

    def _straining(self, reduced: Floats) -> Floats:
        """Give the loads on the fluid that belong to z, but for those of the rows."""
        loads, gaps, axes = np.empty_like(reduced), self._gaps.widths(), self._gaps.axes()
        for table, chosen in self._batches():
            loads[chosen] = table.straining(gaps[chosen], axes[chosen], reduced[chosen])
        return self._motion.spheres.layout.fluid.viscosity * self._radii[:, :1] * loads

    def _batches(self) -> Iterator[tuple[PairTable, Indices]]:
        for number, table in enumerate(self._tables):
            chosen = np.flatnonzero(self._table_numbers == number)
            for first in range(0, len(chosen), _BATCH):
                yield table, chosen[first : first + _BATCH]

    def _own(self, ordered: Floats) -> Floats:
        """Take the own sphere's from (entries, 2, ...), in the pairs' order."""
        return ordered[np.arange(len(ordered)), self._sides]

    def _both(self, per_sphere: NDArray[Any]) -> NDArray[Any]:
        return np.stack([per_sphere[self._pairs.own], self._pairs.at_others(per_sphere)], axis=1)

    def _ordered(self, per_sphere: NDArray[Any]) -> NDArray[Any]:
        both, is_second = self._both(per_sphere), self._sides == 1
        both[is_second] = both[is_second, ::-1]
        return both


def _within_reach(spheres: Spheres, reaches: Floats) -> Pairs:
    """List the pairs whose gap is below the longer of their kinds' reaches. Collective."""
    radii, own, shortest = spheres.radii, reaches[spheres.kinds], float(reaches.min())
    halos = radii + own - shortest  # with the shortest, two add up to the longer reach or more
    search = near(spheres.layout, spheres.search_points, spheres.bodies, shortest, "body", halos)
    pairs = coupled(spheres, search.pairs())
    if shortest == reaches.max():
        return pairs
    gaps = pairs.distances - radii[pairs.own] - pairs.at_others(radii)
    return pairs[gaps < np.maximum(own[pairs.own], pairs.at_others(own))]


def coupled(spheres: Spheres, pairs: Pairs) -> Pairs:
    """Keep the pairs that feel each other's flow. Collective."""
    layout = spheres.layout
    if layout.fluid.coupling == "all":
        return pairs
    copies, images = layout.assembly_ids[spheres.bodies], _images(spheres, pairs)
    return pairs[(copies[pairs.own] == pairs.at_others(copies)) & ~images.any(axis=1)]


def _images(spheres: Spheres, pairs: Pairs) -> Indices:
    """Count the periods between each other sphere and its image, (pairs, 3). Collective."""
    centres = spheres.search_points
    shifts = centres.take(pairs.own, axis=0) - pairs.at_others(centres) - pairs.separations
    return spheres.layout.domain.lattice.images(shifts).astype(np.int64)
