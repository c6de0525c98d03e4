"""Turning SIGTERM, SIGUSR1 and Ctrl-C into a request to stop at the next step boundary."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)

# One Ctrl-C can arrive twice, from the terminal and from a launcher.
_SAME_KEYPRESS_SECONDS = 0.5


class StopRequest:
    """The first stop signal that this process has had, or 0."""

    def __init__(self) -> None:
        self.signal = 0
        self._first_time = 0.0

    def arm(self) -> None:
        """Take the signals, or take them back from PETSc or an OpenCL driver that has started."""
        if _in_main_thread():
            for number in _SIGNALS:
                signal.signal(number, self)

    def __call__(self, number: int, frame: FrameType | None) -> None:
        """Handle a signal. A second Ctrl-C does not wait for the step to end."""
        if not self.signal:
            self.signal, self._first_time = number, time.monotonic()
        elif number == signal.SIGINT == self.signal and (
            time.monotonic() - self._first_time > _SAME_KEYPRESS_SECONDS
        ):
            raise KeyboardInterrupt


@contextmanager
def catching_signals() -> Iterator[StopRequest]:
    """Catch the stop signals within a block. Nested blocks share one request."""
    before = {number: signal.getsignal(number) for number in _SIGNALS}
    outer = before[signal.SIGUSR1]
    request = outer if isinstance(outer, StopRequest) else StopRequest()
    request.arm()
    try:
        yield request
    finally:
        if _in_main_thread():
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def on_signal(action: Callable[[int], None]) -> Iterator[None]:
    """Call `action` from another thread as soon as a stop signal that is being caught arrives.

    Python's own handlers wait for the main thread, which may be in a long compiled call.
    """
    if not _in_main_thread():
        yield
        return
    reader, writer = os.pipe()
    os.set_blocking(writer, False)

    def listen() -> None:
        while numbers := os.read(reader, 1):
            if numbers[0] in _SIGNALS:
                action(numbers[0])

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    before = signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        os.close(writer)
        listener.join(timeout=5)  # a forked child may hold the pipe open
        if not listener.is_alive():
            os.close(reader)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
