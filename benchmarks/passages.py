"""Whether any bacteria passed through each other or the wall, in a run that saved every step.

    python benchmarks/passages.py FOLDER

A flagellum is taken as the line through its blobs, a head as the sphere through its own, and a
step as a straight move. The status is 1 if anything passed through anything.
"""

import sys

import numpy as np
from scipy.spatial import KDTree

from hpcartic import Trajectory
from hpcartic.arrays import Floats


def tree(points: Floats, period: Floats) -> KDTree:
    sides = np.where(period > 0, period, 1.0)
    return KDTree(np.where(period > 0, points % sides % sides, points), boxsize=period)


def volumes(first: Floats, second: Floats, third: Floats) -> Floats:
    return np.sum(first * np.cross(second, third), axis=-1)


def crossings(before: Floats, after: Floats, period: Floats) -> int:
    """Count the segments of different lines, (lines, points, 3), that met between two states."""
    states = np.stack([before, after])
    starts = states[:, :, :-1].reshape(2, -1, 3)
    edges = np.diff(states, axis=2).reshape(2, -1, 3)
    length = np.linalg.norm(edges, axis=2).max()
    reach = 2 * (length + np.linalg.norm(after - before, axis=2).max())
    i, j = tree(starts[1], period).query_pairs(reach, output_type="ndarray").T
    segments = before.shape[1] - 1
    i, j = (each[i // segments != j // segments] for each in (i, j))
    apart = starts[:, j] - starts[:, i]
    apart -= period * np.round(apart[1] / np.where(period > 0, period, np.inf))

    # Two segments can meet only at the moment when they lie in one plane.
    old, new = volumes(apart, edges[:, i], edges[:, j])
    flipped = old * new < 0
    when = (old[flipped] / (old - new)[flipped])[:, None]
    gap, own, other = (
        (1 - when) * each[0, flipped] + when * each[1, flipped]
        for each in (apart, edges[:, i], edges[:, j])
    )
    normal = np.cross(own, other)
    squares = np.sum(normal**2, axis=1)
    u, v = volumes(normal, gap, other) / squares, volumes(normal, gap, own) / squares
    miss = np.linalg.norm(gap + v[:, None] * other - u[:, None] * own, axis=1)
    return int(np.sum((u >= 0) & (u < 1) & (v >= 0) & (v < 1) & (miss < 0.5 * length)))


def main(folder: str) -> int:
    run = Trajectory(folder)
    if np.any(np.diff(run.steps) != 1):
        sys.exit(f"{folder} lacks steps; run with --set output.every=1")
    (bacteria,), period = run.populations.values(), np.array(run.case.fluid.period)
    on_head = bacteria.blob_bodies == 0
    head_radius = np.linalg.norm(bacteria.blobs[on_head], axis=1).max()
    crossed, entered, nearest, lowest = 0, 0, np.inf, np.inf
    before = bacteria.blob_positions(0)
    for frame in range(1, len(run.steps)):
        after, heads = bacteria.blob_positions(frame), tree(bacteria.poses[frame, :, 0, :3], period)
        crossed += crossings(before[:, ~on_head], after[:, ~on_head], period)
        entered += heads.count_neighbors(
            tree(after[:, ~on_head].reshape(-1, 3), period), head_radius
        )
        nearest = min(nearest, heads.query(heads.data, k=2)[0][:, 1].min())
        lowest, before = min(lowest, after[..., 2].min()), after
    print(f"flagella through each other   {crossed}")
    print(f"their blobs inside a head     {entered}")
    print(f"nearest heads, in head radii  {nearest / head_radius:.2f}")
    print(f"lowest blob's height          {lowest:.3f}")
    return int(crossed > 0 or entered > 0 or nearest < 2 * head_radius or lowest <= 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 2 else __doc__)
