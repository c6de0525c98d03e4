"""What a run tells whoever is watching it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hpcartic.io.case import Case
    from hpcartic.run.summary import Summary


@dataclass(frozen=True)
class Progress:
    """A step that has just been taken."""

    step: int
    time: float
    seconds: float
    iterations: int
    link_error: float


class Reporter:
    """Hears of a run on the root rank. This one says nothing."""

    def start(self, case: Case, folder: Path, summary: Summary, wall_seconds: float) -> None:
        """The run is set up, and is about to step for at most `wall_seconds`."""

    def step(self, progress: Progress) -> None:
        """A step has been taken."""

    def checkpoint(self, step: int) -> None:
        """A checkpoint has been written on the way."""

    def notice(self, text: str) -> None:
        """Something has happened that is worth a line."""

    def end(self, summary: Summary) -> None:
        """The run has finished, stopped or failed."""
