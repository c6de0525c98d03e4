"""`hpcartic info`."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hpcartic.cli import job
from hpcartic.cli.report import counted, duration, labelled, say
from hpcartic.errors import InputError

if TYPE_CHECKING:
    from hpcartic.analysis.observables import Swimming
    from hpcartic.io.case import Case
    from hpcartic.io.checkpoint import Checkpoint

_COLUMNS = ("population", "copies", "bodies", "blobs", "mean speed", "net speed", "power")


@click.command("info")
@click.argument("source", metavar="PATH", type=click.Path(path_type=Path))
def command(source: Path) -> None:
    """Say what a run or a checkpoint is, how far it got, and how its bodies move.

    PATH is an output folder, a trajectory or a checkpoint. Bodies, blobs and power are those of
    one copy. The mean speed is that of its centre of mass from moment to moment, and the net speed
    that along the straight line from its start to its end.
    """
    from hpcartic.io.checkpoint import is_checkpoint, read_checkpoint
    from hpcartic.run.folder import RunFolder

    if job.is_idle_rank():
        return
    folder = RunFolder(source)
    if source.is_dir() and not folder.trajectory.exists():
        if (checkpoint := folder.newest_checkpoint()[0]) is None:
            raise InputError(f"there is no run in {source}: no trajectory, and no good checkpoint")
        _describe_checkpoint(folder.checkpoint(checkpoint.step), checkpoint)
    elif is_checkpoint(source):
        _describe_checkpoint(source, read_checkpoint(source))
    else:
        _describe_run(source)


def _describe_run(source: Path) -> None:
    from hpcartic.analysis.observables import mean_swimming
    from hpcartic.io.trajectory import Trajectory
    from hpcartic.run.folder import RunFolder
    from hpcartic.run.summary import read_summary

    trajectory = Trajectory(source)
    case, history = trajectory.case, trajectory.history
    folder = RunFolder(trajectory.path.parent)
    is_at_home = folder.trajectory == trajectory.path
    summary = read_summary(folder.summary) if is_at_home else None
    reached = max([*history["step"][-1:], *trajectory.steps[-1:], case.time.first_step])
    say(*_case_lines(f"run {source}", case, reached))
    if summary is not None:
        status = summary["status"].replace("running", "running, or killed")
        machine = f"{counted(summary['ranks'], 'rank')} x {counted(summary['threads'], 'thread')}"
        say(
            labelled("status", f"{status}: {summary['reason']}" if summary["reason"] else status),
            labelled("cost", f"{duration(sum(summary['step_seconds']))} in steps, on {machine}"),
        )
    if len(history["step"]):
        text = f"{history['iterations'].mean():.1f} iterations a step"
        gap = history["link_error"].max()
        say(labelled("solver", f"{text}, links closed to {gap:.1e}" if gap else text))
    saved = counted(len(trajectory), "frame")
    if is_at_home and (steps := sorted(folder.checkpoints())):
        saved += f", and a checkpoint at step {steps[-1]}"
    say(labelled("saved", saved))
    if len(trajectory):
        _print_table(
            (name, (*each.poses.shape[1:3], len(each.blobs)), mean_swimming(trajectory, name))
            for name, each in trajectory.populations.items()
        )


def _describe_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    from hpcartic.analysis.checkpoint import swimming_at
    from hpcartic.io.case import build_problem, case_from_document

    # One process solves, and needs neither PETSc nor the device that the run had.
    case = case_from_document(checkpoint.case, ["solver.device=none", "solver.krylov=scipy"])
    machine = f"{counted(checkpoint.ranks, 'rank')} x {counted(checkpoint.threads, 'thread')}"
    say(
        *_case_lines(f"checkpoint {path}", case, checkpoint.step),
        labelled("written", f"on {machine}"),
    )
    problem = build_problem(case)
    _print_table(
        (each.name, (*each.poses.shape[:2], len(each.assembly.blobs)), swimming)
        for each, swimming in zip(
            problem.populations, swimming_at(checkpoint, problem), strict=True
        )
    )
    if case.force:
        say("Speed and power would need the run's Python; its trajectory has them.")


def _case_lines(what: str, case: Case, step: int) -> list[str]:
    from hpcartic.io.case.build import build_fluid

    fluid, time = build_fluid(case), case.time
    facts = [f"viscosity {fluid.viscosity:g}", f"blob radius {fluid.blob_radius:.4g}"]
    facts += ["above a wall"] * fluid.wall
    facts += [
        f"period {side:g} in {axis}" for axis, side in zip("xyz", fluid.period, strict=True) if side
    ]
    progress = f"step {step} of {time.steps}"
    if time.step:
        progress += f", t = {step * time.step:g} of {time.steps * time.step:g}, {time.scheme}"
    lines = [
        f"{what}: {case.title}" if case.title else what,
        labelled("fluid", ", ".join(facts)),
        labelled("time", progress),
    ]
    for number, keys in enumerate(case.force):
        force = keys.build(number)
        functions = ", ".join(f"{output} = {name}" for output, name in force.functions.items())
        lines.append(
            labelled("python", f"{functions} of {force.file.name}" if force.file else functions)
        )
    return lines


def _print_table(rows: Iterable[tuple[str, tuple[int, ...], Swimming]]) -> None:
    table = [list(_COLUMNS)]
    for name, sizes, swimming in rows:
        values = swimming.speed, swimming.net_speed, swimming.power
        table.append([name, *map(str, sizes), *("-" if v is None else f"{v:.5g}" for v in values)])
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    say("")
    for name, *cells in table:
        say("  ".join(["", name.ljust(first), *map(str.rjust, cells, widths)]))
