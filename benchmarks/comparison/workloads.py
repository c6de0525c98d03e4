"""What `against.py` times. Each build runs its own inputs/, and both the same benchmark cases."""

import json
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from comparison import made_cases
from comparison.commits import Build, Usage
from comparison.common import CASES, relative_error, unpack_case

_THOUSAND_BACTERIA = ("population.bacteria.place.count=[32,32,1]", "time.steps=4")
_SUSPENSION = "bacteria_suspension.toml"
_ENSEMBLE = (
    'fluid.coupling="assembly"',
    'population.0.place={type="lattice", count=[1, 500, 1], spacing=50}',
)
_DENSEST = f'population.bacteria.place={{type="poses", bodies="{CASES / "densest.txt"}"}}'


@dataclass(frozen=True)
class Workload:
    """The mean of a run's steps but the first, or with `whole` a command from start to exit.

    Attributes:
        case: A file of inputs/, a folder of cases/, or what gives the text of a case file.
        probe: More settings for finding the error, where little but noise moves the bodies.
        on_ranks: Whether it is started by the launcher.
    """

    case: str | Callable[[], str]
    settings: tuple[str, ...] = ()
    probe: tuple[str, ...] = ()
    verb: str = "run"
    whole: bool = False
    on_ranks: bool = False

    def measure(self, build: Build, launcher: Sequence[str] = (), **variables: str) -> Usage:
        """Run it once."""
        with self._prepared(build) as (folder, words):
            output = ["-o", "output"] if self.verb == "run" else []
            launcher = launcher if self.on_ranks else ()
            usage = build.run([self.verb, *words, *output], folder, launcher, **variables)
            if not output:
                return usage
            summary: dict[str, Any] = json.loads((folder / "output" / "summary.json").read_text())
        seconds = usage.seconds if self.whole else float(np.mean(summary["step_seconds"][1:]))
        return Usage(seconds, summary["session"]["peak_memory_bytes"])

    def error(self, build: Build) -> float:
        """Give that of the velocities at the start, against the build's own solve to 1e-11."""
        with self._prepared(build, self.probe) as (folder, words):
            for name, more in (("found", []), ("truth", ["--set", "solver.tolerance=1e-11"])):
                build.run(["solve", *words, *more, "--velocities", name], folder)
            return relative_error(np.loadtxt(folder / "found"), np.loadtxt(folder / "truth"))

    @contextmanager
    def _prepared(
        self, build: Build, more: Sequence[str] = ()
    ) -> Iterator[tuple[Path, list[object]]]:
        with tempfile.TemporaryDirectory() as scratch:
            folder, settings = Path(scratch), (*self.settings, *more)
            if callable(self.case):
                path = folder / "case.toml"
                path.write_text(self.case())
            elif self.case.endswith(".toml"):
                path = build.source / "inputs" / self.case
            else:
                path = unpack_case(self.case, folder / "case")
            yield folder, [path, *(word for each in settings for word in ("--set", each))]


def _pull(bodies: int) -> tuple[str, ...]:
    """Put a force and a torque on each copy's first body."""
    loads = [[1, 2, 3, 3, 2, 1], *[[0] * 6] * (bodies - 1)]
    return "fluid.kT=0", f"population.0.loads={loads}"


def _steps(count: int) -> tuple[str]:
    return (f"time.steps={count}",)


WORKLOADS = {
    "bacteria_100": Workload("bacteria_100"),
    "bacteria_100_cluster": Workload("bacteria_100_cluster"),
    "densest": Workload(_SUSPENSION, (_DENSEST, *_steps(8))),
    "filaments_400": Workload("filaments_400"),
    "shells_64": Workload("shells_64"),
    "demo": Workload(_SUSPENSION, _steps(20), whole=True, on_ranks=True),
    "bacterium": Workload("bacterium.toml", _steps(100)),
    "three_spheres": Workload("three_spheres.toml", _steps(300)),
    "purcell": Workload("purcell.toml", _steps(100)),
    "solve": Workload("bacterium.toml", verb="solve", whole=True),
    "flagellum": Workload(lambda: made_cases.FLAGELLUM, _steps(200), probe=_pull(30)),
    "polymer": Workload(partial(made_cases.polymers, 1), _steps(200), probe=_pull(16)),
    "500_swimmers": Workload("three_spheres.toml", (*_ENSEMBLE, *_steps(12))),
    "500_polymers": Workload(partial(made_cases.polymers, 500), _steps(12), probe=_pull(16)),
    "rollers": Workload(partial(made_cases.rollers, 64), _steps(5)),
    "dense_beads": Workload(partial(made_cases.crowded_box, 1, 12), _steps(5), probe=_pull(1)),
    "dense_shells": Workload(partial(made_cases.crowded_box, 12, 8), _steps(5), probe=_pull(1)),
}

# For each release, the least ratios of its times to today's that are aimed at.
TARGETS = {
    "b2bfd85": {
        "bacteria_100_cluster": 1.7,
        "densest": 1.7,
        "filaments_400": 1.5,
        "shells_64": 1.5,
        "bacterium": 4,
        "three_spheres": 4,
        "purcell": 4,
        "solve": 2,
    },
    "c2325d2": {
        "bacteria_100_cluster": 1.3,
        "three_spheres": 3,
        "flagellum": 3,
        "polymer": 3,
        "500_swimmers": 15,
        "500_polymers": 3,
        "rollers": 3,
        "dense_beads": 8,
        "dense_shells": 3,
    },
}


@dataclass(frozen=True)
class TwoRanks:
    """Seconds a step of 1,024 bacteria, with one thread to a process.

    Attributes:
        paired: For each of two independent runs at once, which share the caches and the memory bus.
    """

    alone: float
    paired: float
    on_ranks: float

    @property
    def share(self) -> float:
        """What two ranks gain, alone / on_ranks, over what two runs do, 2 alone / paired."""
        return self.paired / (2 * self.on_ranks)


def measure_two_ranks(build: Build, launcher: Sequence[str]) -> TwoRanks:
    """Run the three in turn."""
    workload = Workload(_SUSPENSION, _THOUSAND_BACTERIA, on_ranks=True)

    def seconds(start: Sequence[str]) -> float:
        return workload.measure(build, start, OMP_NUM_THREADS="1").seconds

    alone = seconds(())
    with ThreadPoolExecutor(2) as pool:
        paired = float(np.mean(list(pool.map(seconds, [(), ()]))))
    return TwoRanks(alone, paired, seconds(launcher))
