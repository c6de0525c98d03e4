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

from hpcartic.errors import InputError, RunError
from hpcartic.io.atomic import is_named

FILE_NAME = ".lock"

_BEAT_SECONDS = 5.0
_SILENT_BEATS = 4  # after so many without a change, the holder is taken for dead
_PATIENCE_SECONDS = 3.0  # the ranks of a killed job may outlive their launcher by a moment
_RECORD_BYTES = 128


class Lock:
    """The hold on a folder, which is created if need be."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._path = folder, folder / FILE_NAME
        self._take()

    def is_held(self) -> bool:
        """Tell whether the lock file is still there, which it is not once the folder is removed."""
        return self._heartbeat.is_alive() and is_named(self._descriptor, self._path)

    def renew(self) -> None:
        """Create and hold the folder again, after it has been removed."""
        self.release()
        try:
            self._take()
        except InputError as error:
            raise RunError(f"{self.folder} was removed during the run, and {error}") from None

    def release(self) -> None:
        """Let go of the folder, if it is held."""
        if self._heartbeat.is_alive():
            self._released.set()
            self._heartbeat.join()
            with suppress(OSError):
                if is_named(self._descriptor, self._path):
                    self._path.unlink()
            with suppress(OSError):
                os.close(self._descriptor)

    def _take(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._descriptor = _acquire(self._path)
        except OSError as error:
            cause = "it is a file" if self.folder.is_file() else error.strerror
            raise InputError(f"cannot use {self.folder} as the output folder: {cause}") from error
        self._released = threading.Event()
        arguments = (self._descriptor, self._released)
        self._heartbeat = threading.Thread(target=_beat, args=arguments, daemon=True)
        self._heartbeat.start()


@contextmanager
def locked(folder: Path) -> Iterator[Lock]:
    """Hold a folder. Those that are made for it are removed again if nothing gets written."""
    new = [path for path in (folder, *folder.parents) if not os.path.exists(path)]
    lock = Lock(folder)
    try:
        yield lock
    finally:
        lock.release()
        with suppress(OSError):
            for path in new:
                path.rmdir()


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
            record = _record(path)
            who = f" (process {record[0]} on {record[1]})" if len(record) > 1 else ""
            raise InputError(
                f"another run{who} is writing {path.parent}; "
                "wait for it to end, or choose another folder with -o"
            )
        time.sleep(0.05)


def _claim(path: Path, descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        flock_works = True
    except (BlockingIOError, PermissionError):  # the second is how CIFS says that it is held
        return False
    except OSError:
        flock_works = False
    record = _record(path, descriptor)
    vouched_for = flock_works and record[1:2] == [socket.gethostname()]
    if record and not vouched_for and _keeps_changing(path, descriptor, record):
        return False
    _sign(descriptor, 0)
    if not flock_works:
        time.sleep(_BEAT_SECONDS / 10)  # of two that came at once, the one that signed last stays
    # The holder may have removed the file that was opened here.
    return is_named(descriptor, path) and _record(path, descriptor)[:2] in ([], _identity())


def _keeps_changing(path: Path, descriptor: int, record: list[str]) -> bool:
    for _ in range(10 * _SILENT_BEATS):
        time.sleep(_BEAT_SECONDS / 10)
        if _record(path, descriptor) != record:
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


def _record(path: Path, descriptor: int | None = None) -> list[str]:
    """Read process, host and beat. Opening the file anew gets past NFS's cache."""
    try:
        return path.read_text(errors="replace").split()
    except FileNotFoundError:
        return []
    except PermissionError:  # on CIFS a lock bars all descriptors but the one that holds it
        data = b"" if descriptor is None else os.pread(descriptor, _RECORD_BYTES, 0)
        return data.decode(errors="replace").split()
