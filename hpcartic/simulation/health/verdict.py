"""How large the error of the steps is, whether that is sure, and whose it is."""

from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Flags, Floats
from hpcartic.model.configuration import Layout
from hpcartic.simulation.health.doubling import over_copies
from hpcartic.simulation.health.error_sums import (
    FAULTY,
    TINY,
    Sums,
    groups_of,
    population_means,
    slopes,
)
from hpcartic.simulation.health.places import worst

# The errors that draw a warning: a population's, without noise and with it; and that of one copy
# among many, which a contact may have jolted.
LIMIT, _LIMIT_WITH_NOISE, _LIMIT_OF_A_COPY = 0.035, 0.06, 0.1
# The halves have an error too, so the step's is about 4/3 |e|. In a motion that dies away it is
# that of a delay, which dies away too, and reaches only exp(-1) of the sum.
_SUSTAINED, _DECAYED = 4 / 3, 4 / 3 / np.e
# One odd step, such as that in which a load jumps, errs by no more than this many moves.
_ODD_STEP = 2.5
# A start from rest has errors that are large beside its first moves, but fall faster than this.
_LASTING = 0.8
# A step that puts a copy off by its own length is proof enough, if that is this share of its move.
_THROWN, _THROWN_WITH_NOISE = 0.5, 20.0
# Noise is no part of a motion if its roughness is below this share of its square.
_SMOOTH = 0.03
# With noise: an average's error over each slope, midway between one stiff direction and three; the
# standard errors and the samples that make it sure; and the error that is to be ruled out.
_PER_SLOPE, _STANDARD_ERRORS, _SAMPLES, _GRAVE = np.array([1.3, 1.3, 1.0]), 4.0, 8, 0.1


@dataclass(frozen=True, eq=False)
class Verdict:
    """The largest error of any population or copy.

    Attributes:
        is_sure: Whether the samples show beyond doubt that it is too large.
        is_in_doubt: Whether some error may be too large, which further samples would tell.
        motion: An index into `MOTIONS`.
        chosen: (copies,), those of this rank that it is the error of.
        bodies: Names them.
    """

    estimate: float
    is_sure: bool
    is_in_doubt: bool
    motion: int
    chosen: Flags
    bodies: str


def judge(layout: Layout, columns: Floats, earlier: Floats, is_explicit: Flags) -> Verdict:
    """Judge the sums, given those before the latest sample. Collective.

    Args:
        is_explicit: For each population, whether the step took all its forces explicitly.
    """
    comm, groups, own = layout.comm, groups_of(layout), Sums.of(columns)
    counts = np.array([len(group.population.poses) for group in layout.groups])
    means = population_means(layout, columns)
    pooled, pooled_earlier = Sums.of(means), Sums.of(population_means(layout, earlier))
    errors, are_sure = _smooth_errors(pooled, pooled_earlier, LIMIT)
    in_doubt = (errors >= LIMIT) | (pooled.latest >= FAULTY)
    is_noisy = (pooled.roughness > _SMOOTH * pooled.square) & (layout.fluid.kT > 0)
    if is_noisy.any():
        noisy = _noisy_errors(means, counts, is_explicit)
        errors[is_noisy], are_sure[is_noisy], in_doubt[is_noisy] = (x[is_noisy] for x in noisy)

    of_copies, do_last = _smooth_errors(own, Sums.of(earlier), _LIMIT_OF_A_COPY)
    of_copies[is_noisy[groups]] = 0.0
    is_thrown = own.latest_error > over_copies(layout, layout.scales[:, 3:4])
    is_thrown &= own.latest > np.where(is_noisy, _THROWN_WITH_NOISE, _THROWN)[groups]
    is_in_doubt = comm.any(bool(in_doubt.any() or np.any(of_copies >= _LIMIT_OF_A_COPY)))

    sure_of_copies = np.maximum(of_copies * do_last, own.latest * is_thrown)
    is_sure = comm.any(bool(are_sure.any() or sure_of_copies.any()))
    if is_sure:
        errors, of_copies = errors * are_sure, sure_of_copies
    copies = np.concatenate([group.copies for group in layout.groups])
    highest = of_copies.max(axis=1)
    found = worst(comm, highest, [groups, copies, of_copies.argmax(axis=1), highest])
    if found and not are_sure.any() and found[3] > errors.max():
        (group, copy, motion), estimate = map(int, found[:3]), found[3]
        chosen, among = (groups == group) & (copies == copy), ","
    else:
        estimate = float(errors.max())
        group, motion = np.argwhere(errors >= (1 - 1e-4) * estimate)[0].tolist()
        chosen, among = groups == group, ", above all"
        copy = int((worst(comm, own.error[:, motion] * chosen, [copies]) or [0])[0])
    name = f"population '{layout.groups[group].population.name}'"
    name += f"{among} copy {copy}" if counts[group] > 1 else ""
    return Verdict(estimate, is_sure, is_in_doubt, motion, chosen, name)


def _smooth_errors(sums: Sums, earlier: Sums, limit: float) -> tuple[Floats, Flags]:
    """Give the errors, and whether they are above a limit in more than one odd step."""
    now, before, least = sums.latest, earlier.latest, limit / _SUSTAINED
    pace = np.minimum(sums.steps * sums.latest_move / sums.path, 1.0)
    errors = (_DECAYED + (_SUSTAINED - _DECAYED) * pace) * sums.error / sums.path
    before = np.where(before < least, earlier.faulty_error / (earlier.faulty_move + TINY), before)
    recurs = (np.minimum(now, before) >= least) & (now >= _LASTING * before)
    return errors, (errors >= limit) & (recurs | (errors * sums.steps >= _ODD_STEP))


def _noisy_errors(means: Floats, counts: Floats, is_explicit: Flags) -> tuple[Floats, Flags, Flags]:
    """Give the populations' errors, which are sure to be too large, and which are in doubt."""
    weights = (
        _PER_SLOPE * np.column_stack([np.ones_like(is_explicit), is_explicit, is_explicit])[:, None]
    )
    errors, spreads = (weights * each for each in slopes(means, counts))
    are_many = Sums.of(means).samples * counts[:, None] >= _SAMPLES
    are_sure = are_many & (errors > np.maximum(_STANDARD_ERRORS * spreads, _LIMIT_WITH_NOISE)).any(
        axis=-1
    )
    in_doubt = (errors + spreads > np.where(are_many, _GRAVE, _LIMIT_WITH_NOISE)[..., None]).any(
        axis=-1
    )
    return np.sqrt(np.maximum(errors**2 - spreads**2, 0.0)).max(axis=-1), are_sure, in_doubt
