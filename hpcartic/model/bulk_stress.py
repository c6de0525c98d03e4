"""The stress of a whole suspension, from the columns that its copies have in frames."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real

from hpcartic.arrays import Floats
from hpcartic.base.messages import shown
from hpcartic.errors import InputError

PREFIX = "stress_"  # of a share's column


def volume_of(given: object, of_box: float) -> float:
    """Check the volume that a user has given; by default it is that of the periodic box."""
    if given is None:
        if of_box == math.inf:
            raise InputError(
                "the fluid is not periodic in x, y and z, so say which volume the suspension "
                "fills: stress(volume=...)"
            )
        return of_box
    if not isinstance(given, Real) or not 0 < float(given) < math.inf:
        raise InputError(f"volume must be a positive number, not {shown(given)}")
    return float(given)


def bulk_stress(populations: Iterable[Mapping[str, Floats]], volume: float) -> dict[str, Floats]:
    """Take each population's columns (..., copies, 3, 3) to the shares (..., 3, 3)."""
    shares: dict[str, Floats] = {}
    for columns in populations:
        for column, values in columns.items():
            if column.startswith(PREFIX):
                name = column.removeprefix(PREFIX)
                shares[name] = shares.get(name, 0.0) + values.sum(axis=-3) / volume
    return shares
