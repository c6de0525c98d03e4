"""One mobility product with random forces, by hpcartic, STKFMM and fmm3dpy."""

import ctypes
import math
import os
import resource
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from comparison import common
from comparison.common import BLOB_RADIUS, Measurement, best_time, relative_error
from hpcartic import Mobility
from hpcartic.arrays import Floats, Indices

TOLERANCE = 1e-6
_CHECKED_BLOBS = 500

# Order 8 misses the tolerance by a factor of 40.
_STKFMM_ORDER = 10
_STKFMM_RPY, _STKFMM_PERIODIC_XY = 16, 2


@dataclass(frozen=True)
class Product:
    """A lattice of `side` by `side` bacteria, and the leaf sizes that suit STKFMM on it."""

    side: int
    wall: bool
    periodic: bool = False
    leaf_sizes: tuple[int, ...] = ()

    def mobility(self, engine: str = "auto", tolerance: float = TOLERANCE) -> Mobility:
        box = self.periodic * self.side * common.LATTICE_SPACING
        return Mobility(BLOB_RADIUS, 1, self.wall, (box, box, 0), tolerance, engine)


# On wall_20k, STKFMM is a fifth slower at 350 points a leaf than at 700, and two fifths at 1,400.
PRODUCTS = {
    "free_20k": Product(10, wall=False, leaf_sizes=(400, 700, 2000)),
    "wall_20k": Product(10, wall=True, leaf_sizes=(700,)),
    "periodic_20k": Product(10, wall=True, periodic=True, leaf_sizes=(700,)),
    "free_200k": Product(32, wall=False, leaf_sizes=(700, 2000)),
    "wall_200k": Product(32, wall=True, leaf_sizes=(700,)),
}


@dataclass(frozen=True)
class Sample:
    """A product's input, and the true velocities of some of the blobs."""

    product: Product
    positions: Floats
    forces: Floats
    checked: Indices
    truth: Floats


def measure_product(product: Product, stkfmm: Path | None, fmm3d: bool) -> Iterator[Measurement]:
    """Measure hpcartic, and then each peer at the best of its settings."""
    sample = _isolated(_make_sample, product)
    yield _isolated(_time_hpcartic, sample)
    if stkfmm is not None:
        yield _best([_isolated(_time_stkfmm, sample, stkfmm, n) for n in product.leaf_sizes])
    if fmm3d and not product.wall:
        loose = _isolated(_time_fmm3d, sample, 1e-5)
        yield loose if loose.error <= TOLERANCE else _isolated(_time_fmm3d, sample, 1e-6)


def _best(attempts: list[Measurement]) -> Measurement:
    """Give the fastest that is within the tolerance, or about as near to it as any."""
    enough = max(TOLERANCE, 2 * min(attempt.error for attempt in attempts))
    return min((a for a in attempts if a.error <= enough), key=lambda attempt: attempt.seconds)


def _isolated(function: Callable[..., Any], *arguments: object) -> Any:
    """Run in a fresh process, so that its peak memory is its own, and silence what it prints."""
    with ProcessPoolExecutor(1, get_context("spawn"), initializer=_silence) as pool:
        return pool.submit(function, *arguments).result()


def _silence() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _peak_memory() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _make_sample(product: Product) -> Sample:
    """Take the truth from the direct sum or, since it has no periods, from the FMM at 1e-11."""
    positions = common.lattice_blobs(product.side)
    rng = np.random.default_rng(0)
    forces = rng.normal(size=positions.shape)
    checked = rng.choice(len(positions), _CHECKED_BLOBS, replace=False)
    exact = product.mobility("fmm" if product.periodic else "direct", 1e-11)
    exact.set_positions(positions)
    truth = exact.flow(forces, positions[checked], BLOB_RADIUS)[:, :3]
    return Sample(product, positions, forces, checked, truth)


def _time_hpcartic(sample: Sample) -> Measurement:
    mobility = sample.product.mobility()

    def from_new_positions() -> None:
        mobility.set_positions(sample.positions)
        mobility.apply(sample.forces)

    with_set_up, _ = best_time(from_new_positions)
    seconds, velocities = best_time(lambda: mobility.apply(sample.forces))
    error = relative_error(velocities[sample.checked], sample.truth)
    notes = f"{mobility.engine}, set-up {max(with_set_up - seconds, 0):.3f} s"
    return Measurement("hpcartic", seconds, error, _peak_memory(), notes)


