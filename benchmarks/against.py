"""Time this checkout against an earlier commit, in turn, with errors and memory beside the ratios.

    python benchmarks/against.py COMMIT [ROW ...] [--built DIR] [--repeats N] [--cpu]

Both use all cores, or OMP_NUM_THREADS. See README.md in this folder.
"""

import argparse
import shlex
import sys
from collections.abc import Callable, Sequence
from dataclasses import astuple
from pathlib import Path
from statistics import median
from typing import TypeVar

from comparison import commits
from comparison.commits import Build
from comparison.workloads import TARGETS, WORKLOADS, TwoRanks, measure_two_ranks

T = TypeVar("T")

ROWS = [*WORKLOADS, "two_ranks"]


def parse_arguments() -> argparse.Namespace:
    def built(text: str) -> Path:
        if not Path(text, ".venv", "bin", "python").exists():
            raise argparse.ArgumentTypeError(f"{text} has no .venv: run `make setup` there")
        return Path(text).resolve()

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("commit", metavar="COMMIT", help="the earlier commit, which is built outside the checkout")
    add("rows", nargs="*", metavar="ROW", help=f"some of {', '.join(ROWS)}; all by default")
    add("--built", type=built, metavar="DIR", help="a checkout of it, with its .venv, to use")
    add("--repeats", type=int, default=3, choices=range(1, 100), metavar="N", help="by default 3")
    add("--cpu", action="store_true", help="count CPU time, for one thread on a busy machine")
    add("--no-errors", action="store_true", help="skip the solves that find the errors")
    add("--launcher", default="mpiexec -n 2", metavar="COMMAND", help="for demo and two_ranks")
    arguments = parser.parse_intermixed_args()
    if unknown := [row for row in arguments.rows if row not in ROWS]:
        parser.error(f"there is no row {unknown[0]}; choose from {', '.join(ROWS)}")
    return arguments


def in_turn(measure: Callable[[Build], T], builds: Sequence[Build], repeats: int) -> list[list[T]]:
    """Give each build's measurements. They alternate, so that a machine's drift hits both."""
    rounds = [[measure(build) for build in builds] for _ in range(repeats)]
    return [list(own) for own in zip(*rounds, strict=True)]


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_heading(*names: str) -> None:
    print()
    print_row(*names)
    print_row("---", *["---:"] * (len(names) - 1))


def print_workload(
    row: str, target: float | None, builds: Sequence[Build], arguments: argparse.Namespace
) -> None:
    workload, launcher = WORKLOADS[row], shlex.split(arguments.launcher)
    then, now = in_turn(lambda build: workload.measure(build, launcher), builds, arguments.repeats)
    ratios = [old.seconds / new.seconds for old, new in zip(then, now, strict=True)]
    print_row(
        row,
        *(f"{median(each.seconds for each in own):.3g}" for own in (then, now)),
        f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})",
        target or "",
        *("" if arguments.no_errors else f"{workload.error(build):.0e}" for build in builds),
        *(f"{max(each.memory for each in own) / 1e9:.3f}" for own in (then, now)),
    )


def print_two_ranks(builds: Sequence[Build], arguments: argparse.Namespace) -> None:
    launcher = shlex.split(arguments.launcher)
    print_heading("1,024 bacteria", "1 rank, s", "2 runs at once, s", "2 ranks, s", "share of gain")
    results = in_turn(lambda build: measure_two_ranks(build, launcher), builds, arguments.repeats)
    for name, own in zip(("then", "now"), results, strict=True):
        times = TwoRanks(*map(median, zip(*map(astuple, own), strict=True)))
        print_row(name, *(f"{each:.3g}" for each in astuple(times)), f"{times.share:.0%}")


def main() -> None:
    arguments = parse_arguments()
    commit, rows = commits.resolve(arguments.commit), arguments.rows or ROWS
    earlier = arguments.built or commits.build(commit)
    builds = [
        Build(earlier, earlier / ".venv" / "bin" / "python", arguments.cpu),
        Build(commits.ROOT, Path(sys.executable), arguments.cpu),
    ]
    for build in builds:
        build.compile_bytecode()
    clock = "CPU" if arguments.cpu else "wall-clock"
    print(f"then is {commit}, now is this checkout; medians of {arguments.repeats}, {clock} time")
    if timed := [row for row in rows if row in WORKLOADS]:
        pairs = [f"{what} {when}" for what in ("error", "GB") for when in ("then", "now")]
        print_heading("row", "then, s", "now, s", "ratio", "target", *pairs)
        for row in timed:
            print_workload(row, TARGETS.get(commit[:7], {}).get(row), builds, arguments)
    if "two_ranks" in rows:
        print_two_ranks(builds, arguments)


if __name__ == "__main__":
    main()
