"""A model of a step on up to 1,000 ranks, from measured work and traffic. See docs/clusters.md.

    mpiexec -n 2 python benchmarks/scaling_model.py WORK TRAFFIC

WORK is a scaling series of a large case; its first run gives the cost of a blob. TRAFFIC is a weak
series; only its counts are used, so its ranks may share cores. Its last two runs must be large
enough for some rank to have neighbours on all sides: what the larger adds then goes to distant
ranks. The two ranks of this script time a message.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import click
import numpy as np

from hpcartic.io.trajectory import Trajectory
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.runtime import world
from hpcartic.run.scaling.report import collect
from hpcartic.run.scaling.series import Series
from hpcartic.solver import warm_start

IMBALANCE = 0.1  # the busiest rank's excess of work
DISK = 2e8  # bytes a second that the first rank gathers and writes
STEPS_PER_FRAME = 10
SECONDS_PER_CHECKPOINT = 600
SIZES = [(blobs, ranks) for blobs in (2_000, 20_000) for ranks in (10, 100, 1000)]


@dataclass(frozen=True)
class Costs:
    """What was measured. Traffic is that of the busiest rank in a step."""

    seconds_per_blob: float
    frame_bytes_per_blob: float
    checkpoint_bytes_per_blob: float
    seconds_per_message: float
    blobs_per_rank: float
    near_messages: float
    near_bytes: float
    messages_per_other_rank: float
    bytes_per_other_rank: float


def measure(work: Series, traffic: Series, seconds_per_message: float) -> Costs:
    """Read the costs from two series."""
    single, (*_, small, large) = collect(work)[0], collect(traffic)
    folder = work.run_folder(single.ranks)
    step, checkpoint = next(iter(folder.checkpoints().items()))
    # A checkpoint is mostly the warm start, which has not reached its length in a short run.
    growth = max(1.0, warm_start.LENGTH / step)
    frame = sum(
        array[0].nbytes
        for each in Trajectory(folder.path).populations.values()
        for array in (each.poses, each.velocities, each.forces, each.link_forces, each.power)
    )
    added = large.ranks - small.ranks
    messages = max(0.0, large.messages_per_rank - small.messages_per_rank) / added
    sent = max(0.0, large.bytes_per_rank - small.bytes_per_rank) / added
    return Costs(
        seconds_per_blob=single.step_seconds * single.ranks / single.blobs,
        frame_bytes_per_blob=frame / single.blobs,
        checkpoint_bytes_per_blob=growth * checkpoint.stat().st_size / single.blobs,
        seconds_per_message=seconds_per_message,
        blobs_per_rank=large.blobs / large.ranks,
        near_messages=large.messages_per_rank - messages * large.ranks,
        near_bytes=large.bytes_per_rank - sent * large.ranks,
        messages_per_other_rank=messages,
        bytes_per_other_rank=sent,
    )


def step_seconds(
    costs: Costs, blobs: int, ranks: int, latency: float, bandwidth: float
) -> dict[str, float]:
    """Split a step with `blobs` on each rank into its parts. None is taken to overlap another."""
    work = costs.seconds_per_blob * blobs
    # Near messages are charged as reductions are. In a layer, ghosts grow with the perimeter.
    near = costs.near_messages * (costs.seconds_per_message + latency * math.log2(ranks))
    near += costs.near_bytes * math.sqrt(blobs / costs.blobs_per_rank) / bandwidth
    distant = costs.messages_per_other_rank * (costs.seconds_per_message + latency)
    distant += costs.bytes_per_other_rank / bandwidth
    parts = {
        "work": work,
        "imbalance": work * IMBALANCE,
        "neighbours": near,
        "distant ranks": distant * ranks,
        "files": costs.frame_bytes_per_blob * blobs * ranks / (DISK * STEPS_PER_FRAME),
    }
    checkpoints = costs.checkpoint_bytes_per_blob * blobs * ranks / (DISK * SECONDS_PER_CHECKPOINT)
    parts["files"] += checkpoints * sum(parts.values())
    return parts


def time_a_message(comm: Communicator) -> float:
    """Give what it costs a rank to send a short message and to receive one."""
    other, batches = 1 - comm.rank, []
    sends, receives = {other: np.zeros(16)}, {other: np.zeros(16)}
    for _ in range(20):
        began = perf_counter()
        for _ in range(200):
            comm.start_transfer(sends, receives)()
        batches.append((perf_counter() - began) / 200)
    return float(np.median(batches))


@click.command(help=__doc__)
@click.argument("work", type=click.Path(exists=True, path_type=Path))
@click.argument("traffic", type=click.Path(exists=True, path_type=Path))
@click.option("--latency", default=2e-6, show_default=True, help="Of the network, in seconds.")
@click.option("--bandwidth", default=2e8, show_default=True, help="A rank's, in bytes a second.")
def main(work: Path, traffic: Path, latency: float, bandwidth: float) -> None:
    """Print the measured costs, and the model's table."""
    comm = world()
    if comm.size != 2:
        raise click.UsageError("run this on two ranks")
    seconds_per_message = time_a_message(comm)
    if not comm.is_root:
        return
    costs = measure(Series.open(work), Series.open(traffic), seconds_per_message)
    for name, value in vars(costs).items():
        print(f"{name.replace('_', ' '):<30}{value:.3g}")
    for row, (blobs, ranks) in enumerate(SIZES):
        parts = step_seconds(costs, blobs, ranks, latency, bandwidth)
        if row == 0:
            print("\n| blobs a rank | ranks |", " | ".join(parts), "| efficiency |")
        seconds = " | ".join(f"{value:.3f}" for value in parts.values())
        print(f"| {blobs:,} | {ranks:,} | {seconds} | {parts['work'] / sum(parts.values()):.0%} |")


if __name__ == "__main__":
    main()
