"""How long a run may go on, and whether another step fits."""

import math
import os
import re
import subprocess
import time
from collections import deque

from hpcartic.errors import InputError

_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_RESERVE_SECONDS = 30.0  # for leaving, and for a job script to requeue itself
_RESERVE_SHARE = 0.1  # of a short budget


class WallTime:
    """A budget that starts now.

    Args:
        seconds: None means until the SLURM job ends, if there is one.
    """

    def __init__(self, seconds: float | None) -> None:
        self.seconds = slurm_seconds_left() if seconds is None else seconds
        reserve = min(_RESERVE_SECONDS, _RESERVE_SHARE * self.seconds)
        self._deadline = time.monotonic() + self.seconds - reserve
        self._recent: deque[float] = deque(maxlen=20)

    def note_step(self, seconds: float) -> None:
        """Learn how long steps take, output included."""
        self._recent.append(seconds)

    def is_spent(self) -> bool:
        """Tell whether one more step and a checkpoint might not fit. The first is always tried."""
        return bool(self._recent) and time.monotonic() + 2 * max(self._recent) > self._deadline


def parse_duration(text: str) -> float:
    """Read "90s", "1.5h", "12:00:00", "2-12:00:00" or "none" as seconds."""
    text = text.strip().lower()
    if text == "none":
        return math.inf
    if match := re.fullmatch(r"(\d+\.?\d*)\s*([smhd])", text):
        return float(match[1]) * _UNITS[match[2]]
    if text.count(":") == 2 and (seconds := _clock_seconds(text)) is not None:
        return seconds
    raise InputError(
        f"'{text}' is not a duration; write 90s, 30m, 1.5h, 12:00:00, 2-12:00:00 or none"
    )


def slurm_seconds_left() -> float:
    """Give the time until this SLURM job is ended; infinity if there is none, or none is known."""
    job = os.environ.get("SLURM_JOB_ID", "")
    end = os.environ.get("SLURM_JOB_END_TIME", "")  # from SLURM 23.02
    # It is set once, so an end in the past means that the job's limit has been raised since.
    if end.isdecimal() and (left := int(end) - time.time()) > 0:
        return left
    if not job.isdigit():
        return math.inf
    # The last task of an array has the array's own id, which would select all of its tasks.
    command = ["squeue", "--noheader", f"--jobs={job}", "--format=%A %L"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=20, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return math.inf
    found = re.search(rf"^{job} (\S+)$", answer.stdout, re.MULTILINE)
    seconds = _clock_seconds(found[1]) if found else None
    return math.inf if seconds is None else seconds


def _clock_seconds(text: str) -> float | None:
    match = re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)", text)
    if match is None:
        return None
    parts = zip(match.groups("0"), "dhms", strict=True)
    return float(sum(int(part) * _UNITS[unit] for part, unit in parts))
