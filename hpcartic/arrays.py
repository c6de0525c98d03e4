"""Names for the array types that the package passes around, and moves of their rows."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Bytes = NDArray[np.uint8]


def is_zero(array: Floats) -> bool:
    """Tell whether no bit is set, which at any size is found faster than `not array.any()`."""
    return not np.count_nonzero(array.view(np.int64))


def put_rows(array: Floats, indices: Indices, rows: Floats) -> None:
    """Do `array[indices] = rows` in a contiguous table, four times as fast for short rows."""
    whole_row = np.dtype((np.void, array.shape[1] * array.itemsize))
    values = np.ascontiguousarray(rows).reshape(-1).view(whole_row)
    array.view(whole_row)[:, 0][indices.ravel()] = values


def scale_columns(rows: Floats, factors: Floats) -> Floats:
    """Give `rows * factors` for finite, short rows, along which NumPy's own loop is slow."""
    return rows * factors if factors.ndim > 1 else rows @ np.diag(factors)


def unsort(rows: Floats, order: Indices) -> Floats:
    """Undo `rows[order]`, for a permutation."""
    unsorted = np.empty(rows.shape)
    put_rows(unsorted[:, None] if rows.ndim == 1 else unsorted, order, rows)
    return unsorted


def sum_rows(rows: Floats, indices: Indices, count: int) -> Floats:
    """Add up the rows that have the same index, into (count, ...)."""
    width = math.prod(rows.shape[1:])
    entries = np.add.outer(width * indices, np.arange(width))
    sums = np.bincount(entries.ravel(), rows.ravel(), count * width)
    return sums.astype(float, copy=False).reshape(count, *rows.shape[1:])


def inverse_order(order: Indices) -> Indices:
    """Give the permutation that undoes another. Taking rows is faster than putting them."""
    inverse = np.empty_like(order)
    inverse[order] = np.arange(len(order))
    return inverse


class Selection:
    """Some rows of contiguous tables, in equal sets.

    Sets that are evenly spaced runs are viewed in place, as those of equal assemblies mostly are.

    Args:
        indices: (sets, rows in each).
    """

    def __init__(self, indices: Indices) -> None:
        self._indices = indices
        sets, size = indices.shape
        self._first = int(indices[0, 0])
        self._step = int(indices[1, 0]) - self._first if sets > 1 else size
        runs = self._first + self._step * np.arange(sets)[:, None] + np.arange(size)
        self._is_regular = np.array_equal(indices, runs)

    def take(self, table: Floats) -> Floats:
        """Give each set's rows end to end, (sets, numbers), perhaps as a view."""
        sets, size = self._indices.shape
        if not self._is_regular:
            return table.take(self._indices, axis=0).reshape(sets, -1)
        width, item = table.shape[1], table.itemsize
        strides = self._step * width * item, item
        return np.ndarray((sets, size * width), float, table, self._first * width * item, strides)

    def put(self, table: Floats, values: Floats) -> None:
        """Undo `take`."""
        if self._is_regular:
            self.take(table)[:] = values
        else:
            put_rows(table, self._indices, values)
