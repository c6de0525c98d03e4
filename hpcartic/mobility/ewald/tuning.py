"""The choice of splitting, window and grid.

Every choice is a function of the present arguments alone, so that a restarted run repeats it. The
grids come in few sizes, so that the choice seldom changes as the blobs move.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from hpcartic._core.ewald import MAX_WIDTH, MIN_WIDTH
from hpcartic.arrays import Floats
from hpcartic.mobility.engine import Geometry
from hpcartic.mobility.ewald.grid import Grid
from hpcartic.mobility.ewald.sample import ImageCount, gather_sample
from hpcartic.mobility.ewald.splitting import Splitting
from hpcartic.mobility.ewald.window import Window
from hpcartic.parallel.communicator import Communicator

# The relative error reaches 3 c exp(-c) on open lattices with equal loads, and is mostly far less.
_ERROR_FACTOR = 8.0
# Among few blobs the spin due to forces can rest on one pair near the cutoff, and be ten times as
# far out. A margin costs little there.
_FEW_BLOBS = 1000
_FEW_BLOBS_MARGIN = 8
# In a crowded lattice or sheet under equal loads the neighbours' errors add up, while the backflow
# cancels most of the velocity. The margin is 16 phi at the volume fraction phi, or, for the screen
# alone, 0.2 neighbours a / cutoff.
_FRACTION_MARGIN = 16
_CROWDING_MARGIN = 0.2
# With Faxén terms: a dense lattice's margin is 128 phi^2, the cutoff's slack is 0.75 a, and the
# window's margin against aliasing is max(k_max a / 4.5, 1)^4.
_DENSE_MARGIN, _FAXEN_SLACK, _HARMLESS_SIZE = 128, 0.75, 4.5
# Beyond this the real-space part ends ever more steeply, which those terms feel.
_GENTLE_TOLERANCE = 1e-4
_LOOSEST = 1e-2
_TIGHTEST = 1e-14

# Seconds on one AVX2 core, for a product with forces.
_NODE_SECONDS = 60e-9
_PAIR_SECONDS = 4e-9
_TERM_SECONDS = 0.3e-9
_UNEQUAL_TERM_SECONDS = 0.5e-9
_WINDOW_NODE_SECONDS = 1.5e-9

# The grid's limit, which keeps memory linear in the number of blobs when they clump.
_NODES_PER_BLOB = 64
_NODES_ALWAYS_ALLOWED = 1 << 23

# For blobs too large for the usual grids.
_COARSE_PLANE_COUNTS = (1, 2, 3, 4, 6, 8, 12)


@dataclass(frozen=True)
class Accuracy:
    """The screen's shape parameter and the window that together meet a tolerance, on any grid."""

    screen_shape: float
    window: Window

    def splitting(self, blob_radius: float, grid: Grid) -> Splitting:
        """Give the split at this accuracy that uses the whole of a grid's band."""
        return Splitting(blob_radius, grid.bandwidth, self.screen_shape)

    def between_points(self, largest: float, grid: Grid) -> Splitting:
        """Give that for blobs up to the `largest` radius, which apply their own Faxén terms.

        Where a point's real-space part ends it is small but steep, so theirs reaches further.
        """
        return Splitting(0.0, grid.bandwidth, self.screen_shape, _FAXEN_SLACK * largest)


class Plan(NamedTuple):
    """A grid, as its planes, and the powers of two by which the tolerance is tightened on it."""

    planes: int
    screen_margin: int
    window_margin: int

    def accuracy(self, tolerance: float) -> Accuracy:
        """Give the screen and the window for products at a tolerance."""
        width = math.ceil((_screen_shape(tolerance, self.window_margin) + 1.1) / 2.3)
        window = _window(min(max(width, MIN_WIDTH), MAX_WIDTH))
        return Accuracy(_screen_shape(tolerance, self.screen_margin), window)


class SizeClass(NamedTuple):
    """Unequal blobs up to the `largest` radius, on all ranks."""

    number: int
    mean_radius: float
    volume: float
    largest: float


def choose_plan(
    geometry: Geometry,
    tolerance: float,
    positions: Floats,
    comm: Communicator,
    planes: int | None = None,
) -> Plan:
    """Pick the cheapest plan for these wrapped positions, or the one with these planes.

    Collective. The root decides, from a sample of all the blobs.
    """
    total, sample = gather_sample(positions, comm)
    plan = Plan(0, 0, 0)
    if comm.is_root:
        counts = [planes] if planes else _plane_counts()
        plan, _ = _cheapest(geometry, tolerance, total, sample, counts)
    return Plan(*comm.max(plan).tolist())


def uniform_plan(geometry: Geometry, tolerance: float, blobs: int) -> Plan:
    """Pick the cheapest plan for evenly spread blobs."""
    return _cheapest(geometry, tolerance, blobs, np.empty((0, 3)), _plane_counts())[0]


