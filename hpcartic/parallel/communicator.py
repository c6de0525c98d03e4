"""The few collective operations that the package needs, with or without MPI."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcartic.arrays import Bytes, Floats, Indices
from hpcartic.errors import HpcarticError

T = TypeVar("T")
Shares = dict[int, slice]  # by rank, in rising order: its rows of an array, of which it has some

# MPI counts are 32-bit integers, so longer messages travel in pieces.
_PIECE_BYTES = 1 << 30


@dataclass
class Traffic:
    """What one rank has sent. A collective counts as one message of the rank's own share."""

    bytes: int = 0
    messages: int = 0


class Communicator:
    """A group of ranks. Every method is collective unless it says otherwise.

    Args:
        mpi: An mpi4py communicator, or None for this process alone, which needs no MPI.
    """

    def __init__(self, mpi: Any = None) -> None:
        self.mpi = mpi
        self.rank: int = 0 if mpi is None else mpi.Get_rank()
        self.size: int = 1 if mpi is None else mpi.Get_size()
        self.traffic = Traffic()

    @property
    def is_root(self) -> bool:
        """Whether this is the rank that prints and writes files. Not collective."""
        return self.rank == 0

    def sum(self, values: ArrayLike) -> NDArray[Any]:
        """Add an array over the ranks."""
        return self._reduce(values, "SUM")

    def max(self, values: ArrayLike) -> NDArray[Any]:
        """Take the elementwise maximum over the ranks."""
        return self._reduce(values, "MAX")

    def min(self, values: ArrayLike) -> NDArray[Any]:
        """Take the elementwise minimum over the ranks."""
        return self._reduce(values, "MIN")

    def any(self, flag: bool) -> bool:
        """Tell whether any rank has raised the flag."""
        return bool(self.max(int(flag)))

    def stack(self, values: ArrayLike) -> NDArray[Any]:
        """Allgather: give every rank the small, equally shaped arrays of all, as (size, ...)."""
        own = np.array(values, order="C")
        stacked = np.empty((self.size, *own.shape), own.dtype)
        if self.size == 1:
            stacked[0] = own
        else:
            self.mpi.Allgather(_as_bytes(own), _as_bytes(stacked))
            self._count(own.nbytes)
        return stacked

    def broadcast(self, value: T) -> T:
        """Give every rank the root's object. It is pickled, so keep this out of a step."""
        if self.size == 1:
            return value
        pickled = pickle.dumps(value, pickle.HIGHEST_PROTOCOL) if self.is_root else b""
        size = self.mpi.bcast(len(pickled), root=0)
        data = np.frombuffer(pickled, np.uint8) if self.is_root else np.empty(size, np.uint8)
        for piece in _pieces(data):
            self.mpi.Bcast(piece, root=0)
        return pickle.loads(data.data)

    def start_transfer(
        self,
        sends: Mapping[int, NDArray[Any]],
        receives: Mapping[int, NDArray[Any]],
        tag: int = 0,
    ) -> Callable[[], None]:
        """Start sending and receiving contiguous arrays whose sizes both ends already know.

        Only the ranks named take part. Empty arrays cost no message.

        Returns:
            A function that waits for the end. The arrays must be left alone until it returns.
        """
        requests = [
            self.mpi.Irecv(piece, rank, tag)
            for rank, array in receives.items()
            if rank != self.rank
            for piece in _pieces(array)
        ]
        for rank, array in sends.items():
            if rank == self.rank:
                _as_bytes(receives[rank])[:] = _as_bytes(array)
            else:
                requests += [self._send(piece, rank, tag) for piece in _pieces(array)]
        return partial(_wait, requests)

    def start_exchange(
        self, sends: Mapping[int, NDArray[Any]], origins: Iterable[int], tag: int = 0
    ) -> Callable[[], dict[int, Bytes]]:
        """Start sending contiguous arrays whose sizes, perhaps 0, their receivers do not know.

        Only the ranks named take part, and this one may be among them.

        Returns:
            A function that waits for the end, and gives the bytes from each of the `origins`.
        """
        requests = []
        for rank, array in sends.items():
            if rank != self.rank:
                data = _as_bytes(array)
                for first in range(0, data.size + 1, _PIECE_BYTES):  # a short piece marks the end
                    requests.append(self._send(data[first : first + _PIECE_BYTES], rank, tag))

        def finish() -> dict[int, Bytes]:
            arrived = {
                rank: _as_bytes(sends[rank]) if rank == self.rank else self._receive(rank, tag)
                for rank in origins
            }
            _wait(requests)
            return arrived

        return finish

    def send_receive(self, rows: NDArray[Any], rank: int, origins: Iterable[int]) -> NDArray[Any]:
        """Send rows to one rank, and give those that come from the `origins`. Not collective."""
        messages = self.start_exchange({rank: np.ascontiguousarray(rows)}, origins)().values()
        arrived = np.concatenate([np.empty(0, np.uint8), *messages])
        return arrived.view(rows.dtype).reshape(-1, *rows.shape[1:])

    def find_senders(self, receivers: Iterable[int]) -> list[int]:
        """Given the ranks that this one sends to, learn which send to it, in rising order."""
        counts = np.zeros(self.size, np.int64)
        counts[list(receivers)] = 1
        return self.exchange_counts(counts).nonzero()[0].tolist()

    def exchange_counts(self, send_counts: ArrayLike) -> Indices:
        """Sparse alltoall: given how many rows go to each rank, learn how many come from each.

        The counts that are not 0 reach their ranks in hops of 1, 2, 4, ... ranks (Bruck et al.
        1997). That takes log P messages, which are short if each rank sends to few.
        """
        sent = np.asarray(send_counts, dtype=np.int64)
        (ranks,) = sent.nonzero()
        offsets = (ranks - self.rank) % self.size
        records = np.column_stack([offsets, sent[ranks]])
        for bit in range((self.size - 1).bit_length()):
            hop = 1 << bit
            leaves = records[:, 0] & hop > 0
            ahead, behind = (self.rank + hop) % self.size, (self.rank - hop) % self.size
            arrived = self.send_receive(records[leaves], ahead, [behind])
            records = np.concatenate([records[~leaves], arrived])
        received = np.zeros_like(sent)
        received[(self.rank - records[:, 0]) % self.size] = records[:, 1]
        return received

    def exchange(
        self, rows: NDArray[Any], send_counts: ArrayLike, receive_counts: ArrayLike | None = None
    ) -> NDArray[Any]:
        """Alltoallv: send rows, sorted by destination, and give those that arrive, by source."""
        if receive_counts is None:
            receive_counts = self.exchange_counts(send_counts)
        received = np.empty((int(np.sum(receive_counts)), *rows.shape[1:]), rows.dtype)
        sends = _split(np.ascontiguousarray(rows), send_counts)
        self.start_transfer(sends, _split(received, receive_counts))()
        return received

    def gather(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Join all ranks' rows on the root, in rank order. The others get no rows."""
        counts = np.zeros(self.size, np.int64)
        counts[0] = len(rows)
        return self.exchange(rows, counts)

    def together(self, maxima: Floats | None = None) -> AbstractContextManager[None]:
        """Run a block that has no collective in it; if it fails on one rank, fail on all.

        Every rank raises the `HpcarticError` of the lowest rank that met one.

        Args:
            maxima: Values that the block sets. The same reduction makes them the largest of all
                ranks'.
        """
        return nullcontext() if self.size == 1 else self._failing_together(maxima)

    @contextmanager
    def _failing_together(self, maxima: Floats | None) -> Iterator[None]:
        failure = None
        try:
            yield
        except HpcarticError as error:
            failure = error
        own = self.size if failure is None else self.rank
        if maxima is None:
            first = int(self.min(own))
        else:
            largest = self.max([-own, *maxima])
            first, maxima[:] = int(-largest[0]), largest[1:]
        if first == self.size:
            return
        raise self.mpi.bcast(failure, root=first)

    def _reduce(self, values: ArrayLike, operation: str) -> NDArray[Any]:
        result = np.array(values, order="C")
        if self.size > 1:
            from mpi4py import MPI

            self.mpi.Allreduce(MPI.IN_PLACE, result.reshape(-1), op=getattr(MPI, operation))
            self._count(result.nbytes)
        return result

    def _send(self, data: Bytes, rank: int, tag: int) -> Any:
        self._count(data.size)
        return self.mpi.Isend(data, rank, tag)

    def _receive(self, rank: int, tag: int) -> Bytes:
        status, pieces = sys.modules["mpi4py.MPI"].Status(), list[Bytes]()
        while not pieces or len(pieces[-1]) == _PIECE_BYTES:
            self.mpi.Probe(rank, tag, status)
            pieces.append(np.empty(status.Get_count(), np.uint8))
            self.mpi.Recv(pieces[-1], rank, tag)
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def _count(self, size: int) -> None:
        self.traffic.bytes += size
        self.traffic.messages += 1


def shares_of(counts: ArrayLike) -> Shares:
    """Given how many rows each rank has, in rank order, tell where they are."""
    (ranks,) = np.nonzero(counts)
    cuts = [0, *np.cumsum(np.asarray(counts)[ranks]).tolist()]
    return dict(zip(ranks.tolist(), map(slice, cuts, cuts[1:]), strict=True))


def _wait(requests: list[Any]) -> None:
    """Each request holds its array alive."""
    if requests:
        requests[0].Waitall(requests)


def _as_bytes(array: NDArray[Any]) -> Bytes:
    if not array.flags.c_contiguous:
        raise ValueError("only contiguous arrays can be sent or received")
    return array.reshape(-1).view(np.uint8)


def _pieces(array: NDArray[Any]) -> list[Bytes]:
    data = _as_bytes(array)
    return [data[first : first + _PIECE_BYTES] for first in range(0, data.size, _PIECE_BYTES)]


def _split(rows: NDArray[Any], counts: ArrayLike) -> dict[int, NDArray[Any]]:
    return {rank: rows[share] for rank, share in shares_of(counts).items()}
