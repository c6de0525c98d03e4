"""The Ewald engine for blobs of unequal radii.

A blob's form factor would need a grid for each radius. So the grid carries the wave-space flow of
points, and each blob applies its own Faxén term, 1 + (a^2 / 6) laplacian, through its window. That
is all of the mobility between blobs that do not overlap, so the rest is still of short range.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.mobility.engine import Geometry
from hpcartic.mobility.ewald import tuning
from hpcartic.mobility.ewald.engine import FLOW_MARGIN, Transforms, check_box, relaxed, wrap
from hpcartic.mobility.ewald.grid import Grid
from hpcartic.mobility.ewald.levels import Level, choose_levels
from hpcartic.mobility.ewald.real_space import RealSpace
from hpcartic.mobility.ewald.wave_space import SlabPoints, WaveSpace
from hpcartic.parallel.communicator import Communicator


class _Blobs(NamedTuple):
    """Some of this rank's blobs or targets, and their rows among all."""

    positions: Floats
    radii: Floats
    rows: Indices

    def between(self, least: float, largest: float) -> "_Blobs":
        chosen = np.flatnonzero((self.radii > least) & (self.radii <= largest))
        return _Blobs(self.positions.take(chosen, axis=0), self.radii[chosen], self.rows[chosen])


@dataclass(frozen=True, eq=False)
class _Sum:
    """The flow of some of the blobs at some of the targets, on the grid of one level."""

    level: Level
    wave: WaveSpace
    source_rows: Indices
    target_rows: Indices
    sources: SlabPoints
    targets: SlabPoints
    pairs: RealSpace

    def add(self, loads: Floats, tolerance: float, motion: Floats) -> None:
        accuracy = self.level.plan.accuracy(tolerance)
        splitting = accuracy.between_points(self.level.largest, self.wave.grid)
        loads = loads.take(self.source_rows, axis=0)
        part = self.wave.apply(loads, self.sources, self.targets, splitting, accuracy.window, False)
        self.pairs.add_unequal(loads, splitting, self.level.largest, part)
        if len(part) == len(motion):
            motion += part
        else:
            motion[self.target_rows] += part


class UnequalEwaldEngine:
    """Sums over a lattice with three periods, level by level. Its arguments are `EwaldEngine`'s."""

    name = "ewald"

    def __init__(
        self, geometry: Geometry, tolerance: float, comm: Communicator, device: str | None = None
    ) -> None:
        check_box(geometry.period, geometry.radius_range[1])
        self._period, self._tolerance, self._comm = geometry.period, tolerance, comm
        self._transforms = Transforms(device, comm)
        self._waves: dict[Grid, WaveSpace] = {}

    def set_positions(self, positions: Floats, radii: Floats | None = None) -> None:
        assert radii is not None
        self._sums: list[_Sum] = []
        self._blobs = blobs = _Blobs(wrap(positions, self._period), radii, np.arange(len(radii)))
        levels = choose_levels(self._period, self._tolerance, blobs.positions, radii, self._comm)
        grids = [Grid.over(self._period, level.plan.planes) for level in levels]
        self._waves = {grid: wave for grid, wave in self._waves.items() if grid in grids}
        self._sums = self._prepare(levels, blobs, self._tolerance, self._waves)

    def apply(self, loads: Floats, tolerance: float) -> Floats:
        motion = np.zeros_like(loads)
        for each in self._sums:
            each.add(loads, relaxed(self._tolerance, tolerance), motion)
        return motion

    def flow(self, loads: Floats, targets: Floats, target_radius: float) -> Floats:
        check_box(self._period, target_radius)
        count, tolerance = len(targets), self._tolerance / FLOW_MARGIN
        targets = wrap(targets, self._period)
        probes = _Blobs(targets, np.full(count, target_radius), np.arange(count))
        positions = np.concatenate([self._blobs.positions, probes.positions])
        radii = np.concatenate([self._blobs.radii, probes.radii])
        levels = choose_levels(self._period, self._tolerance, positions, radii, self._comm)
        loads, motion = np.pad(loads, ((0, 0), (0, 6 - loads.shape[1]))), np.zeros((count, 6))
        for each in self._prepare(levels, probes, tolerance, dict(self._waves)):
            each.add(loads, tolerance, motion)
        return motion

    def work(self) -> Floats:
        work = np.zeros(len(self._blobs.rows))
        for each in self._sums:
            window = each.level.plan.accuracy(self._tolerance).window
            work[each.target_rows] += each.pairs.work() + tuning.window_work(window)
        return work

    def _prepare(
        self, levels: list[Level], targets: _Blobs, tolerance: float, waves: dict[Grid, WaveSpace]
    ) -> list[_Sum]:
        """Give each level's sums: to its own targets from all, and to smaller ones from its own."""
        comm, sums = self._comm, []
        for level in levels:
            grid = Grid.over(self._period, level.plan.planes)
            accuracy = level.plan.accuracy(tolerance)
            if grid not in waves:
                waves[grid] = WaveSpace(grid, self._transforms.make(grid, 0.0), comm)
            own, smaller, both = level[:2], (-1.0, level.least), (-1.0, level.largest)
            for source_sizes, target_sizes in ((both, own), (own, smaller)):
                sources, met = self._blobs.between(*source_sizes), targets.between(*target_sizes)
                if comm.sum([len(sources.rows), len(met.rows)]).all():
                    same = targets is self._blobs and source_sizes == target_sizes
                    sums.append(self._sum(level, waves[grid], accuracy, sources, met, same))
        return sums

    def _sum(
        self,
        level: Level,
        wave: WaveSpace,
        accuracy: tuning.Accuracy,
        sources: _Blobs,
        targets: _Blobs,
        same: bool,
    ) -> _Sum:
        def on_grid(blobs: _Blobs) -> SlabPoints:
            width = accuracy.window.width
            return SlabPoints(blobs.positions, wave.grid, width, self._comm, blobs.radii)

        cutoff = accuracy.between_points(level.largest, wave.grid).cutoff
        radii = sources.radii, targets.radii
        pairs = RealSpace(
            sources.positions, targets.positions, self._period, cutoff, self._comm, radii
        )
        spread = on_grid(sources)
        met = spread if same else on_grid(targets)
        return _Sum(level, wave, sources.rows, targets.rows, spread, met, pairs)
