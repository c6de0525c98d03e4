"""Assemblies that are refused before any work, although each key is valid."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import InputError, RunError
from hpcartic.keys.expressions.expression import Expression
from hpcartic.model.assembly import Assembly
from hpcartic.model.fluid import Fluid

_COINCIDENT = 1e-6  # blob radii
# Along a direction that no mesh is aligned with, coincident blobs are next to each other.
_GENERIC_DIRECTION = np.sqrt([2.0, 3.0, 5.0])


def check_assembly(assembly: Assembly, fluid: Fluid, time: float) -> None:
    """Refuse coincident blobs, which make a mobility singular, and expressions with no value."""
    first_bodies = {shape: body for body, shape in reversed(list(enumerate(assembly.shapes)))}
    for shape, body in first_bodies.items():
        if pair := _coincident(shape.blobs / shape.radii_or(fluid.blob_radius).min()):
            position = ", ".join(f"{x:g}" for x in shape.blobs[pair[0]])
            raise InputError(
                f"body {body} has a duplicate blob: its rows {pair[0] + 1} and {pair[1] + 1} are "
                f"both at ({position}), to within {_COINCIDENT:g} blob radii; remove one"
            )
    diameter = 2 * assembly.radii_or(fluid.blob_radius).max()
    if (side := fluid.domain.lattice.shortest_side) < diameter:
        raise InputError(f"a period of {side:g} is less than a blob's diameter, {diameter:g}")
    _check_expressions(assembly, time)
    if fluid.in_plane and (assembly.links or assembly.drives or not assembly.is_all_beads):
        raise InputError("fluid.in_plane is for free beads; hold other bodies with a joint")


def _coincident(points: Floats) -> list[int]:
    order = np.argsort(points @ _GENERIC_DIRECTION)
    close = np.flatnonzero(np.linalg.norm(np.diff(points[order], axis=0), axis=1) < _COINCIDENT)
    return sorted(order[close[0] : close[0] + 2].tolist()) if len(close) else []


def _check_expressions(assembly: Assembly, time: float) -> None:
    parts = assembly.links, assembly.drives, assembly.loads, assembly.springs, assembly.tethers
    for expression in _expressions_in(parts):
        try:
            expression(time)
        except RunError as error:
            raise InputError(str(error)) from None
    for expression in _expressions_in(assembly.links):  # whose rates drive the bodies
        try:
            expression.derivative()(time)
        except RunError:
            raise InputError(f"'{expression}' has no finite derivative at t = {time:g}") from None


def _expressions_in(value: Any) -> Iterator[Expression]:
    if isinstance(value, Expression):
        yield value
    elif isinstance(value, tuple):
        for entry in value:
            if not isinstance(entry, float):
                yield from _expressions_in(entry)
    elif is_dataclass(value):
        yield from _expressions_in(tuple(getattr(value, field.name) for field in fields(value)))
