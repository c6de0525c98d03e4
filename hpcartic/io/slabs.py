"""Arrays that no rank holds whole, and how the ranks write them into one file.

The root decides everything about a file: its layout, its name and the order of its writes. To it, a
large array is a `SlabbedArray`, of which it knows the shape and the checksum. The rows lie on the
ranks in slabs, each of which is one range of bytes in the file. While the root does its work, the
others wait for its word to write theirs, and the root goes on once theirs are on disk.
"""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Indices
from hpcartic.base.lazy import AnyArray, Arrays, LazyArray, row_bytes
from hpcartic.errors import HpcarticError, RunError
from hpcartic.io import checksums
from hpcartic.io.atomic import writing
from hpcartic.io.file_systems import is_coherent
from hpcartic.io.hdf5 import write_at
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.own_rows import OwnRows
from hpcartic.parallel.partition import migrate

# A rank collects about this much, or its even share if that is more. Smaller writes are slow on a
# parallel file system, and what fits into one slab is simply gathered on the root.
SLAB_BYTES = 1 << 22
_TOKEN_BYTES = 16


class SlabbedArray(LazyArray):
    """An array of which each rank has a slab, perhaps with no rows. Reading it gathers it.

    Args:
        key: Names it on all ranks.
        slabs: (ranks, 2), the number of rows and the checksum of each rank's slab.
    """

    def __init__(self, comm: Communicator, key: int, own: NDArray[Any], slabs: Indices) -> None:
        counts, sums = slabs.T
        shape = (int(counts.sum()), *own.shape[1:])
        super().__init__(shape, own.dtype, partial(_fetch, comm, key, own))
        self.comm, self.key, self.own = comm, key, own
        self.cuts: list[int] = [0, *(np.cumsum(counts) * row_bytes(own)).tolist()]  # in bytes
        self.checksum = 0
        for value, size in zip(sums.tolist(), np.diff(self.cuts).tolist(), strict=True):
            self.checksum = checksums.joined(self.checksum, value, size)


Places = Sequence[tuple[SlabbedArray, int]]  # arrays, each with its offset in a file


class _Fetch(NamedTuple):
    key: int


class _Write(NamedTuple):
    """The file is the one that has the token at the first of the offsets, which are by key."""

    path: Path
    token: bytes
    offsets: dict[int, int]


class Writers:
    """The ranks of a run, as they help the root to write. All of it is collective."""

    def __init__(self, comm: Communicator) -> None:
        self._comm, self._made = comm, 0

    def collect(self, rows: OwnRows) -> Arrays:
        """Bring rows into input order: whole on the root if they are few, and else in slabs."""
        comm, total = self._comm, rows.total
        size = total * sum(map(row_bytes, rows.columns.values()))
        writers = min(comm.size, total, math.ceil(size / SLAB_BYTES))
        if writers <= 1:
            return rows.gathered(comm)
        ranks = rows.numbers * writers // total * comm.size // writers
        slabs = migrate(comm, rows.numbers, rows.columns, ranks)
        facts = comm.stack([(len(own), checksums.of_array(own)) for own in slabs.values()])
        arrays: dict[str, AnyArray] = {}
        for place, (name, own) in enumerate(slabs.items()):
            self._made += 1
            whole = SlabbedArray(comm, self._made, own, facts[:, place])
            arrays[name] = whole if whole.size else np.empty(whole.shape, whole.dtype)
        return arrays

    @contextmanager
    def together(self, groups: Iterable[Arrays]) -> Iterator[None]:
        """Run a block as `Communicator.together` does, in which the root may use these arrays."""
        comm, arrays = self._comm, {array.key: array for array in slabbed_in(groups)}
        with comm.together():
            while arrays and not comm.is_root and (order := comm.broadcast(_NO_ORDER)):
                if isinstance(order, _Fetch):
                    comm.gather(arrays[order.key].own)
                else:
                    with suppress(RunError):  # the root has it too, and decides what follows
                        _help(order, [(arrays[key], at) for key, at in order.offsets.items()])
            failure = None
            try:
                yield
            except HpcarticError as error:
                failure = error
            if arrays and comm.is_root:
                comm.broadcast(_NO_ORDER)
            if failure is not None:
                raise failure


_NO_ORDER: _Fetch | _Write | None = None


def slabbed_in(groups: Iterable[Arrays]) -> list[SlabbedArray]:
    """List the arrays that are in slabs."""
    return [each for group in groups for each in group.values() if isinstance(each, SlabbedArray)]


def whole_in(arrays: Arrays) -> Mapping[str, NDArray[Any]]:
    """Give the others."""
    return {n: np.asarray(each) for n, each in arrays.items() if not isinstance(each, SlabbedArray)}


def checksum_of(array: AnyArray, seed: int = 0) -> int:
    """Give the checksum of an array's bytes, wherever they are."""
    if isinstance(array, SlabbedArray):
        return checksums.joined(seed, array.checksum, array.nbytes)
    return checksums.of_array(np.asarray(array), seed)


def write_slabs(path: Path, descriptor: int, places: Places) -> None:
    """Have the ranks write their slabs to disk. For the root, within `Writers.together`.

    A rank writes only to a file in which it finds a token that the root has just put there. If it
    finds none, as on a node's own disk, or the file system is not coherent, it sends the root its
    slabs, which that takes one at a time.
    """
    if not places:
        return
    places = sorted(places, key=lambda place: -place[0].own.nbytes)
    first, offset = places[0]
    comm, token = first.comm, os.urandom(min(_TOKEN_BYTES, first.own.nbytes))
    write_at(descriptor, token, offset)
    comm.broadcast(_Write(path.absolute(), token, {array.key: at for array, at in places}))
    failure = None
    for rank in np.flatnonzero(comm.stack(True)).tolist():
        for array, offset in places:
            start, end = array.cuts[rank : rank + 2]
            data = array.own
            if rank != comm.rank:
                data = np.empty(end - start, np.uint8)
                comm.start_transfer({}, {rank: data})()
            try:
                write_at(descriptor, data, offset + start)
            except OSError as error:  # the other ranks must still get rid of their slabs
                failure = failure or error
    with comm.together(), writing(path):
        if failure is not None:
            raise failure


def _help(order: _Write, places: Places) -> None:
    """Do the part of any other rank in `write_slabs`."""
    first, offset = places[0]
    comm, descriptor = first.comm, None
    places = [(array, at) for array, at in places if array.own.size]
    with ExitStack() as stack:
        if places:
            descriptor = stack.enter_context(_opened(order.path, order.token, offset))
        comm.stack(bool(places) and descriptor is None)
        if descriptor is None:
            for array, _ in places:
                comm.start_transfer({0: array.own}, {})()
        with comm.together(), writing(order.path):
            if descriptor is not None:
                for array, offset in places:
                    write_at(descriptor, array.own, offset + array.cuts[comm.rank])
                os.fsync(descriptor)


@contextmanager
def _opened(path: Path, token: bytes, offset: int) -> Iterator[int | None]:
    """Open the root's file, if this rank has it and can safely write to it."""
    with ExitStack() as stack:
        found = None
        with suppress(OSError):
            descriptor = stack.enter_context(path.open("r+b", buffering=0)).fileno()
            if is_coherent(descriptor) and os.pread(descriptor, len(token), offset) == token:
                found = descriptor
        yield found


def _fetch(comm: Communicator, key: int, own: NDArray[Any], numbers: Indices) -> NDArray[Any]:
    comm.broadcast(_Fetch(key))
    return comm.gather(own)[numbers]
