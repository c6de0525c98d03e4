"""What a case does not say of itself: the files that it was read from, and the warnings given."""

import os
import warnings
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcartic.errors import InputWarning
from hpcartic.io.case import Case
from hpcartic.keys.text.files import noting_files


@dataclass(frozen=True)
class Provenance:
    """What happened while a case was loaded.

    Attributes:
        source: The case's own file, if it is known.
    """

    files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()
    source: Path | None = None

    def inputs(self, folder: Path) -> list[dict[str, Any]]:
        """Describe the files as a run in `folder` stores them."""
        inputs = []
        for path in self.files:
            with suppress(OSError):
                if path.is_file():
                    relative = os.path.relpath(path.resolve(), folder.resolve())
                    inputs.append({"path": relative, **fingerprint(path)})
        return inputs


# By `id`, since cases are compared by their keys and cannot be given attributes.
_KNOWN: dict[int, Provenance] = {}


def traced(load: Callable[[], Case], parent: object = None) -> Case:
    """Load a case, and note its provenance.

    Args:
        parent: Its file, or the case that it is made of, whose provenance it then includes.
    """
    with noting_files() as files, recording_warnings() as texts:
        case = load()
    earlier = provenance_of(parent)
    if id(case) not in _KNOWN:
        weakref.finalize(case, _KNOWN.pop, id(case))
    _KNOWN[id(case)] = Provenance(
        tuple(dict.fromkeys([*earlier.files, *files])),
        tuple(dict.fromkeys([*earlier.warnings, *texts])),
        Path(parent).absolute() if isinstance(parent, str | os.PathLike) else earlier.source,
    )
    return case


def provenance_of(case: object) -> Provenance:
    """Give what `traced` has noted of a case; of any other, nothing."""
    return _KNOWN.get(id(case), Provenance())


def fingerprint(path: Path) -> dict[str, int]:
    """Give what tells a file by its contents."""
    data = path.read_bytes()
    return {"bytes": len(data), "crc32": zlib.crc32(data)}


@contextmanager
def recording_warnings() -> Iterator[list[str]]:
    """List each `InputWarning` once, even if the caller's filters hide it. Those still apply."""
    texts: list[str] = []
    filters, show = list(warnings.filters), warnings.showwarning

    def record(
        message: Warning | str, category: type[Warning], filename: str, lineno: int, *rest: Any
    ) -> None:
        if not issubclass(category, InputWarning):
            show(message, category, filename, lineno, *rest)
        elif str(message) not in texts:
            texts.append(str(message))
            with warnings.catch_warnings():
                warnings.filters, warnings.showwarning = list(filters), show
                warnings.warn_explicit(message, category, filename, lineno)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = record  # type: ignore[assignment]
        yield texts
