"""A model of a step on up to 10,000 ranks, from measured work and traffic. See docs/clusters.md.

    python benchmarks/scaling_model.py traffic.json large.json

The files are from `traffic.py`. The growth with the ranks is fitted on the first and the last run
of the first file, and checked on those between. Each further file has one run with other blobs a
rank, on as many ranks as one of the first file's. The work and a message are timed here.
"""

import argparse
import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from mpi4py import MPI

from hpcartic._core import fmm as core
from hpcartic.parallel import runtime
from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.simulation import Simulation
from traffic import sheet

Run = dict[str, float]

COUNTS = ("product_messages", "product_bytes", "step_messages", "step_bytes", "calls")
RANKS = (100, 1000, 10_000)
# A checkpoint's bytes for each blob, and a frame's, which is written every 10 steps.
CHECKPOINT_BYTES, FRAME_BYTES = 195, 2
STEPS_PER_FRAME, SECONDS_PER_CHECKPOINT = 10, 600


@dataclass(frozen=True)
class Growth:
    """Counts as a + b log P. The bytes of a step also have the tables with a row for each rank."""

    small: Run
    large: Run

    def __call__(self, name: str, ranks: float) -> float:
        row_bytes = self.large["table_bytes"] if name == "step_bytes" else 0
        first, last = (run[name] - row_bytes * run["ranks"] for run in (self.small, self.large))
        span = math.log(self.large["ranks"] / self.small["ranks"])
        slope = max(last - first, 0) / span
        return last + slope * math.log(ranks / self.large["ranks"]) + row_bytes * ranks


@dataclass(frozen=True)
class Machine:
    """Seconds, and bytes a second."""

    call: float
    table_byte: float
    latency: float
    bandwidth: float
    disk: float


def step_seconds(
    work: float, run: Run, growth: Growth, ranks: int, machine: Machine
) -> dict[str, float]:
    """Split a step like those of `run` into its parts. None is taken to overlap another."""

    def count(name: str) -> float:
        return run[name] + growth(name, ranks) - growth(name, run["ranks"])

    added = work * run["added_work"]
    parts = {
        "work": work,
        "added work": added + machine.table_byte * run["table_bytes"] * ranks,
        "imbalance": (work + added) * run["imbalance"],
        "messages": count("calls") * machine.call + count("step_messages") * machine.latency,
        "bytes": count("step_bytes") / machine.bandwidth,
    }
    seconds_a_byte = run["blobs"] / min(machine.bandwidth, machine.disk / ranks)
    checkpoints = CHECKPOINT_BYTES / SECONDS_PER_CHECKPOINT * sum(parts.values())
    return parts | {"files": seconds_a_byte * (FRAME_BYTES / STEPS_PER_FRAME + checkpoints)}


def least_cpu_time(action: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.process_time()
        action()
        times.append(time.process_time() - began)
    return min(times)


def time_the_work(run: Run) -> float:
    """Time the same steps on one rank, with one rank's share of the blobs."""
    problem, steps = sheet(round(run["blobs"])), int(run["steps"])
    runs = [Simulation(problem) for _ in range(3)]
    share = run["blobs"] / runs[0].description.blobs

    def take_steps() -> None:
        simulation = runs.pop()
        for _ in range(steps):
            simulation.step()

    return least_cpu_time(take_steps, len(runs)) * share / steps


def time_a_call() -> float:
    """Time sending a short message and receiving one, through Python."""
    comm = Communicator(MPI.COMM_SELF)
    comm.rank = -1  # so that it does not take itself for the receiver, and spare itself MPI
    sends = {0: np.zeros(16)}
    return least_cpu_time(lambda: [comm.start_exchange(sends, [0])() for _ in range(200)], 20) / 200


def time_a_table_byte() -> float:
    """Time the dearest use of a table with a row for each rank, which is the tree over them."""
    points = np.random.default_rng(0).random((RANKS[-1], 1, 3))
    roots = np.vstack([core.Tree(point, 1, 1, 1, 1).root() for point in points])
    return least_cpu_time(lambda: core.GlobalTree(roots, 4), 5) / roots.nbytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--latency", type=float, default=2e-6, help="of the network, in seconds")
    parser.add_argument("--bandwidth", type=float, default=2e8, help="a rank's, in bytes a second")
    parser.add_argument("--disk", type=float, default=2e9, help="of all ranks, in bytes a second")
    parser.add_argument("--work", type=float, help="seconds a blob and step, instead of timing it")
    options = parser.parse_args()
    series, *others = (json.loads(path.read_text()) for path in options.files)
    growth = Growth(series[0], series[-1])
    for run in series[1:-1]:
        for name in COUNTS:
            predicted = growth(name, run["ranks"])
            print(f"{name} on {run['ranks']} ranks: {run[name]:,.0f}, predicted {predicted:,.0f}")
    for ranks in RANKS[1:]:
        print(f"on {ranks:,} ranks:", *(f"{name} {growth(name, ranks):,.0f}" for name in COUNTS))

    runtime.configure_threads(Communicator(), 1)
    machine = Machine(
        time_a_call(), time_a_table_byte(), options.latency, options.bandwidth, options.disk
    )
    print(machine, "\n\n| blobs a rank | ranks | milliseconds of a step, by part | efficiency |")
    for run in (series[-1], *(each[0] for each in others)):
        work = options.work * run["blobs"] if options.work else time_the_work(run)
        for ranks in RANKS:
            parts = step_seconds(work, run, growth, ranks, machine)
            times = " | ".join(f"{name} {1e3 * value:.0f}" for name, value in parts.items())
            print(
                f"| {run['blobs']:,.0f} | {ranks:,} | {times} | {work / sum(parts.values()):.0%} |"
            )


if __name__ == "__main__":
    main()
