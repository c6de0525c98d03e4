"""Time and memory of one large assembly against its size.

    python benchmarks/large_assemblies.py [--filaments BEADS ...] [--sheets SIDE ...]
        [--hubs BEADS ...] [--steps N]

The assembly settles and bends, in Euler steps. A hub is one bead with all the others on ball joints
to it, as a cell is with its cilia. Each row is measured in a process of its own, so that its peak
memory is its own. Times are CPU time, and the first four are microseconds a bead: to build and
start, and in a step to factor the preconditioner, to apply it once, and to reconstruct and correct.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np

from hpcartic.io.case import build_problem, case_from_document
from hpcartic.simulation.simulation import Simulation

HEADINGS = (
    "model",
    "beads",
    "start",
    "factor",
    "apply",
    "close",
    "iterations",
    "step s",
    "KB/bead",
)


def peak_kilobytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1024 if sys.platform == "darwin" else 1
    )


def hub(beads: int) -> dict[str, Any]:
    """Spread beads evenly over a sphere, along Fibonacci's spiral."""
    heights = 1 - (2 * np.arange(beads) + 1) / beads
    across, angles = np.sqrt(1 - heights**2), np.pi * (3 - np.sqrt(5)) * np.arange(beads)
    points = np.column_stack([across * np.cos(angles), across * np.sin(angles), heights])
    positions = [[0, 0, 0], *((0.8 * np.sqrt(beads) + 2) * points).tolist()]
    return {
        "type": "custom",
        "body": [{"shape": "bead", "position": each} for each in positions],
        "joint": [{"type": "ball", "bodies": [0, bead + 1]} for bead in range(beads)],
    }


def start(model: dict[str, Any]) -> Simulation:
    document = {
        "fluid": {"blob_radius": 1},
        "time": {"scheme": "euler", "step": 1.0},
        "solver": {"tolerance": 1e-6},
        "population": [{"model": model, "weight": 1}],
    }
    return Simulation(build_problem(case_from_document(document)))


def measure(model: dict[str, Any], steps: int) -> list[str]:
    start({"type": "sheet", "beads": [12, 12]}).step()  # loads the libraries
    baseline, began = peak_kilobytes(), time.process_time()
    simulation = start(model)
    simulation.timers.clock = time.process_time
    started = time.process_time()
    reports = [simulation.step() for _ in range(steps)]
    ended = time.process_time()

    beads, seconds = simulation.description.bodies, simulation.timers.seconds
    iterations = sum(report.iterations for report in reports)
    times = (
        started - began,
        seconds["preconditioner set-up"] / steps,
        seconds["preconditioner"] / sum(report.products for report in reports),
        seconds["moving and closing links"] / steps,
    )
    return [
        "hub" if model["type"] == "custom" else model["type"],
        f"{beads}",
        *(f"{1e6 * each / beads:.1f}" for each in times),
        f"{iterations / steps:.0f}",
        f"{(ended - started) / steps:.2f}",
        f"{(peak_kilobytes() - baseline) / beads:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--filaments", type=int, nargs="*", default=[500, 2000, 8000])
    parser.add_argument("--sheets", type=int, nargs="*", default=[25, 50, 100])
    parser.add_argument("--hubs", type=int, nargs="*", default=[1000, 4000])
    parser.add_argument("--steps", type=int, default=3)
    arguments = parser.parse_args()
    models = [{"type": "filament", "spheres": beads} for beads in arguments.filaments]
    models += [{"type": "sheet", "beads": [side, side]} for side in arguments.sheets]
    models += [hub(beads) for beads in arguments.hubs]
    print(*(f"{heading:>10}" for heading in HEADINGS))
    for model in models:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            row = pool.submit(measure, model, arguments.steps).result()
        print(*(f"{entry:>10}" for entry in row), flush=True)


if __name__ == "__main__":
    main()
