"""Replacing a file so that a crash at any instant leaves either the old one or the new one."""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcartic.errors import RunError

PARTIAL = ".partial"
DAMAGED = ".damaged"
REPLACED = ".replaced"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes the place of `path` once it is complete and on disk."""
    partial = path.with_name(path.name + PARTIAL)
    try:
        partial.unlink(missing_ok=True)  # it might be a link to something else
        yield partial
        sync(partial)
        put_in_place(partial, path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


def put_in_place(complete: Path, path: Path) -> None:
    """Rename a file that is on disk."""
    complete.replace(path)
    with suppress(OSError):  # some network file systems cannot sync a folder
        sync(path.parent)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path`, as on a full disk, into a `RunError`."""
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def producing(path: Path) -> Iterator[Path]:
    """Do as `replacing` does, within `writing`, and make the file's folder if need be."""
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as partial:
            yield partial


def write_text(path: Path, text: str) -> None:
    """Replace a text file atomically. A link, pipe or device such as /dev/stdout is written to."""
    with writing(path):
        if path.is_symlink() or (path.exists() and not path.is_file()):
            path.write_text(text, encoding="utf-8")
        else:
            with replacing(path) as partial:
                partial.write_text(text, encoding="utf-8")


def set_aside(path: Path, ending: str) -> Path:
    """Move a file to a name that is free, NAME.ENDING or else NAME.2.ENDING, ..., and give that."""
    numbers = itertools.chain([""], (f".{number}" for number in itertools.count(2)))
    names = (path.with_name(f"{path.name}{number}{ending}") for number in numbers)
    return path.rename(next(name for name in names if not os.path.lexists(name)))


def is_named(descriptor: int, path: Path) -> bool:
    """Tell whether an open file still has this name."""
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except (FileNotFoundError, NotADirectoryError):
        return False


def sync(path: Path) -> None:
    """Wait until a file or a folder is on disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
