"""The root rank's writing of a run's files, in an order that a kill at any point cannot upset.

A checkpoint is written only once the frames before it are on disk, so a resumed run has only to
drop what came after. A frame goes to the trajectory last, so that one found there is everywhere.
The other ranks write their slabs of large arrays when they are told to: see `io/slabs.py`.
"""

import math
import os
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hpcartic.base.lazy import Arrays
from hpcartic.base.messages import warn
from hpcartic.errors import HpcarticError, RunError
from hpcartic.io.atomic import DAMAGED, PARTIAL, REPLACED, put_in_place, set_aside, writing
from hpcartic.io.case import Case, case_to_document
from hpcartic.io.checkpoint import Checkpoint, write_checkpoint
from hpcartic.io.record import Record
from hpcartic.io.slabs import slabbed_in
from hpcartic.io.trajectory_writer import TrajectoryWriter
from hpcartic.legacy.output.frames import LegacyOutput
from hpcartic.run.folder import RunFolder
from hpcartic.run.lock import Lock
from hpcartic.run.provenance import provenance_of
from hpcartic.run.start import Start, frames_due, is_frame_due
from hpcartic.run.summary import STEP_NUMBERS, Summary, write_summary
from hpcartic.simulation.problem import Problem

_SUMMARY_SECONDS = 60.0  # a summary grows with the run, so not every checkpoint rewrites it


class Frame(NamedTuple):
    """What `Simulation.frame` gives, and when, and what `Tracers.frame` gives."""

    step: int
    time: float
    populations: Sequence[Arrays]
    tracers: Arrays


class _Held(NamedTuple):
    """A state for `Output.rescue`: in memory, or in a file that lacks only its name."""

    step: int
    state: Checkpoint | Path
    summary: Summary


