"""Keeping two runs from writing one folder, with no lock left to clear after a kill.

`flock` settles it where it works. Some cluster file systems refuse it, or honour it only within a
node, so the holder also rewrites its lock file now and then. A newcomer that finds a record which
`flock` cannot vouch for watches whether it still changes.
"""

import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcartic.errors import InputError

FILE_NAME = ".lock"

_BEAT_SECONDS = 5.0
_SILENT_BEATS = 4  # after so many without a change, the holder is taken for dead
_PATIENCE_SECONDS = 3.0  # the ranks of a killed job may outlive their launcher by a moment
_RECORD_BYTES = 128


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create a folder and hold it. If it is new and nothing gets written, it is removed again."""
    path = folder / FILE_NAME
    try:
        new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = _acquire(path)
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"cannot use {folder} as the output folder: {cause}") from error
    released = threading.Event()
    heart = threading.Thread(target=_beat, args=(descriptor, released), daemon=True)
    heart.start()
    try:
        yield
    finally:
        released.set()
        heart.join()
        with suppress(OSError):
            path.unlink()
        with suppress(OSError):
            os.close(descriptor)
        if new:
            with suppress(OSError):
                folder.rmdir()


def _acquire(path: Path) -> int:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            if _claim(path, descriptor):
                return descriptor
        except BaseException:
            os.close(descriptor)
            raise
        os.close(descriptor)
        if time.monotonic() > deadline:
            process, host, *_ = [*_record(path), "?", "?"]
            raise InputError(
                f"another run (process {process} on {host}) is writing {path.parent}; "
                "wait for it to end, or choose another folder with -o"
            )
        time.sleep(0.05)


def _claim(path: Path, descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        flock_works = True
    except BlockingIOError:
        return False
    except OSError:
        flock_works = False
    record = _record(path)
    vouched_for = flock_works and record[1:2] == [socket.gethostname()]
    if record and not vouched_for and _keeps_changing(path, record):
        return False
    _sign(descriptor, 0)
    if not flock_works:
        time.sleep(_BEAT_SECONDS / 10)  # of two that came at once, the one that signed last stays
    with suppress(FileNotFoundError):  # the holder has removed the file that was opened here
        same_file = os.path.samestat(os.fstat(descriptor), path.stat())
        return same_file and _record(path)[:2] in ([], _identity())
    return False


def _keeps_changing(path: Path, record: list[str]) -> bool:
    for _ in range(10 * _SILENT_BEATS):
        time.sleep(_BEAT_SECONDS / 10)
        if _record(path) != record:
            return True
    return False


def _beat(descriptor: int, released: threading.Event) -> None:
    beats = 0
    while not released.wait(_BEAT_SECONDS):
        beats += 1
        _sign(descriptor, beats)


def _sign(descriptor: int, beats: int) -> None:
    record = " ".join([*_identity(), str(beats)])
    with suppress(OSError):  # a full disk is reported by the output that matters
        os.pwrite(descriptor, record.encode().ljust(_RECORD_BYTES), 0)
        os.fsync(descriptor)


def _identity() -> list[str]:
    return [str(os.getpid()), socket.gethostname()]


def _record(path: Path) -> list[str]:
    """Read process, host and beat. Opening the file anew gets past NFS's cache."""
    try:
        return path.read_text(errors="replace").split()
    except FileNotFoundError:
        return []
