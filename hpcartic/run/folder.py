"""An output folder, and which of its files belong to a run. Only the root rank uses it."""

import re
from dataclasses import dataclass
from pathlib import Path

from hpcartic.io import trajectory
from hpcartic.io.atomic import DAMAGED, PARTIAL, REPLACED
from hpcartic.io.case import Case
from hpcartic.io.checkpoint import Checkpoint, DamagedCheckpointError, read_checkpoint
from hpcartic.legacy.output.names import INDEX, own_folder
from hpcartic.run import lock

SUMMARY = "summary.json"

_CHECKPOINT = r"checkpoint-(\d{8,})\.h5"
_RUN_FILE = f"(?:{_CHECKPOINT}|{re.escape(trajectory.FILE_NAME)}|{re.escape(SUMMARY)})"
_KEPT_CHECKPOINTS = 2


def default_folder(case: Case, name: str) -> Path:
    """Choose where a run goes if the user did not; `name` is that of its input, without suffix."""
    if case.output.directory is not None:
        return Path(case.output.directory)
    return own_folder(case.legacy) if case.legacy else Path(f"{name}-output")


@dataclass(frozen=True)
class RunFolder:
    """The names of a run's files. Anything else in the folder is the user's, and is left alone."""

    path: Path

    @property
    def trajectory(self) -> Path:
        """The trajectory file."""
        return self.path / trajectory.FILE_NAME

    @property
    def summary(self) -> Path:
        """The summary file."""
        return self.path / SUMMARY

    def checkpoint(self, step: int) -> Path:
        """Name the checkpoint of a step."""
        return self.path / f"checkpoint-{step:08d}.h5"

    def checkpoints(self) -> dict[int, Path]:
        """List the checkpoints by step, newest first, without opening them."""
        found = {int(match[1]): path for match, path in self._matching(_CHECKPOINT)}
        return dict(sorted(found.items(), reverse=True))

    def newest_checkpoint(self) -> tuple[Checkpoint | None, list[Path]]:
        """Read the newest good checkpoint, and list the damaged ones that came after it."""
        damaged: list[Path] = []
        for path in self.checkpoints().values():
            try:
                return read_checkpoint(path), damaged
            except DamagedCheckpointError:
                damaged.append(path)
        return None, damaged

    def run_files(self) -> list[Path]:
        """List the results of a run that are here."""
        return [path for _, path in self._matching(_RUN_FILE)]

    def has_run(self) -> bool:
        """Tell whether a run has begun to write here."""
        return bool(self.run_files()) or (self.path / INDEX).exists()

    def owns(self, name: str) -> bool:
        """Tell whether a run is here, and has or may come to have a file of this name."""
        endings = "|".join(map(re.escape, (PARTIAL, DAMAGED, REPLACED)))
        is_result = re.fullmatch(rf"{_RUN_FILE}(?:(?:\.\d+)?(?:{endings}))*", name) is not None
        if not is_result and name not in (INDEX, lock.FILE_NAME):
            return False
        marks = (self.trajectory, self.path / lock.FILE_NAME, self.path / INDEX)
        return any(path.exists() for path in marks) or bool(self.checkpoints())

    def remove_checkpoints_after(self, step: int) -> None:
        """Remove the checkpoints of a future that is being written again."""
        for number, path in self.checkpoints().items():
            if number > step:
                path.unlink()

    def remove_old_checkpoints(self) -> None:
        """Keep only the last two checkpoints."""
        for path in list(self.checkpoints().values())[_KEPT_CHECKPOINTS:]:
            path.unlink(missing_ok=True)

    def remove_leftovers(self) -> None:
        """Remove the files that a kill left half-written."""
        for _, path in self._matching(f"{_RUN_FILE}(?:{re.escape(PARTIAL)})+"):
            path.unlink()

    def _matching(self, pattern: str) -> list[tuple[re.Match[str], Path]]:
        paths = sorted(self.path.iterdir()) if self.path.is_dir() else []
        return [(match, path) for path in paths if (match := re.fullmatch(pattern, path.name))]
