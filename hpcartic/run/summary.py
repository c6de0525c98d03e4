"""What a run has done and what it cost, as summary.json tells it."""

from __future__ import annotations

import json
import resource
import sys
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from numbers import Real
from pathlib import Path
from time import perf_counter
from typing import Any, get_type_hints

import numpy as np
from numpy.typing import NDArray

from hpcartic.base.messages import warn
from hpcartic.base.version import package_version
from hpcartic.io.atomic import write_text
from hpcartic.parallel import runtime
from hpcartic.simulation.simulation import Simulation, StepReport

Summary = dict[str, Any]

_LABEL = {"format": "hpcartic summary", "format_version": 2}
_LISTED = ("step_seconds", "iterations", "products")
_HISTORY = (*_LISTED, "time", "link_error", "retries")  # and any other number that a step reports
# What readers rely on. In version 1, no checksum vouches for it.
_TYPES = {"status": str, "reason": str, "step": int, "ranks": int, "threads": int, "session": dict}

STEP_NUMBERS = {n: kind for n, kind in get_type_hints(StepReport).items() if kind in (int, float)}


def numbers_of(report: StepReport, time: float) -> dict[str, float]:
    """Give all the numbers of a step that has reached `time`."""
    values = {name: v for name, v in vars(report).items() if isinstance(v, Real | np.bool_)}
    return {name: STEP_NUMBERS.get(name, float)(v) for name, v in values.items()} | {"time": time}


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
        steps = len(history.get("iterations", ()))
        self._history: dict[str, list[float]] = {name: [0] * steps for name in _HISTORY}
        self._history |= {name: values.tolist() for name, values in history.items()}
        self._first_step = simulation.step_number
        self._ready = self._after_first = self._after_last = self._read()

    def add(self, numbers: Mapping[str, float], seconds: float) -> None:
        """Enter the step that has just been taken. A number that a step lacks counts as 0."""
        entry, steps = {**numbers, "step_seconds": seconds}, len(self._history["iterations"])
        for name in entry.keys() - self._history.keys():
            self._history[name] = [0] * steps
        for name, values in self._history.items():
            values.append(entry.get(name, 0))
        self._after_last = self._read()
        if self._simulation.step_number == self._first_step + 1:
            self._after_first = self._after_last

    def history(self) -> dict[str, NDArray[Any]]:
        """Give arrays with an entry for each step, those before a resumption included."""
        return {name: np.array(values) for name, values in self._history.items()}

    def summary(self, status: str, reason: str = "") -> Summary:
        """Describe the run as it stands. Collective; the times are this rank's."""
        simulation, history = self._simulation, self._history
        findings = simulation.findings()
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
            **findings,
            "findings": list(findings),
            "warnings": [],
            "session": self._session(),
            **{name: list(history[name]) for name in _LISTED},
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


def write_summary(path: Path, summary: Summary) -> Summary:
    """Write summary.json atomically, a key a line, and give what it holds."""
    lines = _lines(summary)
    checksum = _checksum(lines)
    write_text(path, f'{{\n{lines},\n  "checksum": "{checksum}"\n}}\n')
    return summary | {"checksum": checksum}


def read_summary(path: Path) -> Summary | None:
    """Read summary.json; None if there is none, or with a warning if it is damaged."""
    try:
        summary = json.loads(path.read_bytes())
    except OSError:
        return None
    except (ValueError, RecursionError):
        summary = None
    if isinstance(summary, dict) and _is_whole(summary):
        return summary
    warn(f"{path} is damaged, or is no summary, and is not used")
    return None


def _is_whole(summary: Summary) -> bool:
    if summary.get("format") != _LABEL["format"]:
        return False
    if "checksum" in summary or summary.get("format_version") != 1:
        return summary.get("checksum") == _checksum(_lines(summary))
    lists = [summary.get(name) for name in _LISTED]
    return all(isinstance(summary.get(key), kind) for key, kind in _TYPES.items()) and all(
        isinstance(each, list) and all(isinstance(x, int | float) for x in each) for each in lists
    )


def _lines(summary: Summary) -> str:
    pairs = ((key, value) for key, value in summary.items() if key != "checksum")
    return ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in pairs)


def _checksum(lines: str) -> str:
    return f"{zlib.crc32(lines.encode()):08x}"


def _phases(start: _Reading, end: _Reading) -> dict[str, float]:
    phases = {name: total - start.phases.get(name, 0.0) for name, total in end.phases.items()}
    return phases | {"other": max(0.0, end.clock - start.clock - sum(phases.values()))}


def _peak_memory() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
