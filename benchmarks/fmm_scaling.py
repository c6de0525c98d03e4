"""Time and memory of the FMM against the number of blobs, and its traffic against the ranks.

    python benchmarks/fmm_scaling.py [--blobs N ...] [--cloud NAME] [--geometry NAME]
    mpiexec -n 8 python benchmarks/fmm_scaling.py --blobs 200000

The loads are random forces. On one rank, each row is measured in a process of its own, so that its
peak memory is its own. On several, the blobs are dealt in boxes, and each figure is that of the
worst rank; memory and traffic do not depend on whether the ranks have cores of their own.
"""

import argparse
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from comparison.common import best_time
from fmm_clouds import CLOUDS, exact, relative_error
from hpcartic import Mobility
from hpcartic.arrays import Floats
from hpcartic.parallel import runtime
from hpcartic.parallel.communicator import Communicator

CHECKED_ROWS = 200


def peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def own_box(points: Floats, rank: int, ranks: int) -> Floats:
    while ranks > 1:
        half = ranks // 2
        order = np.argsort(points[:, np.ptp(points, axis=0).argmax()])
        below, above = np.split(order, [len(points) * half // ranks])
        if rank < half:
            points, ranks = points[below], half
        else:
            points, rank, ranks = points[above], rank - half, ranks - half
    return points


def make_blobs(count: int, options: argparse.Namespace, comm: Communicator) -> Floats:
    """Give this rank's blobs. Only the root ever holds them all."""
    boxes = [np.empty((0, 3))] * comm.size
    if comm.is_root:
        points = CLOUDS[options.cloud](count, np.random.default_rng(0))
        boxes = [own_box(points, rank, comm.size) for rank in range(comm.size)]
    return comm.exchange(np.vstack(boxes), [len(box) for box in boxes])


def make_mobility(points: Floats, options: argparse.Namespace, comm: Communicator) -> Mobility:
    period = np.zeros(3)
    if options.geometry == "periodic":
        period[:2] = (comm.max(points.max(axis=0)) - comm.min(points.min(axis=0)))[:2] + 2
    wall = options.geometry != "free"
    return Mobility(1, 1, wall, tuple(period), options.tolerance, "fmm", comm)


def measure_alone(points: Floats, options: argparse.Namespace) -> dict[str, str]:
    count, forces = len(points), np.random.default_rng(1).normal(size=points.shape)
    mobility = make_mobility(points, options, Communicator())
    before = peak_bytes()
    set_up, _ = best_time(lambda: mobility.set_positions(points), budget=0.2)
    first, _ = best_time(lambda: mobility.apply(forces), budget=0)  # it also touches new memory
    product, velocities = best_time(lambda: mobility.apply(forces), options.seconds)
    memory, error = peak_bytes() - before, ""
    if options.geometry != "periodic":
        rows = np.random.default_rng(2).integers(count, size=CHECKED_ROWS)
        truth = exact(points, options.geometry == "wall").flow(forces, points[rows], 1)[:, :3]
        error = f"{relative_error(velocities[rows], truth):.1e}"
    return {
        "blobs": f"{count:,}",
        "set-up s": f"{set_up:.3f}",
        "first s": f"{first:.3f}",
        "product s": f"{product:.3f}",
        "us/blob": f"{1e6 * product / count:.2f}",
        "bytes/blob": f"{memory / count:.0f}",
        "error": error,
    }


def measure_ranks(
    points: Floats, options: argparse.Namespace, comm: Communicator
) -> dict[str, str]:
    forces = np.random.default_rng(comm.rank).normal(size=points.shape)
    mobility = make_mobility(points, options, comm)

    def counters() -> Floats:
        return np.array([peak_bytes() / 1e6, comm.traffic.bytes / 1e3, comm.traffic.messages])

    start = counters()
    mobility.set_positions(points)
    placed = counters()
    mobility.apply(forces)
    end = counters()
    return {
        "ranks": str(comm.size),
        "blobs/rank": f"{comm.max(len(points)):,}",
        "MB": f"{comm.max(end - start)[0]:.0f}",
        "set-up kB": f"{comm.max(placed - start)[1]:.0f}",
        "product kB": f"{comm.max(end - placed)[1]:.0f}",
        "messages": f"{comm.max(end - placed)[2]:.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--blobs", type=int, nargs="+", default=[20_000, 204_800, 2_000_000])
    parser.add_argument("--cloud", choices=CLOUDS, default="bacteria")
    parser.add_argument("--geometry", choices=("free", "wall", "periodic"), default="wall")
    parser.add_argument("--tolerance", type=float, default=1e-6)
    parser.add_argument("--seconds", type=float, default=1, help="for repeats of each product")
    options = parser.parse_args()

    comm = runtime.world()
    runtime.configure_threads(comm)
    if comm.is_root:
        print(f"{runtime.thread_count()} threads a rank, {runtime.instruction_set()}")
    for number, count in enumerate(options.blobs):
        points = make_blobs(count, options, comm)
        if comm.size > 1:
            row = measure_ranks(points, options, comm)
        else:
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                row = process.submit(measure_alone, points, options).result()
        if comm.is_root:
            for cells in [row, row.values()][number > 0 :]:
                print(*(f"{cell:>11}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
