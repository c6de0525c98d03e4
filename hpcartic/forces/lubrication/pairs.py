"""The correction between spheres, pair by pair, across ranks and periodic faces."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Floats, Indices
from hpcartic.base.random import Purpose
from hpcartic.forces.lubrication.motion import SurfaceMotion, on_bodies
from hpcartic.forces.lubrication.pair_table import PairTable, relative_motion
from hpcartic.forces.lubrication.spheres import Spheres
from hpcartic.forces.terms import Drag, Partners, Straining
from hpcartic.model.neighbours import Pairs, near

_IMAGES = 16  # along a period, that two spheres can be told to meet in
_CLOSE = 0.7  # the gap below which the preconditioner knows of two beads' own resistance
_BATCH = 8192  # pairs, each of which needs a few matrices of 2 kB
_UP = np.array([0.0, 0.0, 1.0])  # the axis of spheres that coincide


class SpherePairs:
    """The drag of one configuration. Making it is collective.

    Both entries of a pair put its spheres in the same order, and so have the same rows.

    Args:
        reaches: (spheres,), the gap to which each one's correction reaches.
        table: Gives that of two kinds.
    """

    def __init__(
        self, motion: SurfaceMotion, reaches: Floats, table: Callable[[int, int], PairTable]
    ) -> None:
        self._motion, self._table, spheres = motion, table, motion.spheres
        layout, radii = spheres.layout, spheres.radii
        # These add up to at least the longer reach of any two spheres.
        shortest = float(layout.comm.min(reaches.min(initial=np.inf)))
        halos = radii + reaches - shortest
        search = near(layout, spheres.search_points, spheres.bodies, shortest, "body", halos)
        pairs = coupled(spheres, search.pairs())
        gaps = pairs.distances - radii[pairs.own] - pairs.at_others(radii)
        within = gaps < np.maximum(reaches[pairs.own], pairs.at_others(reaches))
        self._pairs = pairs = pairs[within]

        ids, images = layout.body_ids[spheres.bodies], _images(spheres, pairs)
        ahead = [self._both(each) @ [-1, 1] for each in (spheres.kinds, ids)]
        order = np.select([*(each != 0 for each in ahead), True], [*ahead, _code(images)])
        self._is_second = order < 0
        signs = np.where(self._is_second, -1, 1)[:, None]
        first, second = self._ordered(ids).T
        count = sum(len(g.population.poses) * len(g.assembly.shapes) for g in layout.groups)
        self._numbers = (first * count + second) * _IMAGES**3 + _code(signs * images) % _IMAGES**3
        self._kinds = self._ordered(spheres.kinds)
        self._axes = signs * np.where(pairs.distances[:, None] > 0, pairs.directions, signs * _UP)
        sizes = self._ordered(radii)
        self._gaps, self._units = gaps[within] / sizes[:, 0], layout.fluid.viscosity * sizes[:, 0]

        self._relative = relative_motion(sizes, gaps[within], self._axes)
        self._roots = self._rows(PairTable.roots, np.arange(len(pairs)), 6)

    def drag(self) -> Drag:
        """Give it as a term of the system. Collective."""
        motion, spheres, pairs = self._motion, self._motion.spheres, self._pairs
        own = spheres.radii[pairs.own], spheres.arms[pairs.own]
        others = pairs.at_others(spheres.radii), pairs.at_others(spheres.arms)
        own_part, other_part = self._own_first(self._relative[..., :6].swapaxes(1, 2))
        at_rest, loads = self._reduced(motion.at_rest), np.zeros((len(pairs), 1, 6))
        if motion.is_strained:
            loads = -on_bodies(self._straining(at_rest)[:, None, :6] @ own_part, *own)
        other_rows = on_bodies(self._roots @ other_part, *others)
        return Drag(
            spheres.bodies[pairs.own],
            on_bodies(self._roots @ own_part, *own),
            -np.einsum("erj,ej->er", self._roots, at_rest[:, :6]),
            Partners(other_rows, self._at_partners, self._close_beads()),
            noise=(Purpose.LUBRICATED_PAIRS, self._numbers),
            straining=Straining(loads[:, 0], self._report),
        )

    def _rows(
        self, roots_of: Callable[[PairTable, Floats, Floats], Floats], entries: Indices, size: int
    ) -> Floats:
        """Give some entries' roots from their tables, (entries, size, size), with their units."""
        roots = np.empty((len(entries), size, size))
        for table, chosen in _batches(self._kinds[entries], self._table):
            roots[chosen] = roots_of(
                table, self._gaps[entries[chosen]], self._axes[entries[chosen]]
            )
        return roots * np.sqrt(self._units[entries, None, None])

    def _close_beads(self) -> tuple[Indices, Floats]:
        """Give `Partners.beads`. Those of one assembly are left to its block."""
        spheres, layout = self._motion.spheres, self._motion.spheres.layout
        is_bead = [np.array([shape.bead for shape in g.assembly.shapes]) for g in layout.groups]
        per_body = np.column_stack([layout.repeat(is_bead), layout.assembly_ids])
        beads, copies = self._both(per_body[spheres.bodies]).T
        close = np.flatnonzero(beads.all(axis=0) & (copies[0] != copies[1]) & (self._gaps < _CLOSE))
        roots = self._rows(PairTable.blob_roots, close, 12).reshape(-1, 12, 2, 6).swapaxes(1, 2)
        radii, rows = self._both(spheres.radii)[close].T, self._own_first(roots, close)
        own, other = (on_bodies(*each, np.zeros(3)) for each in zip(rows, radii, strict=True))
        return close, own.transpose(0, 2, 1)[:, None] @ np.stack([own, other], axis=1)

    def _at_partners(self, velocities: Floats) -> Floats:
        return self._pairs.at_others(velocities.take(self._motion.spheres.bodies, axis=0))

    def _report(self, velocities: Floats) -> tuple[Floats, Floats]:
        """Give each entry half of its pair's power, and its own sphere's stresslet."""
        reduced = self._reduced(self._motion.at(velocities))
        loads = self._straining(reduced)
        loads[:, :6] += (reduced[:, None, :6] @ self._roots @ self._roots)[:, 0]
        both = np.einsum("erkm,er->ekm", self._relative, loads[:, :6])
        both[..., 6:] += loads[:, 6:].reshape(-1, 2, 5)
        stresslets = self._motion.stresslets(self._pairs.own, self._own_first(both)[0])
        return np.sum(reduced * loads, axis=1) / 2, stresslets

    def _reduced(self, amplitudes: Floats) -> Floats:
        """Take the spheres' amplitudes to each pair's z, (entries, 16). Collective."""
        both = self._ordered(amplitudes)
        relative = np.einsum("erkm,ekm->er", self._relative, both)
        return np.hstack([relative, both[:, 0, 6:], both[:, 1, 6:]])

    def _straining(self, reduced: Floats) -> Floats:
        """Give the loads on the fluid that belong to z, but for those of the rows."""
        loads = np.empty_like(reduced)
        for table, chosen in _batches(self._kinds, self._table):
            loads[chosen] = table.straining(self._gaps[chosen], self._axes[chosen], reduced[chosen])
        return self._units[:, None] * loads

    def _own_first(self, ordered: Floats, entries: Indices | slice = slice(None)) -> list[Floats]:
        """Split (entries, 2, ...), in the pairs' order, into the own sphere's and the other's."""
        rows, is_second = np.arange(len(ordered)), self._is_second[entries].astype(np.intp)
        return [ordered[rows, is_second], ordered[rows, 1 - is_second]]

    def _both(self, per_sphere: NDArray[Any]) -> NDArray[Any]:
        return np.stack([per_sphere[self._pairs.own], self._pairs.at_others(per_sphere)], axis=1)

    def _ordered(self, per_sphere: NDArray[Any]) -> NDArray[Any]:
        both = self._both(per_sphere)
        both[self._is_second] = both[self._is_second, ::-1]
        return both


def _batches(
    kinds: Indices, table: Callable[[int, int], PairTable]
) -> Iterator[tuple[PairTable, Indices]]:
    codes = kinds @ [kinds.max(initial=0) + 1, 1]
    for code in np.unique(codes):
        chosen = np.flatnonzero(codes == code)
        for first in range(0, len(chosen), _BATCH):
            yield table(*kinds[chosen[0]].tolist()), chosen[first : first + _BATCH]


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
    shifts = centres[pairs.own] - pairs.at_others(centres) - pairs.separations
    return spheres.layout.domain.lattice.images(shifts).astype(np.int64)


def _code(images: Indices) -> Indices:
    return images @ _IMAGES ** np.arange(3)
