"""The files that a command writes for its user: their format, and putting them in place."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from hpcartic.cli.report import say
from hpcartic.errors import InputError
from hpcartic.io import atomic

if TYPE_CHECKING:
    from hpcartic.io.trajectory import Trajectory


def suffix_of(path: Path, known: Collection[str]) -> str:
    """Tell a file's format by its name."""
    if path.suffix.lower() not in known:
        raise InputError(f"cannot tell the format of {path}: end it in one of {', '.join(known)}")
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    return path.suffix.lower()


def check_result(path: Path, trajectory: "Trajectory") -> None:
    """Refuse, as a file for what is made of a trajectory, any run's file and this run's inputs."""
    from hpcartic.io.trajectory import contents_of
    from hpcartic.run import protection

    protection.check_output(path, [trajectory.path])
    protection.check_not_stored_input(path, trajectory.path.parent, contents_of(trajectory).inputs)


@contextmanager
def producing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes the place of `path` when complete, and say so."""
    with atomic.producing(path) as partial:
        yield partial
    say(f"wrote {path}")
