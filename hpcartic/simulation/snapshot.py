"""A state outside the ranks: named arrays over each population's copies, and named values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hpcartic.base.lazy import Arrays
from hpcartic.model.configuration import Configuration, Group, Layout, join
from hpcartic.model.fields import Field, Fields
from hpcartic.model.population import Population
from hpcartic.parallel.partition import Columns
from hpcartic.solver.unknowns import load_slots

# The arrays that say where the bodies are. Frames have them too, so a run can go on from a frame.
FRAME_STATE = ("poses", "joint_turns")


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A whole state. Large arrays may be lazy: in a file, unmade, or spread over the ranks.

    Files store its arrays and values without knowing what they are.

    Attributes:
        ranks: How many ranks the state was spread over.
        populations: For each, arrays over its copies in input order. Only those of `FRAME_STATE`
            are needed to go on; with the others and the same ranks and threads, a run goes on bit
            for bit.
        time: None means the step number times the problem's step.
        values: The fields of the run.
        tracers: Their fields, if there are any.
    """

    step_number: int
    ranks: int
    populations: Sequence[Arrays]
    time: float | None = None
    values: Mapping[str, Any] = field(default_factory=dict)
    tracers: Arrays = field(default_factory=dict)

    @classmethod
    def placed(cls, populations: Sequence[Population], step_number: int) -> "Snapshot":
        """Give the state in which some populations start."""
        return cls(step_number, 0, [{"poses": population.poses} for population in populations])

    def outline(self) -> "Snapshot":
        """Leave out the rows of the populations, which the root deals out to their owners."""
        populations = [{name: rows[:0] for name, rows in each.items()} for each in self.populations]
        return replace(self, populations=populations)


def check_names(keys: Sequence[Field]) -> None:
    """Refuse fields that would take each other's place in a file, or on the way between ranks."""
    taken = {("population", name) for name in (*FRAME_STATE, "owner", "copies")}
    for key in dict.fromkeys(keys):
        place = key.per if key.per in ("run", "tracer") else "population", key.name
        if place in taken:
            raise ValueError(f"the name of the field '{key.name}' is taken")
        taken.add(place)


def by_name(fields: Fields, per: str) -> dict[str, Any]:
    """Give the values of the run's fields, or of the tracers'."""
    return {key.name: value for key, value in fields.items() if key.per == per}


def to_columns(configuration: Configuration, fields: Fields) -> list[Columns]:
    """Give for each group the arrays of `FRAME_STATE` and those of some fields, over its copies."""
    groups = configuration.layout.groups
    columns: list[Columns] = [{"poses": group.bodies(configuration.poses)} for group in groups]
    for number, turns in configuration.joint_turns.items():
        columns[number]["joint_turns"] = turns.remembered()
    for key, value in fields.items():
        if key.per in ("run", "tracer") or value is None or (key.age_axis and not value):
            continue
        first = 0
        for group, own in zip(groups, columns, strict=True):
            rows = _rows_of_a_copy(key, group)
            views = [group.view(each, first, rows) for each in (value if key.age_axis else [value])]
            views = [view[:, 0] for view in views] if key.per == "copy" else views
            own[key.name] = np.stack(views, key.age_axis) if key.age_axis else views[0]
            first += len(group) * rows
    return columns


def from_columns(
    layout: Layout, time: float, columns: list[Columns], keys: Sequence[Field]
) -> tuple[Configuration, dict[Field, Any]]:
    """Undo `to_columns`. A field that is missing, or another model's, takes its initial value."""
    turns = {n: each["joint_turns"] for n, each in enumerate(columns) if "joint_turns" in each}
    configuration = Configuration(layout, time, join([each["poses"] for each in columns]), turns)
    values = {k: _joined(k, layout, columns) for k in keys if k.per not in ("run", "tracer")}
    return configuration, {key: value for key, value in values.items() if value is not None}


def initial_rows(key: Field, count: int) -> Any:
    """Give a field's initial value for so many rows."""
    if key.initial is None or key.age_axis:
        return key.initial
    return np.repeat(np.asarray(key.initial)[None], count, axis=0)


def _joined(key: Field, layout: Layout, columns: list[Columns]) -> Any:
    sizes = [(len(group), _rows_of_a_copy(key, group)) for group in layout.groups]
    if all(key.name in each for each in columns):
        stored = [each[key.name] for each in columns]
        ages = [
            np.moveaxis(each, key.age_axis, 0) if key.age_axis else each[None] for each in stored
        ]
        ages = [each[:, :, None] for each in ages] if key.per == "copy" else ages
        if [each.shape[1:3] for each in ages] == sizes:
            series = tuple(map(join, zip(*ages, strict=True)))
            return series if key.age_axis else series[0]
    return initial_rows(key, sum(copies * rows for copies, rows in sizes))


def _rows_of_a_copy(key: Field, group: Group) -> int:
    assembly = group.assembly
    if key.per == "load":
        return len(load_slots(assembly.shapes))
    return {"copy": 1, "body": len(assembly.shapes), "blob": len(assembly.blobs)}[key.per]
