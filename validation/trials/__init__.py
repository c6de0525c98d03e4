"""A seeded set of mixed cases whose error of the time step can be measured."""

from collections.abc import Iterator
from dataclasses import dataclass
from zlib import crc32

import numpy as np

from validation.study import Table
from validation.trials import deterministic, thermal
from validation.trials.trial import Draw, Trial

SCHEMES = ("euler", "midpoint", "adams-bashforth", "implicit")
_THERMAL_SCHEMES = ("midpoint", "implicit")
_COPIES_JUDGED = 200


@dataclass(frozen=True)
class Member:
    """A case of the set.

    Attributes:
        trial: What gives its true error. With noise, that is a larger ensemble of the same case.
    """

    name: str
    case: Table
    trial: Trial


def members(seed: int) -> Iterator[Member]:
    """Draw the set. Each family has random numbers of its own."""
    for family in deterministic.FAMILIES:
        schemes = ("implicit",) if family in deterministic.ONLY_IMPLICIT else SCHEMES
        for n, draw in enumerate(_draws(seed, family.__name__, schemes, len(SCHEMES))):
            trial = family(draw)
            yield Member(f"{family.__name__} {n}", trial.case, trial)
    for noisy, count, copies in thermal.FAMILIES:
        sizes = {noisy.__name__: (count, _COPIES_JUDGED)}
        if noisy in thermal.ALSO_ALONE:
            sizes[f"one_{noisy.__name__}"] = (len(_THERMAL_SCHEMES), 1)
        for name, (size, judged) in sizes.items():
            twins = (_draws(seed, name, _THERMAL_SCHEMES, size) for _ in range(2))
            for n, (draw, same) in enumerate(zip(*twins, strict=True)):
                yield Member(f"{name} {n}", noisy(draw, judged).case, noisy(same, copies))


def _draws(seed: int, name: str, schemes: tuple[str, ...], count: int) -> Iterator[Draw]:
    """Give each member its own stratum of the family's steps, and the schemes in turn."""
    random = np.random.default_rng([seed, crc32(name.encode())])
    order = random.permutation(len(schemes))
    for n, own in enumerate(random.spawn(count)):
        yield Draw(own, schemes[order[n % len(order)]], (n + own.random()) / count)
