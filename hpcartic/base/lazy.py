"""Arrays that stay in their files, or unmade, until they are indexed."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from hpcartic.arrays import Indices

BATCH_BYTES = 1 << 20  # what a rank may hold of an array that is not its own


class LazyArray(NDArrayOperatorsMixin):
    """Stands in for a read-only NumPy array, such as one over all frames or all copies.

    Indexing reads only the rows that it needs. Anything else works on the whole array.

    Args:
        read: Gives the rows with some numbers.
    """

    def __init__(
        self, shape: tuple[int, ...], dtype: DTypeLike, read: Callable[[Indices], NDArray[Any]]
    ) -> None:
        self.shape, self.dtype, self._read = shape, np.dtype(dtype), read
        self.ndim, self.size = len(shape), math.prod(shape)
        self.itemsize, self.nbytes = self.dtype.itemsize, self.size * self.dtype.itemsize

    def or_whole(self) -> "AnyArray":
        """Give the array itself if that is small."""
        return self if self.nbytes > BATCH_BYTES else np.asarray(self)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        return f"<array of shape {self.shape} and type {self.dtype}, read when it is indexed>"

    def __getitem__(self, key: Any) -> Any:
        first, *rest = key if isinstance(key, tuple) and key else (key,)
        is_basic = all(each is None or each is ... or _is_plain(each) for each in rest)
        if first is ... and is_basic and sum(each is not None for each in rest) < self.ndim:
            first, rest = slice(None), [..., *rest]
        if isinstance(first, slice) and is_basic:  # a part of many rows needs little memory
            parts = batches(np.arange(*first.indices(len(self))), row_bytes(self))
            pieces = [self._read(part)[:, *rest].copy() for part in parts]
            return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        if isinstance(first, slice):
            return self._read(np.arange(*first.indices(len(self))))[:, *rest]
        chosen = np.asarray(first)
        if chosen.dtype.kind in "iu" or (chosen.dtype.kind == "b" and chosen.ndim == 1):
            np.broadcast_to(0, len(self))[chosen]  # raises what an array would
            is_mask = chosen.dtype.kind == "b"
            numbers = np.flatnonzero(chosen) if is_mask else chosen.astype(np.int64) % len(self)
            needed, places = np.unique(numbers, return_inverse=True)
            return self._read(needed)[places.reshape(numbers.shape)[()], *rest]
        return np.asarray(self)[key]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self._read(np.arange(len(self))), dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(each, LazyArray) for each in options.get("out", ())):
            raise ValueError("output array is read-only")
        arrays = [np.asarray(each) if isinstance(each, LazyArray) else each for each in inputs]
        return getattr(ufunc, method)(*arrays, **options)

    def __pow__(self, exponent: Any) -> Any:
        return np.asarray(self) ** exponent  # which, unlike np.power, squares exactly

    def __contains__(self, value: Any) -> bool:
        return value in np.asarray(self)

    def __reduce__(self) -> Any:
        return np.asarray(self).__reduce__()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"an array has no attribute {name!r}")
        whole = np.asarray(self)
        whole.flags.writeable = False
        return getattr(whole, name)


AnyArray = NDArray[Any] | LazyArray
Arrays = Mapping[str, AnyArray]


def row_bytes(array: AnyArray) -> int:
    """Give the size of one entry along the first axis."""
    return math.prod(array.shape[1:]) * array.itemsize


def batches(numbers: Indices, bytes_of_a_row: int) -> Iterator[Indices]:
    """Split rows into one or more parts that take little memory."""
    size = _rows_at_once(bytes_of_a_row)
    return (numbers[first : first + size] for first in range(0, len(numbers) or 1, size))


def spans(count: int, bytes_of_a_row: int) -> Iterator[slice]:
    """Do the same for all of so many rows."""
    size = _rows_at_once(bytes_of_a_row)
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


def from_spans(
    shape: tuple[int, ...], dtype: DTypeLike, read: Callable[[int, int], NDArray[Any]]
) -> LazyArray:
    """Make an array of a function that gives the rows from a first up to an end."""

    def pick(numbers: Indices) -> NDArray[Any]:
        rows = np.empty((len(numbers), *shape[1:]), dtype)
        batch = numbers // _rows_at_once(row_bytes(rows))
        cuts = np.flatnonzero(np.diff(batch, prepend=-1, append=-1)).tolist()
        for part in map(slice, cuts, cuts[1:]):
            first, last = int(numbers[part].min()), int(numbers[part].max())
            rows[part] = read(first, last + 1)[numbers[part] - first]
        return rows

    return LazyArray(shape, dtype, pick)


def _rows_at_once(bytes_of_a_row: int) -> int:
    return max(1, BATCH_BYTES // max(1, bytes_of_a_row))


def _is_plain(index: Any) -> bool:
    return isinstance(index, slice | int | np.integer) and not isinstance(index, bool)
