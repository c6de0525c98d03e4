"""How deep bodies have been in each other, and in solid surfaces, along a stretch of their paths.

One search serves several steps. It follows each ball along its chord, and takes off the depth
however far the true path has strayed from that. So it misses no straight passage, and invents none.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.model.configuration import Layout, join
from hpcartic.model.neighbours import Neighbours, Pairs
from hpcartic.simulation.health.balls import Template, balls_of, fixed_and_held
from hpcartic.simulation.health.spheres import BoundingSpheres, are_few

# Blobs that touch to within the digits of an input file do not overlap.
TOUCHING = 1 - 1e-5

_LONGEST_CHORD = 20.0  # in radii; a longer one would widen the search too much
# A heap, with more pairs than this to a ball, is too much to list. A sample stands for it.
_CROWD, _SAMPLE = 100, 64


class Penetrations(NamedTuple):
    """Overlaps that one rank has found. Each array has a row for each.

    Attributes:
        firsts, seconds: The bodies' numbers in the whole problem, ascending; or, second, -1 - k
            for the domain's surface k.
        ages: How many steps ago it was deepest.
        allowed: The depth that is no fault.
    """

    firsts: Floats
    seconds: Floats
    ages: Floats
    depths: Floats
    allowed: Floats


class Overlaps:
    """The search among the bodies of one layout. Making it, and `along`, are collective.

    What a model has by construction is left out: overlaps of pinned bodies and of two obstacles,
    and the depth at which the bodies of an assembly, or a held body and the wall, were placed.

    Args:
        leeway, templates: As in `balls_of`.
        is_ensemble: Whether the copies may lie on top of each other. Then only the wall counts.
    """

    def __init__(
        self, layout: Layout, leeway: float, templates: Sequence[Template], is_ensemble: bool
    ) -> None:
        self._layout, groups = layout, layout.groups
        self._balls = balls = balls_of(layout, leeway, templates)
        self._placed = balls.centres(join([g.placement["poses"] for g in groups]))
        self._levers = np.linalg.norm(balls.points, axis=1)
        self._ids = layout.body_ids[balls.bodies]
        fixed, held = (each[balls.bodies] for each in fixed_and_held(layout, templates))
        # The least distance from each surface that is no overlap. A hollow's blobs are nearer.
        radii = np.where(balls.radii > balls.skins, -np.inf, balls.radii)
        self._clearances = [
            (surface, np.where(held, np.minimum(radii, surface.distances(self._placed)), radii))
            for surface in layout.domain.surfaces
        ]
        assemblies = layout.assembly_ids[balls.bodies]
        self._traits = np.column_stack(
            [self._ids, assemblies, fixed, balls.radii, balls.skins, balls.leeways, self._placed]
        )
        self._sizes = list(self._size_classes()) if not is_ensemble else []
        self._spheres = BoundingSpheres(layout, balls) if self._sizes and are_few(layout) else None
        self._heaps: dict[float, bool] = {}

    def along(self, path: Sequence[Floats]) -> Penetrations | None:
        """Find the overlaps, given the poses at each of some steps. None if this rank has none."""
        may_meet = self._sizes and not (self._spheres and self._spheres.stay_apart(path))
        if not (may_meet or self._clearances):
            return None
        ends = self._balls.centres(path[-1])
        found = list(self._with_surfaces(ends))
        if may_meet:
            moves, strays = self._chords(path, ends)
            for first, last, radius in self._sizes:
                pairs = self._search(first, last, 2 * radius, ends, moves)
                found += self._of_pairs(pairs, first, moves, strays, len(path) - 1)
        return Penetrations(*np.concatenate(found, axis=1)) if found else None

    def _size_classes(self) -> Iterator[tuple[int, int, float]]:
        """Cut the balls into runs of about one size, so that a large one widens no other search."""
        radii, first = self._balls.radii, 0
        while largest := float(self._layout.comm.max(radii[first:].max(initial=0.0))):
            last = int(np.count_nonzero(radii > 0.5 * largest))
            yield first, last, largest
            first = last

    def _with_surfaces(self, centres: Floats) -> Iterator[Floats]:
        for number, (surface, least) in enumerate(self._clearances):
            distances = surface.distances(centres)
            if len(low := np.flatnonzero(distances < TOUCHING * least)):
                depths, zeros = least[low] - distances[low], np.zeros(len(low))
                allowed = self._balls.leeways[low] * self._balls.skins[low]
                yield np.array([self._ids[low], zeros - 1 - number, zeros, depths, allowed])

    def _chords(self, path: Sequence[Floats], ends: Floats) -> tuple[Floats, Floats]:
        """Give each ball's move, less the drift of all, and a bound on how far it strayed."""
        balls, poses = self._balls, np.array(path)
        shares = np.arange(len(path))[:, None, None] / max(len(path) - 1, 1)
        off = (poses - poses[0] - shares * (poses[-1] - poses[0])) ** 2
        shifts, turns = np.sqrt((off @ _POSITION_AND_TURN).max(axis=0)).take(balls.bodies, 0).T
        # An arc bulges four times as far, for its lever, as the quaternion's own arc does.
        strays = shifts + 4 * self._levers * turns
        moves = ends - balls.centres(path[0])
        totals = self._layout.comm.sum([*moves.sum(axis=0), len(moves)])
        moves -= totals[:3] / totals[3]
        lost = (strays > balls.radii) | (_lengths(moves) > _LONGEST_CHORD * balls.radii)
        moves[lost], strays[lost] = 0.0, np.inf
        return moves, strays

    def _search(self, first: int, last: int, reach: float, ends: Floats, moves: Floats) -> Pairs:
        """Pair the balls from `first` to `last` with all from `first` on."""
        layout, moves = self._layout, moves[first:]
        cutoff = reach + float(layout.comm.max(_lengths(moves).max(initial=0.0)))
        middles, ids = ends[first:] - 0.5 * moves, self._ids[first:]

        def pairs_of(count: int) -> Pairs:
            spared, hub_links = layout.pinned_ids
            spared = spared[self._balls.bodies[first : min(last, first + count)]]
            setting = cutoff, layout.domain.lattice, layout.comm
            search = Neighbours(middles, ids, *setting, spared, hub_links=hub_links)
            return search.encounters(moves, reach)

        if reach not in self._heaps:
            pairs_expected = len(pairs_of(_SAMPLE)) * (last - first) / _SAMPLE
            self._heaps[reach] = layout.comm.any(pairs_expected > _CROWD * max(len(ids), 1e4))
        return pairs_of(_SAMPLE if self._heaps[reach] else last - first)

    def _of_pairs(
        self, pairs: Pairs, first: int, moves: Floats, strays: Floats, steps: int
    ) -> list[Floats]:
        if not self._layout.comm.any(len(pairs) > 0):
            return []
        table = np.column_stack([self._traits, moves, strays])[first:]
        both = np.array([table[pairs.own], pairs.at_others(table)])
        ids, assemblies, fixed, radii, skins, leeways = np.moveaxis(both[..., :6], 2, 0)
        placed, move = np.split(both[0, :, 6:12] - both[1, :, 6:12], 2, axis=1)
        touching = radii.sum(axis=0)
        as_placed = np.minimum(touching, _lengths(placed))
        contact = np.where(
            (assemblies[0] == assemblies[1]) & (ids[0] != ids[1]), as_placed, touching
        )

        starts = pairs.separations
        when = np.clip(-np.sum(starts * move, 1) / np.maximum(np.sum(move**2, 1), 1e-300), 0, 1)
        passing = _lengths(starts + when[:, None] * move) + both[..., 12].sum(axis=0)
        at_end = _lengths(starts + move)
        ages = np.where(passing < TOUCHING * at_end, np.round((1 - when) * steps), 0.0)
        nearest = np.minimum(passing, at_end)
        kept = (nearest < TOUCHING * contact) & ~fixed.all(axis=0)
        # The skin of a ball that fills a hollow is no part of the body, however thin the other.
        allowed = np.sum(leeways * np.where(radii > skins, skins, skins.min(axis=0)), axis=0)
        rows = np.array([ids.min(axis=0), ids.max(axis=0), ages, contact - nearest, allowed])
        return [rows[:, kept]] if kept.any() else []


_POSITION_AND_TURN = np.repeat(np.eye(2), [3, 4], axis=0)


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
