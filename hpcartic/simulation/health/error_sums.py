"""What the samples of step doubling add up to, in each motion of each copy and population.

Without noise the error is sum |e| / sum |d2|. A sample stands also for the steps since the one
before, with the lesser of their two values, so that one odd step counts once.

With noise most of e averages out, and what biases the statistics is its share along the move,

    s = sum e . d2 / sum (e . d2)^2 / |e|^2,

in which only the part of d2 along e counts, so that free directions do not dilute a stiff one. For
a bead in a trap the variance errs by about 1.5 s. An explicit scheme also has a bias of the order
of sum |e|^2 over the same denominator, which fewer samples can tell.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcartic.arrays import Flags, Floats
from hpcartic.model.configuration import Layout
from hpcartic.simulation.health.doubling import MOTIONS, over_copies, split
from hpcartic.simulation.health.places import worst

# The errors that draw a warning: a population's, and one copy's, which a contact may have jolted.
LIMIT, _LIMIT_OF_A_COPY = 0.03, 0.15
# A start from rest has errors that are large beside its first moves, but fall faster than this.
_LASTING = 0.8
# A motion is taken to be no less than this many times the solver's error in it, and than these
# shares of its mean over the population and of the copy's rotation. What a fast spin leaves in the
# other motions turns with it, and so does not add up.
_SOLVER_ERRORS, _OF_THE_MEAN, _OF_THE_SPIN = 100.0, 0.1, 0.05
# Noise is no part of a motion if |first half - second half|^2 is below this share of |d2|^2.
_SMOOTH = 0.03
# With noise: the estimate over s and over the squared size; the standard errors, or the samples,
# that make those sure; and the error that must be ruled out before sampling slackens.
_PER_SHARE, _PER_SQUARE, _STANDARD_ERRORS, _SAMPLES, _GRAVE = 1.3, 2.5, 4.0, 10, 0.1
_TINY = 1e-300


class Sums(NamedTuple):
    """Over the samples so far. Each is an array (copies or populations, motions)."""

    error: Floats  # |e|
    path: Floats  # |d2|
    latest_error: Floats
    latest_move: Floats
    faulty_error: Floats  # the same for the latest sample that was above the limit
    faulty_move: Floats
    samples: Floats
    along: Floats  # e . d2
    along_squared: Floats
    error_squared: Floats
    move_squared: Floats
    projected_squared: Floats  # (e . d2)^2 / |e|^2
    roughness: Floats  # |first half - second half|^2

    @classmethod
    def of(cls, columns: Floats) -> "Sums":
        """Name the columns of an array (..., motions, sums)."""
        return cls(*np.moveaxis(columns, -1, 0))

    @property
    def latest(self) -> Floats:
        """The error of the latest sample alone."""
        return self.latest_error / (self.latest_move + _TINY)


@dataclass(frozen=True, eq=False)
class Verdict:
    """The largest error of any population, or that of a copy which stands out.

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


