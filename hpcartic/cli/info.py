"""`hpcartic info`."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hpcartic.base.messages import warn
from hpcartic.cli import choices, job
from hpcartic.cli.report import counted, duration, labelled, say
from hpcartic.errors import InputError

if TYPE_CHECKING:
    from hpcartic.analysis.observables import Swimming
    from hpcartic.io.case import Case
    from hpcartic.io.checkpoint import Checkpoint

_COLUMNS = ("population", "copies", "bodies", "blobs", "mean speed", "net speed", "power")


@click.command("info")
@click.argument("source", metavar="PATH", type=click.Path(path_type=Path))
@choices.with_whole_frames
def command(source: Path, check: bool) -> None:
    """Say what a run or a checkpoint is, how far it got, and how its bodies move.

    PATH is an output folder, a trajectory or a checkpoint. Bodies, blobs and power are those of
    one copy. The mean speed is that of its centre of mass from moment to moment, and the net speed
    that along the straight line from its start to its end.
    """
    from hpcartic.io.checkpoint import is_checkpoint, read_checkpoint
    from hpcartic.io.trajectory_contents import DamagedFrameError
    from hpcartic.io.trajectory_file import DamagedTrajectoryError
    from hpcartic.run.folder import RunFolder

    if job.is_idle_rank():
        return
    folder = RunFolder(source)
    if not source.is_dir():
        if is_checkpoint(source):
            _describe_checkpoint(source, read_checkpoint(source))
        else:
            _describe_run(source, check)
        return
    checkpoint, damaged = folder.newest_checkpoint()
    for path in damaged:
        warn(f"{path} is damaged")
    if folder.trajectory.exists():
        try:
            _describe_run(source, check, checkpoint)
            return
        except DamagedTrajectoryError as error:
            if checkpoint is None or (isinstance(error, DamagedFrameError) and not check):
                raise
            warn(str(error))
    if checkpoint is None:
        raise InputError(f"there is no run in {source}: no trajectory, and no good checkpoint")
    _describe_checkpoint(folder.checkpoint(checkpoint.step), checkpoint)


def _describe_run(source: Path, check: bool, checkpoint: Checkpoint | None = None) -> None:
    from hpcartic.analysis.observables import mean_swimming
    from hpcartic.run.folder import RunFolder
    from hpcartic.run.summary import read_summary

    trajectory = choices.open_run(source, check)
    case, history = trajectory.case, trajectory.history
    rows = [
        (name, (*each.poses.shape[1:3], len(each.blobs)), mean_swimming(trajectory, name))
        for name, each in trajectory.populations.items()
        if len(trajectory)
    ]
    folder = RunFolder(trajectory.path.parent)
    summary = read_summary(folder.summary) if folder.trajectory == trajectory.path else None
    first = case.time.first_step
    moments = [
        *zip(history["step"][-1:], history["time"][-1:], strict=True),
        *zip(trajectory.steps[-1:], trajectory.times[-1:], strict=True),
    ]
    say(*_case_lines(f"run {source}", case, *max(moments, default=(first, None))))
    if summary is not None:
        status = summary["status"].replace("running", "running, or killed")
        machine = f"{counted(summary['ranks'], 'rank')} x {counted(summary['threads'], 'thread')}"
        say(
            labelled("status", f"{status}: {summary['reason']}" if summary["reason"] else status),
            labelled("cost", f"{duration(sum(summary['step_seconds']))} in steps, on {machine}"),
        )
        for name in summary.get("findings", ()):
            if name == "step_error" and summary[name] is not None:
                say(labelled("error", f"{_share(summary[name])}, from the time step"))
            elif summary[name] is not None:
                say(labelled("found", f"{name.replace('_', ' ')}: {_spelt(summary[name])}"))
    if len(history["step"]):
        text = f"{history['iterations'].mean():.1f} iterations a step"
        gap = history["link_error"].max()
        say(labelled("solver", f"{text}, links closed to {gap:.1e}" if gap else text))
    saved = counted(len(trajectory), "frame")
    if checkpoint is not None:
        saved += f", and a checkpoint at step {checkpoint.step}"
    say(labelled("saved", saved))
    _print_warnings([*trajectory.warnings, *(summary or {}).get("warnings", ())])
    if rows:
        _print_table(rows)
        _print_power_notes(case)


def _share(error: float) -> str:
    percent = float(f"{100 * error:.2g}")
    return f"about {percent:g}%" if percent < 100 else "100% or more"


def _describe_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    from hpcartic.analysis.checkpoint import swimming_at
    from hpcartic.io.case import build_problem, case_from_document

    # One process solves, and needs neither PETSc nor the device that the run had.
    case = case_from_document(checkpoint.case, ["solver.device=none", "solver.krylov=scipy"])
    ranks, threads = checkpoint.snapshot.ranks, checkpoint.threads
    say(
        *_case_lines(f"checkpoint {path}", case, checkpoint.step, checkpoint.time),
        labelled("written", f"on {counted(ranks, 'rank')} x {counted(threads, 'thread')}"),
    )
    _print_warnings(checkpoint.warnings)
    problem = build_problem(case, checkpoint.record.placed())
    _print_table(
        (each.name, (*each.poses.shape[:2], len(each.assembly.blobs)), swimming)
        for each, swimming in zip(
            problem.populations, swimming_at(checkpoint, problem), strict=True
        )
    )
    if case.force:
        say("Speed and power would need the run's Python; its trajectory has them.")
    else:
        _print_power_notes(case)


def _spelt(value: object) -> str:
    """Write a JSON value for a reader."""
    if isinstance(value, dict):
        return ", ".join(f"{key.replace('_', ' ')} {_spelt(each)}" for key, each in value.items())
    if isinstance(value, list):
        return f"({', '.join(map(_spelt, value))})"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _print_warnings(texts: Iterable[str]) -> None:
    for text in dict.fromkeys(texts):
        say(labelled("warning", text))


def _case_lines(what: str, case: Case, step: int, now: float | None) -> list[str]:
    from hpcartic.io.case.build import build_fluid

    fluid, time = build_fluid(case), case.time
    facts = [f"viscosity {fluid.viscosity:g}", f"blob radius {fluid.blob_radius:.4g}"]
    facts += [f"{surface.front} a {surface.name}" for surface in fluid.domain.surfaces]
    facts += [f"period {side:g} in {'xyz'[k]}" for k, side in fluid.domain.lattice.sides.items()]
    progress = f"step {step} of {time.steps}"
    if time.step and now is not None:
        progress += f", t = {now:g} of {now + (time.steps - step) * time.step:g}, {time.scheme}"
    lines = [
        f"{what}: {case.title}" if case.title else what,
        labelled("fluid", ", ".join(facts)),
        labelled("time", progress),
    ]
    for force in case.force:
        functions = ", ".join(f"{output} = {name}" for output, name in force.functions().items())
        functions = functions or "the functions"
        lines.append(
            labelled("python", f"{functions} of {force.file.name}" if force.file else functions)
        )
    return lines


def _print_power_notes(case: Case) -> None:
    """Say where the power is not simply what is dissipated outside the bodies."""
    in_python = {force.population for force in case.force if "slip" in force.functions()}
    slipping = [
        keys.name
        for keys in case.population
        if keys.model.has_own_slip() or in_python & {None, keys.name}
    ]
    if slipping:
        say(f"The power of {', '.join(slipping)} includes what the slip dissipates inside a body.")
    if case.fluid.flow.shear_rate or any(any(row) for row in case.fluid.flow.gradient):
        say("Power is that of the disturbance to the background flow, inside the bodies too.")


def _print_table(rows: Iterable[tuple[str, tuple[int, ...], Swimming]]) -> None:
    table = [list(_COLUMNS)]
    for name, sizes, swimming in rows:
        values = swimming.speed, swimming.net_speed, swimming.power
        table.append([name, *map(str, sizes), *("-" if v is None else f"{v:.5g}" for v in values)])
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    say("")
    for name, *cells in table:
        say("  ".join(["", name.ljust(first), *map(str.rjust, cells, widths)]))
