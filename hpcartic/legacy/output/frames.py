"""A run's frames, as `.clones` or `.config` files."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from hpcartic.base.lazy import Arrays
from hpcartic.base.messages import warn
from hpcartic.errors import InputError
from hpcartic.io import atomic
from hpcartic.io.case.schema import Case
from hpcartic.io.trajectory import Trajectory
from hpcartic.keys.text.tables import format_table
from hpcartic.legacy.output.names import INDEX, frame_path, named, static_paths
from hpcartic.simulation.problem import Problem


class LegacyOutput:
    """The legacy files of one run.

    A `.config` file does not say which steps it holds, and their spacing may change when a run is
    resumed. So an index in the run's folder has a line for each frame: its step, and the length of
    each `.config` file after it.

    Args:
        prefix: The `output_name`, with the folder that the files go to.
        folder: The run's own folder.
    """

    def __init__(self, case: Case, problem: Problem, prefix: Path, folder: Path) -> None:
        assert case.legacy is not None
        self._keys, self._every = case.legacy, case.output.every
        self._populations, self._first_step = problem.populations, problem.time.first_step
        self._prefix, self._index = prefix, folder / INDEX
        self._configs = [named(prefix, f"{each.name}.config") for each in self._populations]
        self._one_file = self._keys.save_clones == "one_file"
        self._last_step = -1
        self._unsynced: set[Path] = set()
        self._lengths: dict[Path, int] = {}

    def existing(self) -> list[Path]:
        """List the files that a fresh start would replace."""
        if self._keys.problem is not None:
            paths = static_paths(self._keys, self._prefix)
        elif self._one_file:
            paths = [path for path in self._configs if not self._is_prelude(path)]
        else:  # the frames up to a first step above 0 are the run's input
            paths = self._frames_after(self._first_step or -1)
        return [path for path in paths if path.exists()]

    def set_aside(self) -> None:
        """Keep the `existing` files under other names."""
        for path in self.existing():
            with atomic.writing(path):
                atomic.set_aside(path, atomic.REPLACED)

    def restore(self, trajectory: Path) -> None:
        """Write all frames anew if a file that grows has changed. What is left of it is kept."""
        if all(p.is_file() and p.stat().st_size == n for p, n in self._lengths.items()):
            return
        saved = Trajectory(trajectory)
        with atomic.writing(self._prefix.parent):
            for path in self._configs if self._one_file else ():
                if path.exists():
                    atomic.set_aside(path, atomic.REPLACED)
            self._begin([])
        for frame, step in enumerate(saved.steps.tolist()):
            self.write(step, [{"poses": p.poses[frame]} for p in saved.populations.values()])
        warn("legacy files were removed or changed during the run, and have been written anew")

    def start(self, resume_after: int | None = None) -> None:
        """Remove the `existing` frames or, to resume, only those after a step."""
        with atomic.writing(self._prefix.parent):
            self._prefix.parent.mkdir(parents=True, exist_ok=True)
            kept = [] if resume_after is None else self._indexed_up_to(resume_after)
            if resume_after is None:
                stale = self.existing() if self._keys.problem is None else []
                for path in filter(self._is_prelude, self._configs):
                    warn(f"{path} is begun anew; the old one is kept as {self._aside(path).name}")
                    path.rename(self._aside(path))
            elif self._one_file:
                stale = []
                self._cut_configs(kept)
            else:
                stale = self._frames_after(resume_after)
            for path in stale:
                path.unlink()
            self._begin(kept)

    def write(self, step: int, frame: Sequence[Arrays]) -> None:
        """Save a frame, if the original would at this step and it has not been saved before."""
        if self._keys.problem is not None or step % self._every or step <= self._last_step:
            return
        entry = [step]
        for population, config, state in zip(self._populations, self._configs, frame, strict=True):
            poses = np.asarray(state["poses"])
            if not self._keys.save_rotation:
                poses = np.concatenate([poses[..., :3], population.poses[..., 3:]], axis=-1)
            text = format_table(poses.reshape(-1, 7))
            if self._one_file:
                entry.append(self._append(config, text))
                continue
            path = frame_path(self._prefix, population.name, step)
            if step != self._first_step or not path.exists():
                self._replace(path, text)
        self._append(self._index, _index_line(entry))
        self._last_step = step

    def sync(self) -> None:
        """Wait until all frames so far are on disk, as they must be before a checkpoint is."""
        for path in sorted(self._unsynced):
            # A user may well have moved finished frames away.
            with atomic.writing(path), suppress(FileNotFoundError):
                atomic.sync(path)
        with suppress(OSError):  # some network file systems cannot sync a folder
            atomic.sync(self._prefix.parent)
        self._unsynced.clear()

    def _begin(self, kept: list[list[int]]) -> None:
        self._prefix.parent.mkdir(parents=True, exist_ok=True)
        self._last_step = kept[-1][0] if kept else -1
        with atomic.replacing(self._index) as partial:
            partial.write_text("".join(_index_line(entry) for entry in kept))
        self._replace(named(self._prefix, "bodies_info"), self._bodies_info())
        growing = [self._index, *(self._configs if self._one_file and kept else ())]
        self._lengths = {path: path.stat().st_size for path in growing if path.exists()}

    def _append(self, path: Path, text: str) -> int:
        self._unsynced.add(path)
        with atomic.writing(path):
            length = path.stat().st_size if path.exists() else 0
            try:
                with path.open("ab") as file:
                    written = file.write(text.encode())
            except OSError:  # leave whole frames on a full disk
                with suppress(OSError):
                    os.truncate(path, length)
                raise
        self._lengths[path] = length + written
        return length + written

    def _replace(self, path: Path, text: str) -> None:
        """Write atomically, but leave the wait for the disk to `sync`."""
        # One name for all, which no pattern for frames matches and a kill cannot leave many of.
        partial = path.with_name(f".{self._prefix.name}{atomic.PARTIAL}")
        with atomic.writing(path):
            partial.unlink(missing_ok=True)  # it might be a link to something else
            partial.write_text(text, encoding="utf-8")
            partial.replace(path)
        self._unsynced.add(path)

    def _aside(self, config: Path) -> Path:
        return Path(f"{config}.before-{self._first_step}")

    def _is_prelude(self, config: Path) -> bool:
        """Tell whether a `.config` file holds the frames that lead up to a first step above 0."""
        goes_on = self._one_file and self._first_step > 0 and self._keys.problem is None
        return goes_on and config.exists() and not self._aside(config).exists()

    def _frames_after(self, step: int) -> list[Path]:
        start = named(self._prefix, "")
        names = "|".join(re.escape(population.name) for population in self._populations)
        pattern = re.compile(rf"{re.escape(start.name)}(?:{names})\.(\d{{8,}})\.clones")
        files = sorted(start.parent.iterdir()) if start.parent.is_dir() else []
        return [f for f in files if (match := pattern.fullmatch(f.name)) and int(match[1]) > step]

    def _indexed_up_to(self, step: int) -> list[list[int]]:
        text = self._index.read_text(errors="replace") if self._index.exists() else ""
        whole_lines = re.findall(r"^(\d+(?: \d+)*)\n", text, re.MULTILINE | re.ASCII)
        entries = [[int(field) for field in line.split()] for line in whole_lines]
        return [entry for entry in entries if entry[0] <= step]

    def _cut_configs(self, kept: list[list[int]]) -> None:
        lengths = next((e[1:] for e in reversed(kept) if len(e) > 1), [0] * len(self._configs))
        present = [pair for pair in zip(self._configs, lengths, strict=True) if pair[0].exists()]
        for path, length in present:
            if path.stat().st_size < length or not self._index.exists():
                raise InputError(
                    f"{path} is not as this run left it, so it cannot be continued; move it away, "
                    "and a new one will be begun"
                )
        for path, length in present:
            os.truncate(path, length)

    def _bodies_info(self) -> str:
        bodies = [len(each.poses) * len(each.assembly.shapes) for each in self._populations]
        facts = {
            "num_of_body_types": len(bodies),
            "body_names": [each.name for each in self._populations],
            "body_types": bodies,
            "num_bodies": sum(bodies),
            "num_blobs": sum(len(e.poses) * len(e.assembly.blobs) for e in self._populations),
        }
        return "".join(f"{key:<19}{value}\n" for key, value in facts.items())


def _index_line(entry: list[int]) -> str:
    return " ".join(map(str, entry)) + "\n"
