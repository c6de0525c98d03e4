"""Which rank owns which copies, and moving a state between the ranks. All of it is collective."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.model.configuration import Layout
from hpcartic.model.fields import Field
from hpcartic.parallel.bisection import bisect
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.own_rows import OwnRows
from hpcartic.parallel.partition import Columns, migrate
from hpcartic.simulation.problem import Problem
from hpcartic.simulation.snapshot import Snapshot, from_columns, initial_rows, to_columns
from hpcartic.stepping.state import State

T = TypeVar("T")

_PLACED = "placed "  # leads the names of the columns of a placement


def distribute(
    snapshot: Snapshot, time: float, keys: Sequence[Field], problem: Problem, comm: Communicator
) -> State:
    """Give each rank its share of a snapshot's fields: the one that it had, if that is known.

    Each rank builds or reads an even run of the copies, and sends them to their owners. If some
    have only the snapshot's outline, the root sends all.
    """
    readers = 1 if comm.any(len(snapshot.populations[0]["poses"]) == 0) else comm.size
    read = []
    with comm.together():
        for population, arrays in zip(problem.populations, snapshot.populations, strict=True):
            first, end = _even_run(len(population.poses), comm.rank, readers)
            travelling = {**arrays, **_placed(population.placement())}
            rows = {name: array[first:end] for name, array in travelling.items()}
            read.append(rows | {"copies": np.arange(first, end)})
    if snapshot.ranks == comm.size and "owner" in read[0]:
        owners = [each["owner"] for each in read]
    else:
        pairs = zip(problem.populations, read, strict=True)
        blobs = [np.full(len(each["poses"]), float(len(p.assembly.blobs))) for p, each in pairs]
        owners = _owners(problem, read, blobs, comm)
    tracers = _own_tracers(problem, comm)
    layout, own = _settle(problem, read, owners, tracers, comm)
    configuration, fields = from_columns(layout, time, own, keys)
    for key in keys:
        if key.per == "run":
            fields[key] = snapshot.values.get(key.name, key.initial)
        elif key.per == "tracer" and key.name in snapshot.tracers:
            fields[key] = snapshot.tracers[key.name][tracers]
        elif key.per == "tracer" and key.initial is not None:
            fields[key] = initial_rows(key, len(tracers))
    return State(snapshot.step_number, configuration).updated(fields)


def repartition(state: State, problem: Problem, work: Floats) -> State:
    """Share the copies out again, by where they are and by the work counted for their blobs."""
    configuration = state.configuration
    groups, comm = configuration.layout.groups, configuration.layout.comm
    leaving = [
        {**columns, **_placed(group.placement), "copies": group.copies}
        for group, columns in zip(groups, to_columns(configuration, state.fields), strict=True)
    ]
    costs = [group.blobs(work + 1.0).sum(axis=1) for group in groups]
    owners = _owners(problem, leaving, costs, comm)
    layout, moved = _settle(problem, leaving, owners, configuration.layout.tracers, comm)
    arrived, fields = from_columns(layout, configuration.time, moved, list(state.fields))
    return State(state.step_number, arrived).updated({**state.fields, **fields})


def own_rows(layout: Layout, columns: list[Columns]) -> list[OwnRows]:
    """Say of each group's arrays which rows of its population's they are. Not collective."""
    pairs = zip(layout.groups, columns, strict=True)
    return [OwnRows(len(group.population.poses), group.copies, each) for group, each in pairs]


def _owners(
    problem: Problem, columns: list[Columns], costs: list[Floats], comm: Communicator
) -> list[Indices]:
    centres = np.concatenate([each["poses"][..., :3].mean(axis=1) for each in columns])
    owners = bisect(problem.fluid.domain.lattice.wrap(centres), np.concatenate(costs), comm)
    return np.split(owners, np.cumsum([len(each) for each in costs])[:-1])


def _own_tracers(problem: Problem, comm: Communicator) -> Indices:
    """Give the numbers of this rank's tracers. They go by where they began, so never change."""
    if problem.tracers is None:
        return np.arange(0)
    numbers = np.arange(*_even_run(len(problem.tracers), comm.rank, comm.size))
    points = problem.fluid.domain.lattice.wrap(problem.tracers[numbers])
    owners = bisect(points, np.ones(len(numbers)), comm)
    return migrate(comm, numbers, {"numbers": numbers}, owners)["numbers"]


def _even_run(count: int, rank: int, ranks: int) -> tuple[int, int]:
    return min(count * rank // ranks, count), min(count * (rank + 1) // ranks, count)


def _settle(
    problem: Problem,
    columns: list[Columns],
    owners: list[Indices],
    tracers: Indices,
    comm: Communicator,
) -> tuple[Layout, list[Columns]]:
    """Send copies to their owners, and give the layout that they make there and their state."""
    pairs = zip(columns, owners, strict=True)
    moved = [migrate(comm, each["copies"], each, ranks) for each, ranks in pairs]
    copies = [each.pop("copies") for each in moved]
    placements = [
        {name: each.pop(_PLACED + name) for name in population.placement()}
        for population, each in zip(problem.populations, moved, strict=True)
    ]
    setting = problem.fluid, problem.populations, problem.constraints
    return Layout(*setting, copies, comm, placements, tracers), moved


def _placed(placement: Mapping[str, T]) -> dict[str, T]:
    return {_PLACED + name: array for name, array in placement.items()}