def _time_stkfmm(sample: Sample, folder: Path, leaf_size: int) -> Measurement:
    from mpi4py import MPI  # noqa: F401 - STKFMM expects MPI to be running

    os.environ["PVFMM_DIR"] = str(folder)
    library = ctypes.CDLL(str(folder / "lib" / "libSTKFMM_SHARED.so"))
    product, positions, count = sample.product, sample.positions, len(sample.positions)

    def call(name: str, *arguments: Any) -> ctypes.c_void_p:
        function = getattr(library, f"{'StkWallFMM' if product.wall else 'Stk3DFMM'}_{name}")
        function.restype = ctypes.c_void_p
        plain = (a.ctypes if isinstance(a, np.ndarray) else a for a in arguments)
        return ctypes.c_void_p(function(*plain))

    periods = _STKFMM_PERIODIC_XY * product.periodic
    fmm = call("create", _STKFMM_ORDER, leaf_size, periods, _STKFMM_RPY)
    side = ctypes.c_double(product.side * common.LATTICE_SPACING)
    call("set_box", fmm, np.zeros(3), side)
    start = time.perf_counter()
    call("set_points", fmm, count, positions, count, positions, 0, None)
    call("setup_tree", fmm, _STKFMM_RPY)
    set_up = time.perf_counter() - start
    sources = np.c_[sample.forces, np.full(count, BLOB_RADIUS)]

    def evaluate() -> Floats:
        flow = np.zeros((count, 6))  # the velocity and its Laplacian
        call("clear_fmm", fmm, _STKFMM_RPY)
        call("evaluate_fmm", fmm, _STKFMM_RPY, count, sources, count, flow, 0, None)
        return flow[:, :3] + BLOB_RADIUS**2 / 6 * flow[:, 3:]

    seconds, velocities = best_time(evaluate, budget=4)
    error = relative_error(velocities[sample.checked] + _overlap_terms(sample), sample.truth)
    notes = f"order {_STKFMM_ORDER}, {leaf_size} a leaf, set-up {set_up:.2f} s"
    return Measurement("STKFMM", seconds, error, _peak_memory(), notes)


def _overlap_terms(sample: Sample) -> Floats:
    """Give what STKFMM leaves out: each blob's own mobility, and the correction for overlaps."""
    a, targets = BLOB_RADIUS, sample.positions[sample.checked]
    pairs = KDTree(targets).sparse_distance_matrix(
        KDTree(sample.positions), 2 * a, output_type="ndarray"
    )
    pairs = pairs[pairs["v"] > 0]
    s, forces = pairs["v"][:, None] / a, sample.forces[pairs["j"]]
    unit = (targets[pairs["i"]] - sample.positions[pairs["j"]]) / (a * s)
    along = unit * np.sum(unit * forces, axis=1, keepdims=True)
    inside = (4 / 3 - 3 * s / 8) * forces + s / 8 * along
    apart = (1 / s + 2 / (3 * s**3)) * forces + (1 / s - 2 / s**3) * along
    terms = 4 / 3 * sample.forces[sample.checked]
    np.add.at(terms, pairs["i"], inside - apart)
    return terms / (8 * math.pi * a)


def _time_fmm3d(sample: Sample, eps: float) -> Measurement:
    """Time a sum of bare Stokeslets, since fmm3dpy has no RPY, and check it as such."""
    import fmm3dpy

    positions, forces = sample.positions, sample.forces
    start = time.perf_counter()  # it keeps nothing between calls, so one is enough
    result = fmm3dpy.stfmm3d(eps=eps, sources=positions.T, stoklet=forces.T, ifppreg=1)
    seconds = time.perf_counter() - start
    checked = sample.checked[:100]
    truth = np.empty((len(checked), 3))
    for row, blob in enumerate(checked):
        r = positions[blob] - positions
        distance = np.linalg.norm(r, axis=1)
        distance[blob] = np.inf
        truth[row] = (1 / distance) @ forces + (np.sum(r * forces, axis=1) / distance**3) @ r
    error = relative_error(result.pot.reshape(3, -1).T[checked], truth / (8 * math.pi))
    return Measurement("fmm3dpy", seconds, error, _peak_memory(), f"Stokeslets only, eps {eps:g}")
