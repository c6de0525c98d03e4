"""The messages and bytes of the busiest rank, by Open MPI's monitoring, collectives included.

    python benchmarks/traffic.py 36 64 100 --output traffic.json

The case is `inputs/bacteria_periodic.toml`, a periodic sheet, grown to 2,000 blobs a rank. A
product has random forces and a tolerance of 1e-6, and a step is the mean of the first few. Open MPI
4.1 reports only at the end of a launch, so each is counted as what it adds to a launch that stops
before it. The ranks may share cores.
"""

import argparse
import json
import math
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from hpcartic import Mobility
from hpcartic._core import fmm as core
from hpcartic.arrays import Floats
from hpcartic.io.case import build_problem, load_case
from hpcartic.parallel import runtime
from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.problem import Problem
from hpcartic.simulation.simulation import Simulation

CASE = Path(__file__).parents[1] / "inputs" / "bacteria_periodic.toml"
BLOBS_OF_A_BACTERIUM, SPACING = 200, 4
LAUNCHER = "mpiexec --oversubscribe --mca mpi_yield_when_idle 1"


def sheet(blobs: int) -> Problem:
    """Give the case with about so many blobs."""
    side = round(math.sqrt(blobs / BLOBS_OF_A_BACTERIUM))
    count, period = f"[{side},{side},1]", f"[{SPACING * side},{SPACING * side},0]"
    return build_problem(
        load_case(CASE, [f"population.0.place.count={count}", f"fluid.period={period}"])
    )


class Stopwatch:
    """Adds up the CPU time in the FMM's compiled classes, which never wait for another rank."""

    def __init__(self) -> None:
        self.seconds = 0.0
        for kind in (core.Tree, core.Plan, core.GlobalTree, core.GlobalMultipoles):
            for name, method in list(vars(kind).items()):
                if not name.startswith("_"):
                    setattr(kind, name, self._timed(method))
            setattr(core, kind.__name__, self._timed(kind))

    def _timed(self, method: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any, **keywords: Any) -> Any:
            began = time.process_time()
            result = method(*arguments, **keywords)
            self.seconds += time.process_time() - began
            return result

        return timed

    def of_steps(self, run: Simulation, steps: int) -> Floats:
        """Give the CPU time for each blob of a rank: in the FMM, and in all."""
        before = np.array([self.seconds, time.process_time()])
        for _ in range(steps):
            run.step()
        spent = np.array([self.seconds, time.process_time()]) - before
        return spent * run.comm.size / run.description.blobs


def run_stage(options: argparse.Namespace, comm: Communicator) -> dict[str, float]:
    """Start the case and do one stage. Give what the package itself counts of the steps."""
    runtime.configure_threads(comm, 1)
    problem = sheet(options.blobs * comm.size)
    run, fluid = Simulation(problem, comm), problem.fluid
    points = run.state.configuration.blob_positions
    mobility = Mobility(fluid.blob_radius, 1, True, fluid.period, 1e-6, "fmm", comm)
    mobility.set_positions(points)
    if options.stage == "product":
        mobility.apply(np.random.default_rng(comm.rank).normal(size=points.shape))

    steps = options.steps if options.stage == "step" else 0
    watch, calls, imbalance = Stopwatch(), -comm.traffic.messages, run.imbalance() - 1
    with mock.patch.object(comm, "stack", wraps=comm.stack) as stack:
        in_fmm = watch.of_steps(run, steps)[0]
    calls = comm.max(calls + comm.traffic.messages)
    table_bytes = sum(np.asarray(call.args[0]).nbytes for call in stack.call_args_list)
    # All ranks time a lone run at once, so that the caches are shared as they were before.
    alone = watch.of_steps(Simulation(sheet(options.blobs)), steps) if steps else (0.0, 1.0)
    in_fmm, in_fmm_alone, in_all_alone = comm.sum([in_fmm, *alone])
    return {
        "blobs": run.description.blobs / comm.size,
        "imbalance": imbalance,
        "added_work": (in_fmm - in_fmm_alone) / in_all_alone,
        "calls": calls / options.steps,
        "table_bytes": table_bytes / options.steps,
    }


def launch(ranks: int, stage: str, options: argparse.Namespace) -> tuple[Floats, dict[str, float]]:
    """Give each rank's messages and bytes in a whole launch, and what `run_stage` gave."""
    with tempfile.TemporaryDirectory() as folder:
        settings = {"enable": "1", "enable_output": "3", "filename": f"{folder}/sent"}
        # A site's own choice of `pml` would leave the monitoring out.
        command = [
            *shlex.split(options.launcher),
            "-n",
            str(ranks),
            "--mca",
            "pml",
            "ob1,monitoring",
        ]
        for name, value in settings.items():
            command += ["--mca", f"pml_monitoring_{name}", value]
        command += [sys.executable, "-m", "mpi4py", __file__, str(ranks), f"--stage={stage}"]
        command += [f"--blobs={options.blobs}", f"--steps={options.steps}"]
        output = subprocess.check_output(command, stdin=subprocess.DEVNULL)
        sent = np.zeros((ranks, 2))
        for rank in range(ranks):
            for line in Path(folder, f"sent.{rank}.prof").read_text().splitlines():
                if line.startswith("E\t"):  # E, from, to, N, "bytes", N, "msgs sent"
                    words = line.split()
                    sent[rank] += int(words[5]), int(words[3])
    return sent, json.loads(output.splitlines()[-1])


def measure(ranks: int, options: argparse.Namespace) -> dict[str, float]:
    start, product, (steps, own) = (
        launch(ranks, "start", options)[0],
        launch(ranks, "product", options)[0],
        launch(ranks, "step", options),
    )
    row = {"ranks": ranks, "steps": options.steps, **own}
    for name, sent in (("product", product - start), ("step", (steps - start) / options.steps)):
        row[f"{name}_messages"], row[f"{name}_bytes"] = sent.max(axis=0).tolist()
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("ranks", type=int, nargs="+")
    parser.add_argument("--blobs", type=int, default=2000, help="on each rank")
    parser.add_argument("--steps", type=int, default=3)
    parser.add_argument("--launcher", default=LAUNCHER, help="Open MPI's, without -n")
    parser.add_argument("--output", type=Path, help="a file for scaling_model.py")
    parser.add_argument("--stage", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.stage:
        own = run_stage(options, comm := runtime.world())
        if comm.is_root:
            print(json.dumps(own))
        return
    print("| ranks | blobs a rank | imbalance | product: messages | kB | step: messages | kB |")
    rows = []
    for ranks in options.ranks:
        rows.append(row := measure(ranks, options))
        cells = [f"{ranks}", f"{row['blobs']:,.0f}", f"{row['imbalance']:.0%}"]
        for name in ("product", "step"):
            cells += [f"{row[f'{name}_messages']:,.0f}", f"{row[f'{name}_bytes'] / 1e3:,.0f}"]
        print("|", " | ".join(cells), "|", flush=True)
        if options.output:
            options.output.write_text(json.dumps(rows, indent=2) + "\n")


if __name__ == "__main__":
    main()
