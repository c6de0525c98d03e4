"""Placement on a rectangular lattice."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, model_validator

from hpcartic.arrays import Floats
from hpcartic.base.lazy import AnyArray, from_spans
from hpcartic.bodies.placements.oriented import OrientedPlacement, copies_in
from hpcartic.bodies.placements.scene import Scene
from hpcartic.errors import InputError
from hpcartic.keys.description import written_as
from hpcartic.keys.values import Count, Number, Positive, Triple, list_of
from hpcartic.model.assembly import Assembly


@written_as(lambda: [Positive, tuple[Positive, Positive, Positive]])
def _for_all_axes(value: Any) -> Any:
    return value if isinstance(value, list | tuple | np.ndarray) else (value,) * 3


_Spacing = Annotated[
    tuple[Positive, Positive, Positive], list_of(3), BeforeValidator(_for_all_axes)
]


class LatticePlacement(OrientedPlacement):
    """Copies at the centres of the cells of a rectangular lattice.

    Attributes:
        count: Copies along x, y and z. They are numbered with z running fastest.
        spacing: One number, or one for each axis.
        origin: The first site; by default, half a spacing along each axis.
        height: In place of `origin`, its z alone.
    """

    is_lazy: ClassVar[bool] = True

    type: Literal["lattice"] = "lattice"
    count: Annotated[tuple[Count, Count, Count], list_of(3)]
    spacing: _Spacing
    origin: Triple | None = None
    height: Number | None = None

    @model_validator(mode="after")
    def _starts_at_one_place(self) -> Self:
        if self.origin is not None and self.height is not None:
            raise InputError("give 'origin' or 'height', not both: the height is the origin's z")
        return self

    def copies(self, bodies: int) -> int:
        return math.prod(self.count)

    def place(self, assembly: Assembly, scene: Scene) -> tuple[AnyArray, AnyArray]:
        x, y, z = (side / 2 for side in self.spacing)
        origin = self.origin or (x, y, z if self.height is None else self.height)
        count = math.prod(self.count)
        orientations = self.orientations_of(count)

        def between(first: int, end: int) -> Floats:
            sites = lattice_sites(self.count, self.spacing, origin, range(first, end))
            return np.hstack([sites, orientations(first, end)])

        return copies_in(from_spans((count, 7), float, between).or_whole(), assembly)


def lattice_sites(
    counts: Sequence[int], spacing: ArrayLike, origin: ArrayLike, numbers: range | None = None
) -> Floats:
    """List the sites of a rectangular lattice, with z running fastest, or some of them."""
    numbers = numbers or range(math.prod(counts))
    steps = np.column_stack(np.unravel_index(np.arange(numbers.start, numbers.stop), tuple(counts)))
    return np.asarray(origin, dtype=float) + steps * np.asarray(spacing, dtype=float)
