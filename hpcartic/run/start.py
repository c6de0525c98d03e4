"""Deciding where a run starts, and refusing a start that would lose or mix up results.

Nothing here changes a file, so that input which is refused later has done no harm.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcartic.base.messages import warn
from hpcartic.errors import InputError
from hpcartic.io.atomic import DAMAGED, REPLACED
from hpcartic.io.case import Case, case_from_document, physics_differences
from hpcartic.io.checkpoint import Checkpoint
from hpcartic.io.trajectory_contents import TrajectoryContents
from hpcartic.io.trajectory_file import DamagedTrajectoryError
from hpcartic.io.trajectory_writer import Kept
from hpcartic.run.folder import RunFolder

# How time is stepped is no part of what is simulated, since time itself is part of the state.
_STEPPING = {"time.step", "time.scheme", "time.tolerance"}
_SEED = re.compile(r"(time|force\.\d+(\.legacy)?)\.seed")


@dataclass(frozen=True)
class Start:
    """How a run begins.

    Attributes:
        checkpoint: None means at the case's first step.
        continues: Whether the folder's files lead up to the checkpoint, and are to be extended.
        kept: None means that a new trajectory is begun.
        damaged: Checkpoints to set aside.
        aside: The ending with which the old trajectory is kept beside the new one, if it is.
        fault: Why it is.
        discards: Whether results are given up, which must wait until the run has a frame.
    """

    checkpoint: Checkpoint | None = None
    continues: bool = False
    kept: Kept | None = None
    damaged: tuple[Path, ...] = ()
    aside: str = ""
    fault: str = ""
    discards: bool = False


def is_frame_due(case: Case, step: int) -> bool:
    """Tell whether the trajectory has a frame at this step. It always has the first and last."""
    return step % case.output.every == 0 or step in (case.time.first_step, case.time.steps)


def frames_due(case: Case, first: int) -> int:
    """Count the frames from step `first` to the end."""
    every, last = case.output.every, case.time.steps
    ends = {step for step in (case.time.first_step, last) if step >= first and step % every}
    return max(0, last // every - (first - 1) // every) + len(ends)


def plan_start(
    case: Case, folder: RunFolder, *, origin: Checkpoint | None, resume: bool, overwrite: bool
) -> Start:
    """Look at the folder, and decide. The arguments are those of `driver.run`."""
    newest, damaged = folder.newest_checkpoint() if resume else (None, [])
    checkpoint = origin or newest
    earlier = None if checkpoint is None else case_from_document(checkpoint.case)
    if checkpoint is not None and earlier is not None:
        source = f"the checkpoint of step {checkpoint.step}"
        _check_same_physics(earlier, case, source, is_branch=not resume)
    if not resume:
        return Start(checkpoint, discards=overwrite)
    old, fault = _old_trajectory(folder, case, checkpoint is not None)
    start = Start(
        checkpoint, checkpoint is not None, None, tuple(damaged), DAMAGED * bool(fault), fault
    )
    if checkpoint is None or earlier is None:
        if not fault and old is not None and len(old.steps):
            return replace(start, aside=REPLACED, fault="has no good checkpoint to go on from")
        return start
    later = [] if old is None else old.steps[old.steps > checkpoint.step].tolist()
    if origin is not None and (newest is None or newest.step != origin.step):
        reached = max([*later, newest.step if newest else 0])
        if reached > origin.step and not overwrite:
            raise InputError(
                f"the run in {folder.path} has gone on to step {reached}; restart into another "
                f"folder with -o, or discard what came after step {origin.step} with --overwrite"
            )
    if old is not None and not old.lost:
        start = replace(start, kept=_kept(old, earlier, case, checkpoint.step))
    is_repeated = not physics_differences(earlier, case) and all(
        step <= case.time.steps and is_frame_due(case, step) for step in later
    )
    if later and not (is_repeated or overwrite or fault):
        fault = f"has frames after step {checkpoint.step} that this run will not repeat"
        return replace(start, aside=REPLACED, fault=fault)
    return replace(start, discards=overwrite)


def check_unused(folder: RunFolder, files: Sequence[Path], can_resume: bool) -> None:
    """Refuse to replace these results, if there are any, with the advice that will work."""
    if files:
        others = f" and {len(files) - 1} more files" if len(files) > 1 else ""
        resuming = "go on with --resume, " * (can_resume and folder.has_run())
        raise InputError(
            f"an earlier run has left {files[-1]}{others}; {resuming}replace it with "
            "--overwrite, or choose another folder with -o"
        )


def _old_trajectory(
    folder: RunFolder, case: Case, has_checkpoint: bool
) -> tuple[TrajectoryContents | None, str]:
    """Give the folder's trajectory, if any of it can be used, and what is wrong with it."""
    if not folder.trajectory.exists():
        return None, ""
    try:
        old = TrajectoryContents(folder.trajectory)
        _ = old.history
    except DamagedTrajectoryError:
        return None, "is damaged"
    fault = f"is damaged ({'; '.join(old.damage)})" if old.damage else ""
    try:
        _check_same_physics(old.case, case, "the trajectory in the folder")
    except DamagedTrajectoryError:
        is_alike = old.names == [population.name for population in case.population]
        return old if is_alike else None, fault or "is damaged"
    except InputError:
        if old.version > 1 or not has_checkpoint:
            raise
        return None, "is damaged, or is of another run"  # no checksum tells which
    return old, fault


def _check_same_physics(old: Case, new: Case, source: str, is_branch: bool = False) -> None:
    """Refuse other physics. A branch, which begins a folder of its own, may have other noise."""
    keys = [key for key in physics_differences(old, new) if key not in _STEPPING]
    keys = [key for key in keys if not (is_branch and _SEED.fullmatch(key))]
    # A run that a fault in its Python has ended must be able to go on once that is mended.
    edits = [key for key in keys if re.fullmatch(r"force\.\d+\.file\.(name|text)", key)]
    for key in edits:
        warn(f"{key.rpartition('.')[0]} has changed, and the run goes on with the new Python")
    if keys := [key for key in keys if key not in edits]:
        if is_branch:
            mend = "For other physics, run a case that places the bodies at these poses"
        elif all(map(_SEED.fullmatch, keys)):
            mend = "To branch off with new noise, use `hpcartic restart` with another folder, by -o"
        else:
            mend = "For a new run, use `hpcartic run` with another folder, by -o"
        raise InputError(
            f"the physics is not that of {source}; these keys differ: {', '.join(keys)}. Only the "
            f"run's length, time step, scheme, output, checkpoints and solver may change. {mend}"
        )


def _kept(old: TrajectoryContents, earlier: Case, case: Case, step: int) -> Kept:
    frames = int(np.searchsorted(old.steps, step, side="right"))
    with suppress(DamagedTrajectoryError):
        earlier = old.case
    was_only_the_end = step == earlier.time.steps and step % earlier.output.every
    is_passed = step < case.time.steps and not is_frame_due(case, step)
    if was_only_the_end and is_passed and frames and old.steps[frames - 1] == step:
        frames -= 1  # an unbroken run would not have this frame
    kept = Kept(old, frames, step)
    if len(kept.steps) and (last := kept.steps[-1]) < step - 1:
        warn(f"{old.path} ends at step {last}, so it lacks the frames up to {step}")
    return kept
