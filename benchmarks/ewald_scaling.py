"""Time and memory of the Ewald engine against the number of blobs, and beside the free-space FMM.

    python benchmarks/ewald_scaling.py [--blobs N ...] [--tolerance T] [--torques] [--device NAME]
    python benchmarks/ewald_scaling.py --blobs 100000 --fmm

The blobs have radius 1 and random loads, and fill a tenth of a cube at random. Each row is measured
in a process of its own, so that its peak memory is its own.
"""

import argparse
import math
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from hpcartic import Mobility
from hpcartic.arrays import Floats
from hpcartic.parallel.runtime import instruction_set, thread_count

HEADINGS = (
    "engine",
    "blobs",
    "set-up s",
    "product s",
    "us/blob",
    "ns/(N log2 N)",
    "bytes/blob",
    "error",
)
CHECKED_ROWS = 200


def best_seconds(function: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def truth(positions: Floats, loads: Floats, period: list[float], tolerance: float) -> Floats:
    """Give the first blobs' motion by the direct sum, or by a far tighter Ewald sum."""
    engine = "ewald" if any(period) else "direct"
    exact = Mobility(1.0, period=period, tolerance=max(tolerance / 100, 1e-13), engine=engine)
    exact.set_positions(positions)
    if engine == "ewald":
        return exact.apply(loads)[:CHECKED_ROWS]
    return exact.flow(loads, positions[:CHECKED_ROWS], 1.0)[:, : loads.shape[1]]


def measure(engine: str, count: int, options: argparse.Namespace) -> list[str]:
    side = (4 / 3 * math.pi * count / options.filling) ** (1 / 3)
    generator = np.random.default_rng(0)
    positions = generator.uniform(0, side, (count, 3))
    loads = generator.normal(size=(count, 6 if options.torques else 3))
    period, device = ([side] * 3, options.device) if engine == "ewald" else ([0.0] * 3, None)
    mobility = Mobility(
        1.0, period=period, tolerance=options.tolerance, engine=engine, device=device
    )
    before = peak_bytes()
    mobility.set_positions(positions)
    motion = mobility.apply(loads)[:CHECKED_ROWS]  # plans and tables are made here, untimed
    set_up = best_seconds(lambda: mobility.set_positions(positions), options.repeats)
    product = best_seconds(lambda: mobility.apply(loads), options.repeats)
    memory = (peak_bytes() - before) / count
    error = ""
    if count <= options.check_up_to:
        expected = truth(positions, loads, period, options.tolerance)
        error = f"{np.linalg.norm(motion - expected) / np.linalg.norm(expected):.1e}"
    return [
        engine,
        f"{count:,}",
        f"{set_up:.3f}",
        f"{product:.3f}",
        f"{1e6 * product / count:.2f}",
        f"{1e9 * product / (count * math.log2(count)):.0f}",
        f"{memory:.0f}",
        error,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--blobs", type=int, nargs="+", default=[10**4, 10**5, 10**6])
    parser.add_argument("--tolerance", type=float, default=1e-6)
    parser.add_argument("--filling", type=float, default=0.1, help="the blobs' volume fraction")
    parser.add_argument("--torques", action="store_true")
    parser.add_argument("--device", help="an OpenCL device for the transforms")
    parser.add_argument("--fmm", action="store_true", help="also time the same blobs in free space")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--check-up-to", type=int, default=10**5, help="most blobs to check")
    options = parser.parse_args()

    print(f"tolerance {options.tolerance:g}, {thread_count()} threads, {instruction_set()}")
    print(*(f"{heading:>13}" for heading in HEADINGS))
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as processes:
        for count in options.blobs:
            for engine in ("ewald", "fmm") if options.fmm else ("ewald",):
                row = processes.submit(measure, engine, count, options).result()
                print(*(f"{cell:>13}" for cell in row), flush=True)


if __name__ == "__main__":
    main()