class Output:
    """The files of a running run. `rescue` may be called from another thread.

    Until `open` has succeeded, it writes nothing.

    Args:
        placements: As in `Record`.
        warnings: Those given since the run was started or resumed, in a list that goes on growing.
    """

    def __init__(
        self,
        case: Case,
        problem: Problem,
        placements: Mapping[str, Arrays],
        lock: Lock,
        legacy: LegacyOutput | None,
        start: Start,
        warnings: list[str],
    ) -> None:
        self._folder, self._lock, self._legacy = RunFolder(lock.folder), lock, legacy
        self._start, saved, kept = start, start.checkpoint, start.kept
        provenance = provenance_of(case)
        self.record = Record(
            case_to_document(case),
            placements,
            provenance.inputs(lock.folder) or (saved.record.inputs if saved else []),
        )
        earlier = [*(saved.warnings if saved else ()), *(kept.warnings if kept else ())]
        self._warnings = [*earlier, *provenance.warnings], warnings
        self._step = first = case.time.first_step if saved is None else saved.step
        has_frame = kept is not None and kept.last_frame == first
        # What takes the place of another run begins with a frame, whether or not one is due.
        is_added = start.discards and kept is None and not is_frame_due(case, first)
        self.needs_first_frame = is_added or (is_frame_due(case, first) and not has_frame)
        frames = (kept.frames if kept else 0) + frames_due(case, first + has_frame) + is_added
        self._unrecorded = _unrecorded_steps(start)
        steps = len(kept.steps if kept else ()) + len(self._unrecorded) + case.time.steps - first
        self._is_staged = kept is None or bool(start.aside)
        path = self._folder.trajectory
        self._path = path.with_name(path.name + PARTIAL) if self._is_staged else path
        self._trajectory = TrajectoryWriter(
            self._path, self.record, problem.populations, frames, steps, STEP_NUMBERS
        )
        self._mutex = threading.RLock()
        self.is_open = self._is_spoilt = False
        self.saved_step = (
            first if start.continues and self._folder.checkpoint(first).exists() else -1
        )
        self._summary_time = -math.inf
        self._held: _Held | None = None

    @property
    def warnings(self) -> list[str]:
        """All warnings of the run so far, each once."""
        return list(dict.fromkeys(text for texts in self._warnings for text in texts))

    def open(self, frame: Frame | None = None) -> None:
        """Begin or rewind the files. What they replace stays until the frame is on disk."""
        folder, start = self._folder, self._start
        with self._mutex, writing(folder.path):
            folder.remove_leftovers()
            if self._is_staged:
                self._stage(frame)
            self._clear()
            if frame is not None and self._legacy is not None:
                self._legacy.write(frame.step, frame.populations)
            if start.aside:
                self._set_trajectory_aside()
            if self._is_staged:
                self._trajectory.move(folder.trajectory)
            else:
                self._begin_trajectory(frame)
            self.is_open = True
            self._trajectory.add_warnings(self._step, self.warnings)

    def add_frame(self, frame: Frame) -> None:
        """Write a frame in every format."""
        with self._mutex:
            self._restore_all()
            if self._legacy is not None:
                self._legacy.write(frame.step, frame.populations)
            self._trajectory.add_frame(*frame)
            self._trajectory.add_warnings(self._step, self.warnings)

    def add_step(self, step: int, numbers: Mapping[str, float]) -> None:
        """Record the step that has reached the number `step`."""
        with self._mutex:
            self._step = step
            self._restore()
            self._trajectory.add_step(step, numbers)
            self._trajectory.add_warnings(step, self.warnings)

    def save(self, checkpoint: Checkpoint) -> None:
        """Write a checkpoint, and only then drop an old one."""
        with self._mutex:
            if self.is_open:
                self._let_go()
                self._keep(checkpoint.step, checkpoint)

    def summarise(self, summary: Summary) -> Summary:
        """Add the warnings, and write it, unless the run goes on and the last one is recent."""
        with self._mutex:
            now, summary = time.monotonic(), summary | {"warnings": self.warnings}
            is_due = summary["status"] != "running" or now - self._summary_time > _SUMMARY_SECONDS
            if self.is_open and is_due:
                summary = write_summary(self._folder.summary, summary)
                self._summary_time = now
                if not self._is_spoilt:
                    self._trajectory.add_warnings(self._step, self.warnings)
            return summary

    def hold(self, checkpoint: Checkpoint, summary: Summary) -> None:
        """Keep a state for `rescue`.

        One that is in slabs goes to disk at once, since a rescue cannot wait for the other ranks.
        """
        with self._mutex, suppress(RunError):  # only a checkpoint that is due must succeed
            step, path = checkpoint.step, self._folder.checkpoint(checkpoint.step)
            self._let_go()
            if not slabbed_in(checkpoint.groups):
                self._held = _Held(step, checkpoint, summary)
            elif self.is_open and step > self.saved_step and self._lock.is_held():
                path = path.with_name(path.name + PARTIAL)
                write_checkpoint(path, replace(checkpoint, warnings=self.warnings))
                self._held = _Held(step, path, summary)

    def rescue(self, reason: str) -> None:
        """Save the held state now, since the process may be killed before its step ends."""
        with self._mutex, suppress(HpcarticError):  # the main thread will meet and report it
            if self.is_open and (held := self._held) is not None and held.step > self.saved_step:
                self._keep(held.step, held.state)
                self.summarise(held.summary | {"status": "stopped", "reason": reason})

    def close(self) -> None:
        """Let go of the files."""
        with self._mutex, suppress(HpcarticError):  # what matters was synced before a checkpoint
            self._let_go()
            self._trajectory.close()

    def _keep(self, step: int, state: Checkpoint | Path) -> None:
        self._restore_all()
        if self._legacy is not None:
            self._legacy.sync()
        self._trajectory.sync()
        path = self._folder.checkpoint(step)
        if isinstance(state, Path):
            with writing(path):
                put_in_place(state, path)
        else:
            write_checkpoint(path, replace(state, warnings=self.warnings))
        self.saved_step, self._held = step, None
        with writing(self._folder.path):
            self._folder.remove_old_checkpoints()
        self._check_intact()

    def _let_go(self) -> None:
        held, self._held = self._held, None
        if held is not None and isinstance(held.state, Path):
            with suppress(OSError):
                held.state.unlink()

    def _begin_trajectory(self, frame: Frame | None) -> None:
        if self._start.kept is None:
            self._trajectory.start()
        else:
            self._trajectory.resume(self._start.kept)
        for step, numbers in self._unrecorded.items():
            self._trajectory.add_step(step, numbers)
        if frame is not None:
            self._trajectory.add_frame(*frame)

    def _stage(self, frame: Frame | None) -> None:
        """Write the new trajectory beside the old one."""
        try:
            self._begin_trajectory(frame)
            self._trajectory.sync()
        except RunError:
            self._path.unlink(missing_ok=True)
            raise

    def _clear(self) -> None:
        """Clear away all that the run replaces, but for the trajectory."""
        folder, start = self._folder, self._start
        keeps_all = not (start.continues or start.discards)
        if keeps_all and folder.summary.exists():
            set_aside(folder.summary, REPLACED)
        folder.summary.unlink(missing_ok=True)
        for path in start.damaged:
            name = set_aside(path, DAMAGED).name
            warn(f"skipped {path}, which is damaged; it is kept as {name}")
        folder.remove_checkpoints_after(self._step if start.continues else -1)
        if self._legacy is not None:
            if keeps_all:
                self._legacy.set_aside()
            self._legacy.start(resume_after=self._step if start.continues else None)

    def _set_trajectory_aside(self) -> None:
        start, path = self._start, self._folder.trajectory
        kept = set_aside(path, start.aside)
        text = f"{path}, which {start.fault}, is kept as {kept.name}"
        if start.kept is not None:
            text += "; the run goes on in a copy of its whole frames"
        elif start.aside == REPLACED:
            text += f"; to go on from its last frame instead, use `hpcartic restart {kept}`"
        warn(text)

    def _restore(self) -> None:
        """Write the trajectory anew if it has lost its name, as the open file still allows."""
        if self._is_spoilt or self._trajectory.is_in_place():
            return
        path = self._folder.trajectory
        self.is_open = False  # until it is known that the folder is still this run's
        with writing(path):
            if not self._lock.is_held():
                self._lock.renew()
                if self._folder.has_run():
                    raise RunError(f"{self._folder.path} was removed, and another run is in it now")
            self.is_open = True
            self._check_intact()
            if os.path.lexists(path):
                set_aside(path, REPLACED)
        self._trajectory.start()
        warn(f"{path} was removed or replaced during the run, and has been written anew")

    def _restore_all(self) -> None:
        self._restore()
        if self._legacy is not None and not self._is_spoilt:
            self._legacy.restore(self._folder.trajectory)

    def _check_intact(self) -> None:
        if not self._is_spoilt and not self._trajectory.is_intact():
            self._is_spoilt = True
            raise RunError(
                f"{self._folder.trajectory} was cut short or written over during the run; "
                "go on with --resume, which keeps what is left of it"
            )


def _unrecorded_steps(start: Start) -> dict[int, dict[str, float]]:
    """Give the steps up to the checkpoint that the trajectory lacks, as after a full disk."""
    if start.checkpoint is None or start.kept is None or not len(start.kept.steps):
        return {}
    history, end = start.checkpoint.history, start.checkpoint.step
    missing = min(end - int(start.kept.steps[-1]), len(history["iterations"]))
    names = [name for name in history if name != "step_seconds"]
    return {end + back + 1: {n: history[n][back] for n in names} for back in range(-missing, 0)}
