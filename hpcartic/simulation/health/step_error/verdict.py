"""How large the error of the steps is, whether that is sure, and whose it is."""

from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Flags, Floats
from hpcartic.simulation.health.places import worst
from hpcartic.simulation.health.step_error import noisy
from hpcartic.simulation.health.step_error.doubling import Sample
from hpcartic.simulation.health.step_error.smooth import FAULTY, Sums

# The errors that draw a warning: a population's, and one copy's, which a contact may have jolted.
LIMIT, _LIMIT_OF_A_COPY = 0.035, 0.1
# A step that puts a copy off by its own length is proof enough, if that is this share of its move.
_THROWN, _THROWN_WITH_NOISE = 0.5, 20.0


@dataclass(frozen=True, eq=False)
class Verdict:
    """The largest error of any population or copy.

    Attributes:
        is_sure: Whether the samples show beyond doubt that it is too large.
        is_in_doubt: Whether some error may be too large, which further samples would tell.
        is_noisy: Whether it is that of an average.
        misplacement: The most that it has put a copy off so far, in its bodies' length.
        motion: An index into `MOTIONS`.
        chosen: (copies,), those of this rank that it is the error of.
        bodies: Names them.
    """

    estimate: float
    is_sure: bool
    is_in_doubt: bool
    is_noisy: bool
    misplacement: float
    motion: int
    chosen: Flags
    bodies: str


def judge(
    sample: Sample, sums: Floats, earlier: Floats, steps: int, slopes: Floats | None
) -> Verdict:
    """Judge the sums of `smooth.py`, with a sample and before it, and `noisy.py`'s. Collective."""
    layout, comm, groups = sample.layout, sample.layout.comm, sample.groups
    own, pooled = Sums.of(sums), Sums.of(sample.means(sums))
    errors, are_sure = pooled.errors(Sums.of(sample.means(earlier)), steps, LIMIT)
    in_doubt, is_noisy = (errors >= LIMIT) | (pooled.latest >= FAULTY), np.zeros_like(are_sure)
    if slopes is not None:
        is_noisy, *others = noisy.errors_of(slopes, sample.doubling.explicit_populations())
        errors[is_noisy], are_sure[is_noisy], in_doubt[is_noisy] = (x[is_noisy] for x in others)

    of_copies, do_last = own.errors(Sums.of(earlier), steps, _LIMIT_OF_A_COPY)
    of_copies[is_noisy[groups]] = 0.0
    is_thrown = own.latest_error > sample.lengths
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
    name += f"{among} copy {copy}" if sample.counts[group] > 1 else ""
    off = float(comm.max((own.error[:, motion] / sample.lengths[:, 0])[chosen].max(initial=0.0)))
    noise = is_noisy[group, motion]
    return Verdict(estimate, is_sure, is_in_doubt, noise, off, motion, chosen, name)