def plan_level(
    period: tuple[float, float, float],
    tolerance: float,
    blobs: SizeClass,
    smaller: int,
    images: ImageCount,
) -> tuple[Plan, float]:
    """Give the cheapest plan for unequal blobs, and the seconds of its transforms and pairs.

    Args:
        smaller: How many of these blobs meet each other on another level.
    """
    few = _FEW_BLOBS_MARGIN if blobs.number - smaller < _FEW_BLOBS else 1
    fraction = blobs.volume / math.prod(period)
    even, dense = _FRACTION_MARGIN * fraction, _DENSE_MARGIN * fraction**2
    least_margin, dense_margin = max(few, even, dense), max(few, even + dense)
    steepness = max(math.log(tolerance) / math.log(_GENTLE_TOLERANCE), 1) ** 2
    best = (Plan(0, 0, 0), math.inf)
    for planes in itertools.chain(_COARSE_PLANE_COUNTS, _plane_counts()):
        grid = Grid.over(period, planes)
        size = grid.bandwidth * blobs.largest
        faxen = steepness * (1 + size**2 / 6) ** 2  # by which the two terms magnify an error
        shape = _screen_shape(tolerance, faxen * dense_margin)
        cutoff = Splitting(0.0, grid.bandwidth, shape).cutoff
        crowding = _CROWDING_MARGIN * blobs.number * images(cutoff) * blobs.mean_radius / cutoff
        aliasing = max(size / _HARMLESS_SIZE, 1) ** 4
        margins = faxen * max(crowding, dense_margin), aliasing * least_margin
        plan = Plan(planes, *map(_power_of_two_above, margins))
        seconds = _NODE_SECONDS * grid.size * (2 if smaller else 1)
        least_cutoff = plan.accuracy(_LOOSEST).between_points(blobs.largest, grid).cutoff
        if best[0].planes and (
            seconds > best[1]
            or grid.size > max(_NODES_PER_BLOB * blobs.number, _NODES_ALWAYS_ALLOWED)
            or least_cutoff < 2 * blobs.largest
            or tolerance * steepness < _TIGHTEST * faxen
        ):
            break
        accuracy = plan.accuracy(tolerance)
        cutoff = accuracy.between_points(blobs.largest, grid).cutoff
        pair_seconds = _PAIR_SECONDS + _UNEQUAL_TERM_SECONDS * 0.55 * grid.bandwidth * cutoff
        seconds += (blobs.number**2 - smaller**2) * images(cutoff) * pair_seconds
        seconds += blobs.number * accuracy.window.width**3 * _WINDOW_NODE_SECONDS
        if seconds < best[1]:
            best = (plan, seconds)
    return best


def uniform_seconds(geometry: Geometry, tolerance: float, blobs: int) -> float:
    """Estimate the time of a product with forces on evenly spread blobs."""
    plan, seconds = _cheapest(geometry, tolerance, blobs, np.empty((0, 3)), _plane_counts())
    width = plan.accuracy(tolerance).window.width
    return seconds + blobs * width**3 * _WINDOW_NODE_SECONDS


def window_work(window: Window) -> float:
    """Give the cost of spreading and interpolating for one blob, in pair interactions."""
    return window.width**3 * _WINDOW_NODE_SECONDS / _PAIR_SECONDS


def _cheapest(
    geometry: Geometry, tolerance: float, blobs: int, sample: Floats, plane_counts: Iterable[int]
) -> tuple[Plan, float]:
    """Give the plan that best balances transforms against pairs, and their seconds."""
    radius, period = geometry.blob_radius, np.array(geometry.period)
    images = ImageCount(sample, geometry.period)
    fraction = blobs * 4 / 3 * math.pi * (radius / period).prod()
    few = _FEW_BLOBS_MARGIN if blobs < _FEW_BLOBS else 1
    least_margin = _power_of_two_above(max(few, _FRACTION_MARGIN * fraction))
    best = (Plan(0, 0, 0), math.inf)
    for planes in plane_counts:
        grid = Grid.over(geometry.period, planes)
        seconds = _NODE_SECONDS * grid.size
        too_large = grid.size > max(_NODES_PER_BLOB * blobs, _NODES_ALWAYS_ALLOWED)
        if best[0].planes and (seconds > best[1] or too_large):
            break
        cutoff = Splitting(radius, grid.bandwidth, _screen_shape(tolerance, least_margin)).cutoff
        crowding = _CROWDING_MARGIN * blobs * images(cutoff) * radius / cutoff
        plan = Plan(planes, _power_of_two_above(max(crowding, least_margin)), least_margin)
        cutoff = plan.accuracy(tolerance).splitting(radius, grid).cutoff
        terms = 0.55 * grid.bandwidth * cutoff
        seconds += blobs**2 * images(cutoff) * (_PAIR_SECONDS + _TERM_SECONDS * terms)
        if seconds < best[1]:
            best = (plan, seconds)
    return best


def _screen_shape(tolerance: float, margin: float) -> float:
    """Solve 8 c exp(-c) = tolerance / margin for c."""
    aim = max(min(tolerance, _LOOSEST) / margin, _TIGHTEST)
    c = 10.0
    for _ in range(4):
        c = math.log(_ERROR_FACTOR * c / aim)
    return c


@cache
def _window(width: int) -> Window:
    """Share the windows, each of which keeps its table."""
    return Window(width)


def _power_of_two_above(value: float) -> int:
    return 1 << math.ceil(math.log2(value))


def _plane_counts() -> Iterator[int]:
    """Count up in lengths that transform fast, but avoid powers of two, which thrash the cache."""
    yield 16
    for doublings in itertools.count():
        yield from (planes << doublings for planes in (20, 24, 30, 36))
