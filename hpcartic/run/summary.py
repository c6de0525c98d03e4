"""What a run has done and what it cost, as summary.json tells it."""

from __future__ import annotations

import json
import resource
import sys
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcartic.io.atomic import write_text
from hpcartic.parallel import runtime
from hpcartic.simulation import Simulation, StepReport
from hpcartic.version import package_version

Summary = dict[str, Any]

_LABEL = {"format": "hpcartic summary", "format_version": 1}
_HISTORY = {
    "step_seconds": "f8",
    "iterations": "i8",
    "products": "i8",
    "link_error": "f8",
    "link_error_before_correction": "f8",
    "retries": "i8",
}


@dataclass(frozen=True)
class _Reading:
    """This rank's running totals."""

    clock: float
    phases: dict[str, float] = field(default_factory=dict)
    bytes: int = 0
    messages: int = 0


class Accounts:
    """The steps of a whole run, and its costs since it was last started or resumed.

    Args:
        began: `perf_counter` at that start. The time since then was set-up.
        history: That of the checkpoint that the run goes on from.
    """

    def __init__(
        self, simulation: Simulation, began: float, history: Mapping[str, NDArray[Any]]
    ) -> None:
        self._simulation, self._began = simulation, began
        self._history = {name: np.asarray(history.get(name, [])).tolist() for name in _HISTORY}
        self._first_step = simulation.step_number
        self._ready = self._after_first = self._after_last = self._read()

    def add(self, report: StepReport, seconds: float) -> None:
        """Enter the step that has just been taken."""
        entry = asdict(report) | {"step_seconds": seconds}
        for name, values in self._history.items():
            values.append(entry[name])
        self._after_last = self._read()
        if self._simulation.step_number == self._first_step + 1:
            self._after_first = self._after_last

    def history(self) -> dict[str, NDArray[Any]]:
        """Give arrays with an entry for each step, those before a resumption included."""
        return {name: np.array(self._history[name], dtype) for name, dtype in _HISTORY.items()}

    def summary(self, status: str, reason: str = "") -> Summary:
        """Describe the run as it stands. Collective; the times are this rank's."""
        simulation, history = self._simulation, self._history
        return {
            **_LABEL,
            "hpcartic_version": package_version(),
            "status": status,
            "reason": reason,
            "steps": len(history["iterations"]),
            "step": simulation.step_number,
            "time": simulation.time,
            **describe(simulation),
            "max_link_error": max(history["link_error"], default=0.0),
            "retries": sum(history["retries"]),
            "session": self._session(),
            **{name: list(history[name]) for name in ("step_seconds", "iterations", "products")},
        }

    def _session(self) -> dict[str, Any]:
        simulation, now = self._simulation, self._read()
        steps = simulation.step_number - self._first_step
        # The first step pays for caches and has no warm start, so it is no guide to the others.
        start, typical = (self._after_first, steps - 1) if steps > 1 else (self._ready, 1)
        end = self._after_last
        sent = [end.bytes - start.bytes, end.messages - start.messages]
        most_bytes, most_messages, memory = simulation.comm.max([*sent, _peak_memory()]).tolist()
        set_up = {"set-up": self._ready.clock - self._began}
        return {
            "first_step": self._first_step,
            "steps": steps,
            "seconds": now.clock - self._began,
            "phase_seconds": set_up | _phases(self._ready, now),
            "imbalance": simulation.imbalance() if steps else 1.0,
            "peak_memory_bytes": memory,
            "mean_step": {
                "seconds": (end.clock - start.clock) / typical,
                "phase_seconds": {k: v / typical for k, v in _phases(start, end).items()},
                "bytes_sent": most_bytes / typical,
                "messages_sent": most_messages / typical,
            },
        }

    def _read(self) -> _Reading:
        timers, traffic = self._simulation.timers, self._simulation.comm.traffic
        return _Reading(perf_counter(), dict(timers.seconds), traffic.bytes, traffic.messages)


def describe(simulation: Simulation) -> Summary:
    """Give the part of a summary that says what is run, and by what means."""
    return asdict(simulation.description) | {
        "ranks": simulation.comm.size,
        "threads": runtime.thread_count(),
        "instruction_set": runtime.instruction_set(),
    }


def write_summary(path: Path, summary: Summary) -> None:
    """Write summary.json, a key a line, so that it is never seen half-written."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in summary.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_summary(path: Path) -> Summary | None:
    """Read summary.json; None if there is none, or it is not a summary."""
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    is_ours = isinstance(summary, dict) and summary.get("format") == _LABEL["format"]
    return summary if is_ours else None


def _phases(start: _Reading, end: _Reading) -> dict[str, float]:
    phases = {name: total - start.phases.get(name, 0.0) for name, total in end.phases.items()}
    return phases | {"other": max(0.0, end.clock - start.clock - sum(phases.values()))}


def _peak_memory() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
