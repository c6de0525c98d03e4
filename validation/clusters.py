"""Clusters and rollers of lubricated spheres, against the same spheres finely resolved."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure

import hpcartic
from hpcartic.arrays import Floats
from validation.lubrication import spheres, turned
from validation.study import Record, Row, panels

REFERENCE = "finely resolved"

_COUNTS, _GAPS, _BLOBS = (20, 55, 100), (0.01, 0.03, 0.1, 0.5), (1, 12, 42)
_QUANTITIES = ("fall", "spin", "turning of the whole")
_RESOLVED_GAP = 0.1  # by 2,562 blobs. Narrower ones are compared with 642 blobs, lubricated
_FAR = 1e4


def cluster(count: int, gap: float) -> Floats:
    """Give the centres of a round, close-packed cluster of spheres of radius 1."""
    cells = np.array([p for p in product(range(-6, 7), repeat=3) if sum(p) % 2 == 0])
    nearest = cells[np.argsort(np.sum(cells**2, axis=1), kind="stable")[:count]]
    return (nearest - nearest.mean(axis=0)) * (2 + gap) / np.sqrt(2)


def aggregate(count: int, gap: float) -> Floats:
    """Give those of a loose one, in which each sphere lies beside an earlier one, at random."""
    random, centres = np.random.default_rng(count), np.zeros((1, 3))
    while len(centres) < count:
        step = random.normal(size=3)
        new = random.choice(centres) + (2 + gap) * step / np.linalg.norm(step)
        if np.linalg.norm(centres - new, axis=1).min() > 2 + 0.999 * gap:
            centres = np.vstack([centres, new])
    return centres - centres.mean(axis=0)


def _simulation(
    blobs: int, centres: Floats, load: list[float], lubrication: bool, wall: bool = False
) -> hpcartic.Simulation:
    population = spheres(blobs, turned(centres, 1), name="all", loads=[load])
    tables = {"solver": {"tolerance": 1e-4}, "interactions": {"lubrication": lubrication}}
    return hpcartic.Simulation({"fluid": {"wall": wall}, "population": [population], **tables})


def motion(blobs: int, centres: Floats, lubrication: bool = True) -> Floats:
    """Load each sphere with a force and a torque along z, at which it would alone have speed 1.

    Returns:
        The means of `_QUANTITIES`, and the shares of the force and the torque in the far flow.
    """
    simulation = _simulation(blobs, centres, [0, 0, 6 * np.pi, 0, 0, 8 * np.pi], lubrication)
    velocities = simulation.solve()["all"].velocities[:, 0]
    turning = np.cross(centres, velocities[:, :3])[:, 2].sum() / np.sum(centres[:, :2] ** 2)
    around = np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
    far = simulation.flow(_FAR * around)[0] / len(centres)
    shares = far[:, 2].mean() * _FAR / 0.75, np.cross(around, far)[:, 2].mean() * _FAR**2
    return np.array([*velocities[:, [2, 5]].mean(axis=0), turning, *shares])


def roller_speed(blobs: int, lubrication: bool = True) -> float:
    """Give the mean speed of a raft of 19, 2.6 apart and 0.5 off the wall, under torques 8 pi."""
    cells = np.array([(i + j / 2, j * 3**0.5 / 2, 0) for i, j in product(range(-2, 3), repeat=2)])
    centres = 2.6 * cells[np.linalg.norm(cells, axis=1) < 2.01] + [0, 0, 1.5]
    simulation = _simulation(blobs, centres, [0, 0, 0, 0, 8 * np.pi, 0], lubrication, wall=True)
    return float(simulation.solve()["all"].velocities[..., 0].mean())


def run(record: Record) -> tuple[Figure, list[Row]]:
    figure, axes = panels(1, 3)
    errors = np.full((len(_BLOBS), 2, len(_COUNTS), len(_GAPS), 5), np.nan)
    for (k, make), (n, count), (g, gap) in product(
        *map(enumerate, ((cluster, aggregate), _COUNTS, _GAPS))
    ):
        label, centres = f"{make.__name__} of {count} at {gap}", make(count, gap)
        finest = (2562, centres, False) if gap >= _RESOLVED_GAP else (642, centres, True)
        if truth := record.point(f"{label}, finest", count * finest[0], motion, *finest):
            for b, blobs in enumerate(_BLOBS):
                found = record.point(f"{label}, {blobs}", count * blobs, motion, blobs, centres)
                errors[b, k, n, g] = np.divide(found, [*truth[:3], 1, 1]) - 1
    worst = np.abs(errors).max(axis=(1, 2))
    resolved = record.point("rollers, finest", 19 * 642, roller_speed, 642, False)
    rows: list[Row] = []
    for blobs, own in zip(_BLOBS, worst, strict=True):
        name = "beads" if blobs == 1 else f"{blobs} blobs"
        for panel, quantity, error in zip(axes, _QUANTITIES, own.T, strict=False):
            panel.semilogx(_GAPS, 100 * error, "o-", label=name)
            panel.set(xlabel="gap in radii", ylabel=f"worst error of the {quantity}, %")
            rows.append((f"{name}: {quantity}", "", f"{error.max():.1%} off"))
        rows.append((f"{name}: loads in the far flow", "", f"{own[:, 3:].max():.2%} off"))
        speed = record.point(f"rollers, {blobs}", 19 * blobs, roller_speed, blobs)
        if resolved and speed:
            rows.append((f"{name}: speed of rollers", f"{resolved:.3f}", f"{speed:.3f}"))
    axes[0].legend(fontsize="small")
    return figure, rows
