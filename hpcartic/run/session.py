"""The loop over steps, with its frames, checkpoints and stops. Every rank runs it."""

import math
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from time import perf_counter

from hpcartic.base.lazy import Arrays
from hpcartic.errors import HpcarticError
from hpcartic.io.case import Case
from hpcartic.io.checkpoint import Checkpoint
from hpcartic.io.slabs import Writers
from hpcartic.parallel import runtime
from hpcartic.run.output import Frame, Output
from hpcartic.run.reporter import Progress, Reporter
from hpcartic.run.signals import StopRequest
from hpcartic.run.start import is_frame_due
from hpcartic.run.summary import Accounts, Summary, numbers_of
from hpcartic.run.wall_time import WallTime
from hpcartic.simulation.simulation import Simulation

Callback = Callable[[Simulation], object]

# SIGKILL follows SIGTERM after a second from Open MPI, and after 30 from SLURM: less than a step
# may take. So a recent state is kept at hand, spending at most this share of the run.
_HOLDING_SHARE = 0.005
_HOLDING_SECONDS = 0.2  # a step that is shorter gets to its boundary in time


@dataclass
class Session:
    """One uninterrupted stretch of a run.

    Attributes:
        output: None except on the root.
        placements: Those of the output's record, of which every rank may have slabs.
        needs_frame: Whether the frame of the present step has yet to be written.
        is_open: Whether the output is. If not, it is opened after the first solve.
    """

    case: Case
    simulation: Simulation
    output: Output | None
    writers: Writers
    placements: Sequence[Arrays]
    accounts: Accounts
    reporter: Reporter
    stop: StopRequest
    wall_time: WallTime
    callback: Callback | None
    needs_frame: bool
    is_open: bool

    def __post_init__(self) -> None:
        self._saved_step, self._saved_at = self.simulation.step_number, perf_counter()
        self._hold_at = 0.0
        self._step_seconds = math.inf
        self._callback_stops = False

    def run(self) -> Summary:
        """Step to the end or to a stop. Whichever it is, or a failure, it leaves a checkpoint."""
        try:
            reason = self._advance()
            self._save()
        except Exception as error:
            # Other failures may be one rank's alone, and then no more can be done together.
            if isinstance(error, HpcarticError) or self.simulation.comm.size == 1:
                self._salvage(str(error))
            raise
        summary = self._summarise("stopped" if reason else "finished", reason)
        self.reporter.end(summary)
        return summary

    def _advance(self) -> str:
        """Take steps, and give the reason for stopping early, if there is one."""
        simulation = self.simulation
        while True:
            # A frame needs the solve that the next step reuses, so its time is that step's.
            began = perf_counter()
            self.stop.arm()
            self._write_frame()
            if simulation.step_number >= self.case.time.steps:
                return ""
            if reason := self._at_boundary():
                return reason
            report = simulation.step()
            self.needs_frame = is_frame_due(self.case, simulation.step_number)
            self._step_seconds = seconds = perf_counter() - began
            numbers = numbers_of(report, simulation.time)
            self.accounts.add(numbers, seconds)
            step = simulation.step_number
            with simulation.timers.phase("output"), simulation.comm.together():
                if self.output is not None:
                    self.output.add_step(step, numbers)
            self.reporter.step(
                Progress(step, simulation.time, seconds, report.iterations, report.link_error)
            )
            if self.callback is not None:
                with simulation.timers.phase("callback"):
                    self._callback_stops = bool(self.callback(simulation))
            self.wall_time.note_step(perf_counter() - began)

    def _write_frame(self) -> None:
        simulation = self.simulation
        if self.is_open and not self.needs_frame:
            return
        simulation.solve()
        with simulation.timers.phase("output"):
            frame = self._frame() if self.needs_frame else None
            arrays = [] if frame is None else [*frame.populations, frame.tracers]
            with self.writers.together([*arrays, *self.placements]):
                if self.output is not None and not self.is_open:
                    self.output.open(frame)
                elif self.output is not None and frame is not None:
                    self.output.add_frame(frame)
        self.needs_frame = False
        if not self.is_open:
            self.is_open = True
            self._summarise("running")

    def _frame(self) -> Frame:
        simulation, keys, collect = self.simulation, self.case.output, self.writers.collect
        own = simulation.own_frame(blob_forces=keys.blob_forces, stress=keys.stress)
        tracers = collect(rows) if (rows := simulation.own_tracers()) else {}
        return Frame(simulation.step_number, simulation.time, list(map(collect, own)), tracers)

    def _at_boundary(self) -> str:
        """Agree on whether to stop, and if not, write or hold the state if that is due."""
        now, step, keys = perf_counter(), self.simulation.step_number, self.case.checkpoint
        is_root, is_new = self.output is not None, step > self._saved_step
        is_counted = keys.every is not None and step % keys.every == 0
        requests = [
            self.stop.signal,
            self._callback_stops,
            is_root and self.wall_time.is_spent(),
            is_root and is_new and (is_counted or now - self._saved_at >= 60 * keys.minutes),
            is_root and now >= self._hold_at and self._step_seconds > _HOLDING_SECONDS,
        ]
        number, asked, spent, save, hold = self.simulation.comm.max(requests).tolist()
        if number:
            return signal.Signals(number).name
        if asked or spent:
            return "the callback" if asked else "the wall-time limit"
        if save:
            self._save()
            self._summarise("running")
            self.reporter.checkpoint(step)
        elif hold:
            self._hold()
        return ""

    @contextmanager
    def _checkpoint(self) -> Iterator[Checkpoint | None]:
        """Give the root the present checkpoint, which it can write within the block."""
        snapshot = self.simulation.collected(self.writers.collect)
        with self.writers.together([*snapshot.populations, snapshot.tracers, *self.placements]):
            if self.output is None:
                yield None
            else:
                threads, history = runtime.thread_count(), self.accounts.history()
                yield Checkpoint(self.output.record, snapshot, threads, history)

    def _save(self) -> None:
        with self.simulation.timers.phase("checkpoints"), self._checkpoint() as checkpoint:
            if self.output is not None and checkpoint is not None:
                self.output.save(checkpoint)
        self._saved_step, self._saved_at = self.simulation.step_number, perf_counter()

    def _hold(self) -> None:
        began = perf_counter()
        with self.simulation.timers.phase("checkpoints"):
            summary = self.accounts.summary("running")
            with self._checkpoint() as checkpoint:
                if self.output is not None and checkpoint is not None:
                    self.output.hold(checkpoint, summary)
        self._hold_at = began + (perf_counter() - began) / _HOLDING_SHARE

    def _summarise(self, status: str, reason: str = "") -> Summary:
        with self.simulation.timers.phase("output"):
            summary = self.accounts.summary(status, reason)
            with self.simulation.comm.together():
                if self.output is not None:
                    summary = self.output.summarise(summary)
        return summary

    def _salvage(self, reason: str) -> None:
        """Keep the last good state after a failure, as far as the disk allows."""
        if not self.is_open:
            self.reporter.notice("nothing in the output folder has been replaced")
            return
        with suppress(HpcarticError):
            self._save()
        with suppress(HpcarticError):
            self._summarise("failed", reason)
        self.reporter.end(self.accounts.summary("failed", reason))
