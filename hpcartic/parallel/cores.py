"""How many cores a rank really has."""

import math
import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from hpcartic._core import machine
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.control_groups import cpu_quotas


@dataclass(frozen=True)
class Allowance:
    """What the operating system lets one process use.

    Attributes:
        processors: Those that it may run on.
        quotas: For each control group above it that has a limit, the limit in cores.
    """

    processors: frozenset[int]
    quotas: dict[Path, float]


def available_cores(comm: Communicator) -> int:
    """Give this rank's share of its node. Collective."""
    own = Allowance(_processors(), cpu_quotas())
    cores = fair_share(own, _gather_on_node(own, comm))
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(cores, int(granted)) if granted.isdecimal() and int(granted) > 0 else cores


def fair_share(own: Allowance, everyone: list[Allowance]) -> int:
    """Divide each processor and each quota evenly among the ranks that have it."""
    users = Counter(processor for rank in everyone for processor in rank.processors)
    members = Counter(group for rank in everyone for group in rank.quotas)
    shares = [quota / members[group] for group, quota in own.quotas.items()]
    shares.append(sum(1 / users[processor] for processor in own.processors))
    return max(1, math.floor(min(shares) + 1e-9))


def _processors() -> frozenset[int]:
    # Once OpenMP has bound this thread, its affinity no longer tells what the process may use.
    if bound := machine.bound_processors():
        return frozenset(bound)
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def _gather_on_node(own: Allowance, comm: Communicator) -> list[Allowance]:
    if comm.size == 1:
        return [own]
    from mpi4py import MPI

    node = comm.mpi.Split_type(MPI.COMM_TYPE_SHARED)
    everyone: list[Allowance] = node.allgather(own)
    node.Free()
    return everyone
