"""Wall-clock time by phase."""

from collections import defaultdict
from collections.abc import Callable
from time import perf_counter


class Timers:
    """Seconds spent in named phases. An inner phase's time is taken out of the outer one's."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.clock: Callable[[], float] = perf_counter
        self._open: list[str] = []
        self._since = 0.0

    def phase(self, name: str) -> "Timers":
        """Charge a `with` block to a phase."""
        self._charge()
        self._open.append(name)
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self._charge()
        self._open.pop()

    def _charge(self) -> None:
        now = self.clock()
        if self._open:
            self.seconds[self._open[-1]] += now - self._since
        self._since = now
