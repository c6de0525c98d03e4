"""What is measured on Brownian runs, with error bars.

An error is the standard error of the mean over batches: groups of copies, and where those are few,
stretches of time. It holds if the batches are independent. So it is too small for copies that move
together, and for a run that is no longer than a few of its own correlation times.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcartic.analysis.observables import centre_paths
from hpcartic.arrays import Floats, Indices
from hpcartic.base.messages import shown, suggestion
from hpcartic.errors import InputError
from hpcartic.io.trajectory import PopulationFrames, Trajectory
from hpcartic.model import rotations

Frames = slice | Sequence[int] | Indices | None

_FEWEST_BATCHES, _MOST_BATCHES = 16, 200
_LAGS = 60  # at most, spread evenly in the logarithm
_SHORTEST_RUN = 2  # in lags


class Curve(NamedTuple):
    """A mean and its standard error, at some lags or at the centres of some bins."""

    x: Floats
    mean: Floats
    error: Floats


def mean_squared_displacement(
    trajectory: Trajectory, population: str | None = None, frames: Frames = None, axes: str = "xyz"
) -> Curve:
    """Give that of the copies' centres of mass against the lag, over all origins in time.

    Args:
        population: Its name, which may be left out if there is only one.
        frames: Evenly spaced ones; by default all.
        axes: Those along which the displacement counts, such as "xy" above a wall.
    """
    if not axes or len(set(axes) & set("xyz")) != len(axes):
        raise InputError(f'axes must be some of "xyz", not {shown(axes)}')
    chosen, interval = _evenly_spaced(trajectory, frames)
    paths = centre_paths(_population(trajectory, population), chosen)
    paths = paths[..., ["xyz".index(axis) for axis in axes]]
    return _against_lag(paths, interval, lambda early, late: np.sum((late - early) ** 2, axis=-1))


def orientational_correlation(
    trajectory: Trajectory,
    population: str | None = None,
    frames: Frames = None,
    body: int = 0,
    axis: ArrayLike | None = None,
) -> Curve:
    """Give the mean of e(t + lag) . e(t) against the lag, for a unit vector e fixed in a body.

    Args:
        body: Its number in the assembly.
        axis: e, in the body's frame. By default the mean over its three axes is taken.
    """
    own = _population(trajectory, population)
    if not isinstance(body, int | np.integer) or not 0 <= body < own.poses.shape[2]:
        raise InputError(f"body must be from 0 to {own.poses.shape[2] - 1}, not {shown(body)}")
    axes = np.eye(3) if axis is None else np.asarray(axis, dtype=float)[..., None]
    if axes.ndim != 2 or len(axes) != 3 or not 0 < np.linalg.norm(axes) < math.inf:
        raise InputError(f"axis must be three numbers, not all zero, and not {shown(axis)}")
    chosen, interval = _evenly_spaced(trajectory, frames)
    turns = np.array([own.poses[frame][:, body, 3:] for frame in chosen])
    vectors = (rotations.matrices(turns) @ (axes / np.linalg.norm(axes))).reshape(
        *turns.shape[:2], -1
    )
    return _against_lag(vectors, interval, lambda early, late: np.sum(early * late, axis=-1))


def height_distribution(
    trajectory: Trajectory,
    population: str | None = None,
    frames: Frames = None,
    bins: int | ArrayLike = 40,
) -> Curve:
    """Give the probability density of z for the copies' centres of mass.

    Args:
        frames: By default all; leave out those before equilibrium.
        bins: Their number, or their edges.
    """
    heights = centre_paths(_population(trajectory, population), _chosen(trajectory, frames))[..., 2]
    edges = _edges(bins, heights.min(), heights.max())
    batches = _batches(heights)
    densities = [np.histogram(each, edges)[0] / each.size / np.diff(edges) for each in batches]
    return Curve(_centres(edges), *mean_and_error(densities, [each.size for each in batches]))


def radial_distribution(
    trajectory: Trajectory,
    population: str | None = None,
    frames: Frames = None,
    bins: int | ArrayLike = 60,
) -> Curve:
    """Give g(r) of the copies' centres of mass, with r measured along the periodic axes.

    Above a wall it is that of the plane. Its errors come from stretches of time.

    Args:
        frames: By default all; leave out those before equilibrium.
        bins: Their edges, or their number. They reach at most to half the shortest period.
    """
    own, lattice = _population(trajectory, population), trajectory.case.fluid.domain.lattice
    sides, copies = np.array(list(lattice.sides.values())), own.poses.shape[1]
    if not len(sides) or copies < 2:
        raise InputError("g(r) needs a mean density: a periodic box, with two copies or more")
    edges = _edges(bins, 0.0, sides.min() / 2)
    if edges[0] < 0 or edges[-1] > sides.min() / 2:
        raise InputError(f"bins must lie between 0 and half the box, {sides.min() / 2:g}")
    points = centre_paths(own, _chosen(trajectory, frames)) * np.isfinite(lattice.cell)
    trees = map(lattice.tree, points)
    pairs = np.array([np.diff(tree.count_neighbors(tree, edges)) for tree in trees])
    ball = math.pi ** (len(sides) / 2) / math.gamma(len(sides) / 2 + 1)
    ideal = copies * (copies - 1) * ball * np.diff(edges ** len(sides)) / sides.prod()
    stretches = np.array_split(pairs / ideal, min(len(pairs), _FEWEST_BATCHES))
    means, sizes = [each.mean(axis=0) for each in stretches], [len(each) for each in stretches]
    return Curve(_centres(edges), *mean_and_error(means, sizes))


def mean_and_error(means: ArrayLike, sizes: ArrayLike) -> tuple[Floats, Floats]:
    """Combine the means of independent batches of some sizes. One alone has the error NaN."""
    means, weights = np.asarray(means, dtype=float), np.asarray(sizes, dtype=float)
    mean = np.average(means, axis=0, weights=weights)
    variance = np.average((means - mean) ** 2, axis=0, weights=weights)
    return mean, np.sqrt(variance / (len(means) - 1 or math.nan))


def _against_lag(
    series: Floats, interval: float, compare: Callable[[Floats, Floats], Floats]
) -> Curve:
    """Average a function of two frames of a series (frames, copies, ...), at each lag."""
    longest = max((len(series) - 1) // _SHORTEST_RUN, 1)
    lags = np.unique(np.geomspace(1, longest, _LAGS).round().astype(np.int64))
    results = []
    for lag in lags:
        batches = _batches(compare(series[:-lag], series[lag:]), shortest=2 * lag)
        results.append(mean_and_error([b.mean() for b in batches], [b.size for b in batches]))
    means, errors = np.array(results).T
    return Curve(interval * lags, means, errors)


def _batches(samples: Floats, shortest: int = 1) -> list[Floats]:
    """Cut samples (frames, copies) by copy, and into stretches of at least so many frames."""
    frames, copies = samples.shape
    stretches = max(min(math.ceil(_FEWEST_BATCHES / copies), frames // shortest), 1)
    groups = np.array_split(samples, min(copies, _MOST_BATCHES), axis=1)
    return [batch for group in groups for batch in np.array_split(group, stretches)]


def _population(trajectory: Trajectory, name: str | None) -> PopulationFrames:
    names = list(trajectory.populations)
    if name is None and len(names) > 1:
        raise InputError(f"name one of the populations: {', '.join(names)}")
    if name is not None and name not in names:
        raise InputError(f"no population is called {shown(name)}; {suggestion(name, names)}")
    return trajectory.populations[name or names[0]]


def _chosen(trajectory: Trajectory, frames: Frames) -> Indices:
    try:
        chosen = np.unique(np.arange(len(trajectory))[slice(None) if frames is None else frames])
    except (IndexError, TypeError):
        chosen = np.empty(0, np.int64)
    if not len(chosen):
        raise InputError(f"choose some of the {len(trajectory)} frames, by a slice or by number")
    return chosen


def _evenly_spaced(trajectory: Trajectory, frames: Frames) -> tuple[Indices, float]:
    """Give the frames and their interval. A run's last frame may come early, and is left out."""
    chosen = _chosen(trajectory, frames)
    intervals = np.diff(trajectory.times[chosen])
    if not len(intervals):
        raise InputError("a correlation in time needs at least two frames, and there is one")
    is_even = np.isclose(intervals, intervals[0], rtol=1e-6, atol=0)
    if not is_even[:-1].all():
        change = chosen[np.argmin(is_even)]
        raise InputError(f"the frames change their spacing at frame {change}; choose even ones")
    return chosen if is_even[-1] else chosen[:-1], float(intervals[0])


def _edges(bins: int | ArrayLike, low: float, high: float) -> Floats:
    try:
        edges = np.histogram_bin_edges([low, high], bins)
    except (ValueError, TypeError):
        edges = np.empty(0)
    if len(edges) < 2 or not np.all(np.diff(edges) > 0):
        raise InputError(f"bins must be a number of them, or rising edges, not {shown(bins)}")
    return edges.astype(float)


def _centres(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2