class Judge:
    """Adds up and judges the samples of one rank's copies. Its methods are collective."""

    def __init__(self, layout: Layout, solver_tolerance: float, is_explicit: bool) -> None:
        self._layout, self._is_explicit, groups = layout, is_explicit, layout.groups
        self._resolution = _SOLVER_ERRORS * solver_tolerance
        self._groups = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        self._copies = np.concatenate([group.copies for group in groups])
        self._counts = np.array([[len(group.population.poses)] for group in groups])
        self.lengths = over_copies(layout, layout.scales[:, 3:4])

    def add(
        self, columns: Floats, whole: Floats, halves: Floats, elapsed: int, before: Floats | None
    ) -> Floats:
        """Give the columns of `Sums` with one more sample, so many steps after the last.

        Args:
            whole, halves: The moves, (bodies, 6) and (2, bodies, 6).
            before: With the first sample, the move of the step before it.
        """
        layout, old = self._layout, Sums.of(columns)
        d, first, second = (split(layout, move) for move in (whole, *halves))
        d2, e = first + second, d - first - second
        along = np.sum(e * d2, axis=2)
        products = (
            _squares(e),
            _squares(d2),
            along**2 / (_squares(e) + _TINY),
            _squares(first - second),
        )
        along, *squares = (over_copies(layout, each) for each in (along, *products))

        error, move = np.sqrt(squares[:2])
        whole_move = move.max(axis=1, keepdims=True) + np.sqrt(self._resolution) * self.lengths
        least = _OF_THE_MEAN * self._means(move)[self._groups] + _OF_THE_SPIN * move[:, -1:]
        move = np.hypot(move, least + self._resolution * whole_move)
        between = np.minimum([error, move], [old.latest_error, old.latest_move])
        if before is not None:
            between = np.array([error, np.maximum(move, self.sizes(before))])
        sums = [old.error, old.path] + np.array([error, move]) + (elapsed - 1) * between
        others = np.add(old[6:], [np.ones_like(along), along, along**2, *squares])
        faulty = np.where(error >= LIMIT * move, [error, move], [old.faulty_error, old.faulty_move])
        return np.stack([*sums, error, move, *faulty, *others], axis=-1)

    def sizes(self, move: Floats) -> Floats:
        """Give a move's root mean square over each copy's bodies, (copies, motions)."""
        return np.sqrt(over_copies(self._layout, _squares(split(self._layout, move))))

    def verdict(self, columns: Floats, earlier: Floats) -> Verdict:
        """Judge the sums, given those before the latest sample."""
        comm, own = self._layout.comm, Sums.of(columns)
        pooled, pooled_earlier = (Sums.of(self._means(each)) for each in (columns, earlier))
        of_copies, do_last = _smooth_errors(own, Sums.of(earlier), _LIMIT_OF_A_COPY)
        errors, are_sure = _smooth_errors(pooled, pooled_earlier, LIMIT)
        in_doubt = np.maximum(errors, pooled.latest) >= LIMIT
        is_noisy = (pooled.roughness > _SMOOTH * pooled.move_squared) & (self._layout.fluid.kT > 0)
        if is_noisy.any():
            errors[is_noisy], are_sure[is_noisy], in_doubt[is_noisy] = (
                each[is_noisy] for each in self._noisy_errors(pooled)
            )
            of_copies[is_noisy[self._groups]] = 0.0
        is_in_doubt = comm.any(bool(in_doubt.any() or np.any(of_copies >= _LIMIT_OF_A_COPY)))

        # One step that puts a copy off by its own length, and by much of its move, is proof enough.
        share = np.where(is_noisy, 20.0, 0.5)[self._groups]
        is_thrown = (own.latest_error > self.lengths) & (own.latest > share)
        scores = np.maximum(of_copies * do_last, own.latest * is_thrown)
        best = scores.max(axis=1)
        found = worst(comm, best, [self._groups, self._copies, scores.argmax(axis=1), best])
        if found and not are_sure.any():
            group, copy, motion = map(int, found[:3])
            chosen = (self._groups == group) & (self._copies == copy)
            return Verdict(
                found[3], True, is_in_doubt, motion, chosen, self._name(group, copy, ",")
            )
        scores = errors * are_sure if are_sure.any() else errors
        group, motion = np.argwhere(scores >= (1 - 1e-4) * scores.max())[0].tolist()
        chosen = self._groups == group
        (copy_,) = worst(comm, own.error[:, motion] * chosen, [self._copies]) or [0]
        name = self._name(group, int(copy_), ", above all")
        return Verdict(float(scores.max()), bool(are_sure.any()), is_in_doubt, motion, chosen, name)

    def _noisy_errors(self, sums: Sums) -> tuple[Floats, Flags, Flags]:
        """Give the populations' errors, which are sure to be too large, and which are in doubt."""
        norm = sums.projected_squared + self._resolution**2 * sums.move_squared + _TINY
        share = _PER_SHARE * np.abs(sums.along) / norm
        spread = _PER_SHARE * np.sqrt(sums.along_squared / self._counts) / norm
        size = self._is_explicit * _PER_SQUARE * sums.error_squared / norm
        are_sure = share > np.maximum(_STANDARD_ERRORS * spread, LIMIT)
        are_sure |= (size > _GRAVE) & (sums.samples * self._counts >= _SAMPLES)
        unbiased = np.sqrt(np.maximum(share**2 - spread**2, 0.0))
        return np.maximum(unbiased, size), are_sure, np.maximum(share + spread, size) > _GRAVE

    def _means(self, per_copy: Floats) -> Floats:
        """Give each population's mean over all ranks."""
        means = [per_copy[self._groups == k].sum(axis=0) / n for k, (n,) in enumerate(self._counts)]
        return self._layout.comm.sum(np.array(means))

    def _name(self, group: int, copy: int, among: str) -> str:
        name = f"population '{self._layout.groups[group].population.name}'"
        return name if self._counts[group] == 1 else f"{name}{among} copy {copy}"


def no_sums(layout: Layout) -> Floats:
    """Give the columns before any sample."""
    return np.zeros((sum(map(len, layout.groups)), len(MOTIONS), len(Sums._fields)))


def _smooth_errors(sums: Sums, earlier: Sums, limit: float) -> tuple[Floats, Flags]:
    """Give the errors, and whether they, the latest sample and an earlier one are above a limit."""
    errors, now, before = sums.error / sums.path, sums.latest, earlier.latest
    before = np.where(before < limit, earlier.faulty_error / (earlier.faulty_move + _TINY), before)
    return errors, (np.min([errors, now, before], axis=0) >= limit) & (now >= _LASTING * before)


def _squares(vectors: Floats) -> Floats:
    return np.einsum("...i,...i->...", vectors, vectors)
