"""The root rank's writing of a run's files, in an order that a kill at any point cannot upset.

A checkpoint is written only once the frames before it are on disk, so a resumed run has only to
drop what came after. A frame goes to the trajectory last, so that one found there is everywhere.
"""

import math
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from hpcartic.arrays import Floats
from hpcartic.errors import HpcarticError
from hpcartic.io.atomic import writing
from hpcartic.io.case import Case, case_to_document
from hpcartic.io.checkpoint import Checkpoint, write_checkpoint
from hpcartic.io.legacy.output import LegacyOutput
from hpcartic.io.trajectory_writer import TrajectoryWriter
from hpcartic.model.problem import Problem
from hpcartic.run.folder import DAMAGED, RunFolder
from hpcartic.run.start import Kept, Start, frames_due
from hpcartic.run.summary import Summary, write_summary

_SUMMARY_SECONDS = 60.0  # a summary grows with the run, so not every checkpoint rewrites it


class Output:
    """The files of a running run. `rescue` may be called from another thread."""

    def __init__(
        self,
        case: Case,
        problem: Problem,
        folder: RunFolder,
        legacy: LegacyOutput | None,
        start: Start,
    ) -> None:
        self.document = case_to_document(case)
        self._folder, self._legacy, self._start = folder, legacy, start
        self._first = case.time.first_step if start.checkpoint is None else start.checkpoint.step
        self._kept = kept = start.kept or Kept(0, 0, None, None)
        self.has_first_frame = kept.last_frame == self._first
        frames = kept.frames + frames_due(case, self._first + self.has_first_frame)
        recorded = self._first if kept.last_step is None else kept.last_step
        steps = kept.steps + case.time.steps - recorded
        self._trajectory = TrajectoryWriter(
            folder.trajectory, self.document, problem.populations, frames, steps
        )
        self._lock = threading.RLock()
        self.saved_step = self._first if start.continues else -1
        self._summary_time = -math.inf
        self._held: tuple[Checkpoint, Summary] | None = None

    def open(self) -> None:
        """Clear away what the run replaces, and begin or rewind its files."""
        folder, start = self._folder, self._start
        with writing(folder.path):
            folder.summary.unlink(missing_ok=True)
            folder.remove_leftovers(damaged_too=not (start.continues or start.damaged))
            for path in start.damaged:
                path.replace(path.with_name(path.name + DAMAGED))
            folder.remove_checkpoints_after(self._first if start.continues else -1)
            if self._legacy is not None:
                self._legacy.start(resume_after=self._first if start.continues else None)
            if start.kept is None:
                folder.trajectory.unlink(missing_ok=True)
        if start.kept is None:
            self._trajectory.start()
            return
        self._trajectory.resume(start.kept.frames, start.kept.steps)
        if start.checkpoint is not None and start.kept.last_step is not None:
            history = start.checkpoint.history  # it has the steps that a full disk turned away
            for back in range(start.kept.last_step - self._first, 0):
                iterations, link_error = history["iterations"][back], history["link_error"][back]
                self._trajectory.add_step(self._first + back + 1, iterations, link_error)

    def add_frame(self, step: int, when: float, frame: Sequence[Mapping[str, Floats]]) -> None:
        """Write a frame in every format."""
        with self._lock:
            if self._legacy is not None:
                self._legacy.write(step, frame)
            self._trajectory.add_frame(step, when, frame)

    def add_step(self, step: int, iterations: int, link_error: float) -> None:
        """Record the step that has reached the number `step`."""
        with self._lock:
            self._trajectory.add_step(step, iterations, link_error)

    def save(self, checkpoint: Checkpoint) -> None:
        """Write a checkpoint, and only then drop an old one."""
        with self._lock:
            if self._legacy is not None:
                self._legacy.sync()
            self._trajectory.sync()
            write_checkpoint(self._folder.checkpoint(checkpoint.step), checkpoint)
            self.saved_step, self._held = checkpoint.step, None
            with writing(self._folder.path):
                self._folder.remove_old_checkpoints()

    def summarise(self, summary: Summary) -> None:
        """Write the summary, unless the run goes on and the last one is recent."""
        with self._lock:
            now = time.monotonic()
            if summary["status"] != "running" or now - self._summary_time > _SUMMARY_SECONDS:
                write_summary(self._folder.summary, summary)
                self._summary_time = now

    def hold(self, checkpoint: Checkpoint, summary: Summary) -> None:
        """Keep a state in memory for `rescue`."""
        with self._lock:
            self._held = checkpoint, summary

    def rescue(self, reason: str) -> None:
        """Write the held state now, since the process may be killed before its step ends."""
        with self._lock, suppress(HpcarticError):  # the main thread will meet and report it
            if self._held is not None and self._held[0].step > self.saved_step:
                checkpoint, summary = self._held
                self.save(checkpoint)
                self.summarise(summary | {"status": "stopped", "reason": reason})

    def close(self) -> None:
        """Let go of the files."""
        with self._lock, suppress(HpcarticError):  # what matters was synced before a checkpoint
            self._held = None
            self._trajectory.close()
