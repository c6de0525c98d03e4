"""The original's `.random_state`: a pickle of NumPy's generator, read without running any of it."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np

from hpcartic.errors import InputError

_WORDS, _MOST_BYTES = 624, 100_000


class _Inert:
    """Stands for every class and function that a pickle names, and keeps what it is given."""

    def __init__(self, *arguments: Any) -> None:
        self.state: Any = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type[_Inert]:
        return _Inert


def read_random_state(path: Path) -> list[float]:
    """Give the Mersenne Twister's words, its position, and whether and which normal it holds."""
    try:
        with path.open("rb") as file:
            if path.stat().st_size > _MOST_BYTES:
                raise ValueError
            name, array, position, has_normal, normal = _Reader(file).load()
        words = np.frombuffer(array.state[-1], "<u4")
        if name != "MT19937" or len(words) != _WORDS or not 0 <= position <= _WORDS:
            raise ValueError
        return [*words.tolist(), int(position), int(has_normal), float(normal)]
    except Exception:  # a damaged pickle raises nearly anything
        raise InputError(
            f"{path} is no state of NumPy's random numbers as RigidMultiblobsWall writes it under "
            "Python 3; give a seed instead"
        ) from None
