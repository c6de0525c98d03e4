"""Showing a run as it goes: a bar on a terminal, and plain lines in a log."""

import math
import os
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcartic.cli.report import closing, duration, header, labelled, say
from hpcartic.io.case import Case
from hpcartic.run.reporter import Progress, Reporter
from hpcartic.run.summary import Summary

_LINE_SECONDS = 1.0  # between two lines of a log, at least


class Log(Reporter):
    """Plain lines: one for each step, unless steps come faster than one a second."""

    def __init__(self) -> None:
        self._last_step = 0
        self._recent: deque[float] = deque(maxlen=50)
        self._shown_at = -math.inf
        self._news = ""

    def start(self, case: Case, folder: Path, summary: Summary, wall_seconds: float) -> None:
        self._last_step = case.time.steps
        lines = header(case, summary)
        if case.time.steps > summary["step"]:
            span = f"{summary['step']} to {case.time.steps}, each of {case.time.step:g}"
            limit = f", for at most {duration(wall_seconds)}" if wall_seconds < math.inf else ""
            lines.append(labelled("steps", f"{span}, {case.time.scheme}{limit}"))
        say(*lines, labelled("output", str(folder)))

    def step(self, progress: Progress) -> None:
        self._recent.append(progress.seconds)
        left = (self._last_step - progress.step) * sum(self._recent) / len(self._recent)
        self._show(progress, f"{duration(left)} left")

    def checkpoint(self, step: int) -> None:
        self._news = f"  checkpoint at {step}"

    def notice(self, text: str) -> None:
        say(text)

    def end(self, summary: Summary) -> None:
        self.close()
        say(*closing(summary))

    def close(self) -> None:
        """Give the terminal back."""

    def _show(self, progress: Progress, left: str) -> None:
        now = time.monotonic()
        if now - self._shown_at >= _LINE_SECONDS or progress.step == self._last_step:
            self._shown_at = now
            say(
                f"step {progress.step}/{self._last_step}  t = {progress.time:g}  "
                f"{progress.iterations} iterations  link error {progress.link_error:.1e}  "
                f"{progress.seconds:.3g} s  {left}{self._news}"
            )
            self._news = ""


class Bar(Log):
    """A progress bar. It is drawn between steps only, since a thread would compete with them."""

    def __init__(self) -> None:
        from rich import progress

        super().__init__()
        self._bar = progress.Progress(
            progress.TextColumn("step"),
            progress.MofNCompleteColumn(),
            progress.BarColumn(bar_width=20),
            progress.TextColumn("{task.description}"),
            auto_refresh=False,
        )
        self._task = self._bar.add_task("")

    def start(self, case: Case, folder: Path, summary: Summary, wall_seconds: float) -> None:
        super().start(case, folder, summary, wall_seconds)
        if self._last_step > summary["step"]:
            self._bar.update(self._task, total=self._last_step, completed=summary["step"])
            self._bar.start()
            self._bar.console.show_cursor()  # or a kill would leave it hidden

    def close(self) -> None:
        if self._bar.live.is_started:
            with suppress(OSError):
                self._bar.stop()

    def _show(self, progress: Progress, left: str) -> None:
        text = f"{progress.iterations} iterations, {progress.seconds:.3g} s a step, {left}"
        self._bar.update(self._task, completed=progress.step, description=text)
        if (now := time.monotonic()) - self._shown_at >= 0.1:
            self._shown_at = now
            with suppress(OSError):  # the terminal has gone
                self._bar.refresh()


@contextmanager
def display() -> Iterator[Reporter]:
    """Give the reporter that suits where the output goes."""
    reporter = Bar() if _reaches_a_terminal() else Log()
    try:
        yield reporter
    finally:
        reporter.close()


def _reaches_a_terminal() -> bool:
    if not sys.stdout.isatty() or os.environ.get("TERM", "dumb") == "dumb":
        return False
    if "OMPI_COMM_WORLD_SIZE" not in os.environ:
        return True
    # Open MPI gives each rank a pseudo-terminal even when its own output goes to a file, so what
    # counts is the output of the nearest ancestor that does not share ours.
    try:
        own = target = os.readlink("/proc/self/fd/1")
        process = "self"
        while target == own:
            process = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1]
            target = os.readlink(f"/proc/{process}/fd/1")
    except OSError:
        return False
    return target.startswith(("/dev/pts/", "/dev/tty"))
