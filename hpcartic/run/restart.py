"""Making a run out of a checkpoint, or a frame of a trajectory, alone."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcartic.base.messages import located, warn
from hpcartic.bodies.population import Placed
from hpcartic.errors import DamagedFileError, InputError
from hpcartic.io.case import Case, case_from_document
from hpcartic.io.checkpoint import Checkpoint, is_checkpoint, read_checkpoint, reopen_checkpoint
from hpcartic.io.trajectory import Trajectory, contents_of
from hpcartic.io.trajectory_contents import DamagedFrameError
from hpcartic.io.trajectory_file import group_of, is_trajectory
from hpcartic.parallel.communicator import Communicator
from hpcartic.run.folder import RunFolder
from hpcartic.run.provenance import traced
from hpcartic.simulation.snapshot import FRAME_STATE, Snapshot


@dataclass(frozen=True)
class Restart:
    """The arguments of `driver.run` that a checkpoint implies.

    Attributes:
        in_place: Whether the folder is that of the checkpoint's own run.
        checkpoint: None except on the root.
    """

    case: Case
    folder: Path
    in_place: bool
    checkpoint: Checkpoint | None


@dataclass(frozen=True)
class Choice:
    """A frame, by its number or else by its step. With neither, it is the last."""

    frame: int | None = None
    step: int | None = None


def plan_restart(
    source: Path,
    directory: Path | None,
    overrides: Sequence[str],
    comm: Communicator,
    choice: Choice | None = None,
) -> Restart:
    """Read a checkpoint, a frame or a folder, and choose where to go on. Collective."""
    with comm.together():
        own = _plan(source, directory, overrides, choice or Choice()) if comm.is_root else None
    shared = comm.broadcast(own and replace(own, checkpoint=None))
    assert shared is not None
    return own or shared


def on_all_ranks(
    checkpoint: Checkpoint | None, comm: Communicator
) -> tuple[dict[str, Placed] | None, Snapshot | None]:
    """Give all ranks the placements and the state of the root's checkpoint, if any. Collective.

    Each opens a large one itself, so as to read only its share. If it is small, or some rank cannot
    see it, the others get the placements and an outline, and the root sends them their shares.
    """
    if file := comm.broadcast(checkpoint.file if checkpoint else None):
        own = checkpoint or reopen_checkpoint(file)
        if not comm.any(own is None):
            assert own is not None
            with comm.together():
                return own.record.placed(), own.snapshot
    with comm.together():
        placed = checkpoint.record.placed() if checkpoint else None
    whole = checkpoint.snapshot if checkpoint else None
    placed, outline = comm.broadcast((placed, whole and whole.outline()))
    return placed, whole or outline


def _plan(
    source: Path, directory: Path | None, overrides: Sequence[str], choice: Choice
) -> Restart:
    home = RunFolder(source if source.is_dir() else source.parent)
    is_frame = not is_checkpoint(source) and (is_trajectory(source) or source == home.trajectory)
    # A file that was copied out of its run is an archive, which a run beside it would prune.
    has_run = home.trajectory.exists() or home.summary.exists()
    is_own = source.is_dir() or source == home.trajectory or not is_frame
    folder = directory or (
        home.path if source.is_dir() or (is_own and has_run) else Path(f"{source.stem}-output")
    )
    in_place = is_own and folder.resolve() == home.path.resolve()
    found: list[Checkpoint] = []

    def load() -> Case:
        if source.is_dir() and choice == Choice():
            found.append(_newest(home, in_place))
        elif source.is_dir() or is_frame:
            found.append(_at_frame(source, choice, home if is_own else None))
        elif choice != Choice():
            raise InputError(f"--frame and --step choose from a trajectory, and {source} is none")
        else:
            found.append(read_checkpoint(source))
        with located(str(source)):
            return case_from_document(found[0].case, overrides)

    return Restart(traced(load), folder, in_place, found[0])


def _newest(home: RunFolder, in_place: bool) -> Checkpoint:
    checkpoint, damaged = home.newest_checkpoint()
    if checkpoint is None and not home.trajectory.exists():
        if damaged:
            raise InputError(f"there is no good checkpoint in {home.path}: {damaged[0]} is damaged")
        raise InputError(f"there is no checkpoint in {home.path}, and no trajectory")
    if not in_place:  # otherwise the run finds them itself
        for path in damaged:
            warn(f"skipped {path}, which is damaged")
    return checkpoint or _at_frame(home.path, Choice(), home)


def _at_frame(source: Path, choice: Choice, home: RunFolder | None) -> Checkpoint:
    """Give the state at a frame: from a checkpoint of its step, which is exact, if there is one."""
    try:
        state = _state_at(Trajectory(source), choice)
    except DamagedFrameError:
        state = _state_at(Trajectory(source).checked(), choice)
    if home is not None and (path := home.checkpoint(state.step)).exists():
        with suppress(DamagedFileError):
            return read_checkpoint(path)
    return state


def _state_at(trajectory: Trajectory, choice: Choice) -> Checkpoint:
    contents = contents_of(trajectory)
    frame = _index(trajectory, choice)
    step, populations = int(trajectory.steps[frame]), []
    for name in contents.names:
        columns = contents.group(group_of(name))
        arrays = {key: np.array(columns[key]()[frame]) for key in FRAME_STATE if key in columns}
        # A frame from before the file had a column has NaN in it.
        populations.append({key: each for key, each in arrays.items() if not np.isnan(each).any()})
    tracers = {"positions": np.array(t.positions[frame])} if (t := trajectory.tracers) else {}
    taken = trajectory.history["step"] <= step
    _ = trajectory.case  # so that damage to it is named as such
    return Checkpoint(
        contents.record,
        Snapshot(step, 0, populations, float(trajectory.times[frame]), tracers=tracers),
        threads=0,
        history={name: each[taken] for name, each in trajectory.history.items() if name != "step"},
        warnings=[text for when, text in contents.warnings if when <= step],
    )


def _index(trajectory: Trajectory, choice: Choice) -> int:
    if len(trajectory) == 0:
        raise InputError(f"{trajectory.path} has no whole frame to restart from")
    if choice.frame is not None and choice.step is not None:
        raise InputError("choose a frame by --frame or by --step, not both")
    if choice.step is None:
        return -1 if choice.frame is None else contents_of(trajectory).index_of(choice.frame)
    nearest = int(np.abs(trajectory.steps - float(choice.step)).argmin())
    if (found := trajectory.steps[nearest]) != choice.step:
        raise InputError(
            f"{trajectory.path} has no whole frame at step {choice.step}; the nearest is at {found}"
        )
    return nearest
