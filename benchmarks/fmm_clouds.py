"""Clouds and loads that are hard for a multipole method, for its tests and benchmarks.

The blobs have radius 1 and lie above z = 1. A cloud takes roughly how many it should have.
"""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from hpcartic import Mobility
from hpcartic.arrays import Floats
from hpcartic.io.case import build_problem, load_case
from hpcartic.model import rotations

SUSPENSION = Path(__file__).parents[1] / "inputs" / "bacteria_suspension.toml"


def uniform(count: int, rng: Generator, volume_fraction: float = 0.1) -> Floats:
    side = (count * 4.2 / volume_fraction) ** (1 / 3)
    return rng.uniform(0, side, (count, 3)) + np.array([0, 0, 1])


def dilute(count: int, rng: Generator) -> Floats:
    return uniform(count, rng, 1e-4)


def overlapping(count: int, rng: Generator) -> Floats:
    return uniform(count, rng, 3)


def grid(count: int, rng: Generator) -> Floats:
    """The errors of like cells add up, rather than average out."""
    side = round(count ** (1 / 3))
    return 1 + 2.0 * np.indices((side, side, side)).reshape(3, -1).T


def bacteria(count: int, rng: Generator) -> Floats:
    """The paper's lattice of swimmers, 200 blobs each."""
    side = round(math.sqrt(count / 200))
    problem = build_problem(load_case(SUSPENSION, [f"population.0.place.count=[{side},{side},1]"]))
    (population,) = problem.populations
    poses, assembly = population.poses, population.assembly
    turns = rotations.matrices(poses.reshape(-1, 7)[:, 3:]).reshape(*poses.shape[:2], 3, 3)
    offsets = np.einsum("cbij,bj->cbi", turns[:, assembly.blob_bodies], assembly.blobs)
    blobs = poses[:, assembly.blob_bodies, :3] + offsets
    return blobs.reshape(-1, 3) / problem.fluid.blob_radius


def line(count: int, rng: Generator) -> Floats:
    return np.c_[2.5 * np.arange(count), np.zeros(count), np.full(count, 3.0)]


def column(count: int, rng: Generator) -> Floats:
    return np.c_[np.zeros((count, 2)), 1 + 2.0 * np.arange(count)]


def sheet(count: int, rng: Generator) -> Floats:
    """It touches the wall, so the images cancel nearly all of the far field."""
    side = round(math.sqrt(count))
    return np.c_[2.0 * np.indices((side, side)).reshape(2, -1).T, np.ones(side * side)]


def shell(count: int, rng: Generator) -> Floats:
    directions = rng.normal(size=(count, 3))
    radius = math.sqrt(count)
    points = radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return points + np.array([0, 0, radius + 1])


def clumps(count: int, rng: Generator) -> Floats:
    """Clumps whose sizes and densities differ by orders of magnitude, in a thin background."""
    shares, widths = [0.5, 0.25, 0.12, 0.06, 0.04, 0.03], [12, 300, 3, 40, 1, 3000]
    parts = [
        rng.uniform(0, 2000, 3) + width * rng.normal(size=(round(share * count), 3))
        for share, width in zip(shares, widths, strict=True)
    ]
    points = np.vstack(parts)
    points[:, 2] = 1 + np.abs(points[:, 2])
    return points


def high(count: int, rng: Generator) -> Floats:
    return uniform(count, rng) + np.array([0, 0, 1e5])


def coincident(count: int, rng: Generator) -> Floats:
    """Stacks of blobs on one spot, some larger than a leaf. All load is at the edge of a cell."""
    sites = uniform(count // 40, rng, 0.01)
    weights = rng.exponential(size=len(sites)) ** 2
    return sites[rng.choice(len(sites), count, p=weights / weights.sum())]


def remote(count: int, rng: Generator) -> Floats:
    return uniform(count, rng) + np.array([1e9, -3e8, 0])


CLOUDS = {
    cloud.__name__: cloud
    for cloud in (
        *(uniform, dilute, overlapping, grid, bacteria, line, column),
        *(sheet, shell, clumps, high, coincident, remote),
    )
}


def random_loads(points: Floats, rng: Generator) -> Floats:
    return rng.normal(size=points.shape)


def same_sign_loads(points: Floats, rng: Generator) -> Floats:
    return np.tile([0.6, 0, -0.8], (len(points), 1))


def normal_loads(points: Floats, rng: Generator) -> Floats:
    """Near the wall these give the smallest velocities for their size."""
    return np.tile([0.0, 0, -1], (len(points), 1))


def radial_loads(points: Floats, rng: Generator) -> Floats:
    """Nearly a pressure, which moves nothing: the far field cancels much of the near field."""
    return points - points.mean(axis=0)


def wavy_loads(points: Floats, rng: Generator) -> Floats:
    """They add up within small cells and cancel within large ones."""
    return np.sin(
        12 * (points - points[0]) @ rng.normal(size=(3, 3)) / np.ptp(points, axis=0).max()
    )


def one_load(points: Floats, rng: Generator) -> Floats:
    loads = np.zeros(points.shape)
    loads[rng.integers(len(points))] = rng.normal(size=3)
    return loads


def forces_and_torques(points: Floats, rng: Generator) -> Floats:
    return rng.normal(size=(len(points), 6))


def same_sign_torques(points: Floats, rng: Generator) -> Floats:
    return np.tile([0, 0, 0, 0, 0.6, 0.8], (len(points), 1))


LOADS = {
    "random": random_loads,
    "same sign": same_sign_loads,
    "normal": normal_loads,
    "radial": radial_loads,
    "wavy": wavy_loads,
    "one": one_load,
    "torques": forces_and_torques,
    "same torque": same_sign_torques,
}


def relative_error(values: Floats, truth: Floats) -> float:
    """Give the larger of the relative errors in velocity and in spin, unless one is negligible."""
    parts = [slice(0, 3), slice(3, 6)][: truth.shape[1] // 3]
    least = 1e-5 * np.linalg.norm(truth)
    return max(
        np.linalg.norm((values - truth)[:, part]) / max(np.linalg.norm(truth[:, part]), least)
        for part in parts
    )


def lattice_sum(
    points: Floats, loads: Floats, period: Sequence[float], shells: list[int]
) -> Floats:
    """Sum periodic copies directly, and extrapolate from these numbers of shells to infinity."""
    copies = [np.arange(-shells[-1], shells[-1] + 1) if side else [0] for side in period[:2]]
    i, j = (index.ravel() for index in np.meshgrid(*copies))
    shell = np.maximum(abs(i), abs(j))
    direct = Mobility(1, wall=True, engine="direct", tolerance=1e-14)
    sums = []
    for inner, outer in itertools.pairwise([-1, *shells]):
        ring = (inner < shell) & (shell <= outer)
        shifts = np.c_[i[ring], j[ring], 0 * i[ring]] * period
        direct.set_positions((shifts[:, None] + points).reshape(-1, 3))
        sums.append(direct.flow(np.tile(loads, (len(shifts), 1)), points, 1))
    # The tail has the odd powers of 1 / (K + 1/2) in a plane, and the even ones along a line.
    first = 1 if period[0] and period[1] else 2
    powers = np.r_[0, first + 2 * np.arange(len(shells) - 1)]
    fit = (shells[0] / (np.array(shells)[:, None] + 0.5)) ** powers
    weights = np.linalg.inv(fit)[0]
    return np.tensordot(weights, np.cumsum(sums, axis=0), 1)[:, : loads.shape[1]]


def medley(rng: Generator, count: int = 1000) -> Floats:
    """A few stacks, lines, planes, boxes and shells, of any size, direction and distance."""
    pieces = []
    spread = 10 ** rng.uniform(0.5, 3.5)
    for share in rng.dirichlet(np.ones(rng.integers(2, 12))):
        size, dimensions = math.ceil(share * count), rng.integers(5)
        if dimensions == 4:
            piece = shell(size, rng) / math.sqrt(size)
        else:
            piece = rng.uniform(-1, 1, (size, 3)) * (rng.permutation(3) < dimensions)
        if rng.random() < 0.3:
            piece = np.round(2 * piece) / 2
        if rng.random() < 0.5:
            piece = piece @ np.linalg.qr(rng.normal(size=(3, 3)))[0]
        centre = rng.uniform(-1, 1, 3) * (rng.random(3) < 0.7)
        pieces.append(spread * (centre + 10 ** rng.uniform(-2, 0) * piece))
    points = np.vstack(pieces)
    points[:, 2] = 1 + np.abs(points[:, 2])
    return points


def random_case(seed: int) -> tuple[Floats, Floats, bool, float]:
    """Give a medley, its loads, whether there is a wall, and a tolerance from 1e-2 to 1e-10."""
    rng = np.random.default_rng(seed)
    points, wall, tolerance = medley(rng), bool(rng.integers(2)), 10 ** -rng.uniform(2, 10)
    return points, LOADS[rng.choice(list(LOADS))](points, rng), wall, tolerance


def placed(points: Floats, tolerance: float, engine: str = "fmm", **settings: Any) -> Mobility:
    mobility = Mobility(1, tolerance=tolerance, engine=engine, **settings)
    mobility.set_positions(points)
    return mobility


def exact(points: Floats, wall: bool) -> Mobility:
    return placed(points, 1e-15, "direct", wall=wall)
