"""What the samples of step doubling add up to, for each copy and each population.

Without noise the error is sum |e| / sum |d2|. A sample stands also for the steps since the one
before, with the lesser of their values, so that one odd step counts once.

With noise most of e averages out, and what biases the statistics is its share along the move,
s = sum e . d2 / sum d2 . d2. For a bead in a trap the variance errs by about 1.5 s. Stiff modes
are seldom all that a motion holds, so the estimate is 2.5 |s|.
"""

from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Flags, Floats
from hpcartic.model.configuration import Layout
from hpcartic.simulation.health.doubling import MOTIONS, products
from hpcartic.simulation.health.places import worst

# Errors that draw a warning: of a population, and of one copy, which a contact may have jolted.
_LIMIT, _LIMIT_OF_A_COPY, ADVISED = 0.03, 0.15, 0.01
_PER_SHARE, _STANDARD_ERRORS = 2.5, 3.5
# A start from rest has errors that are large beside its first moves, but fall faster than this.
_LASTING = 0.8
# Noise is no part of a motion if |first half - second half|^2 is below this share of |d2|^2.
_SMOOTH = 0.03
# A motion is taken to be no less than this many times the solver's tolerance, times the copy's
# whole move or its length; and than this share of the same motion's mean in its population.
_TOLERANCES, _OF_THE_MEAN = 100.0, 0.1

# The columns: sums of |e| and |d2|; their latest values; and sums of e . d2, of its square, of
# d2 . d2, and of the square of the difference between the halves.
_ERROR, _PATH, _LAST_ERROR, _LAST_MOVE, _ALONG, _ALONG_SQUARED, _SQUARE, _ROUGHNESS = range(8)


@dataclass(frozen=True, eq=False)
class Verdict:
    """The largest error of any population, or that of a copy which stands out. Collective.

    Attributes:
        is_in_doubt: Whether it may be too large, which further samples would tell.
        motion: An index into `MOTIONS`.
        chosen: (copies,), those of this rank that it is the error of.
        bodies: Names them.
    """

    layout: Layout
    estimate: float
    is_too_large: bool
    is_in_doubt: bool
    motion: int
    chosen: Flags
    bodies: str

    def difference(self, coarse: Floats, fine: Floats) -> float:
        """Measure between two ways through a step, (parts, bodies, 6), in that motion alone."""
        error = coarse.sum(axis=0) - fine.sum(axis=0)
        squares = products(self.layout, error[None])[self.chosen, self.motion]
        return float(self.layout.comm.sum(np.sqrt(squares).sum()))


class ErrorSums:
    """The sums of one rank's copies. Adding to them is collective.

    Attributes:
        columns: (copies, motions, 8).
    """

    def __init__(self, layout: Layout, columns: Floats, tolerance: float) -> None:
        self.columns, self._layout, self._noise = columns, layout, _TOLERANCES * tolerance
        groups = layout.groups
        self._groups = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        self._copies = np.concatenate([group.copies for group in groups])
        self._counts = np.array([len(group.population.poses) for group in groups])
        self._lengths = np.array([g.constraints.scales[:, 3].mean() for g in groups])[self._groups]

    @staticmethod
    def empty(layout: Layout) -> Floats:
        """Give the columns of no samples."""
        return np.zeros((sum(map(len, layout.groups)), len(MOTIONS), _ROUGHNESS + 1))

    def add(self, whole: Floats, halves: Floats, elapsed: int, before: Floats | None) -> Verdict:
        """Take in a sample, so many steps after the last, and judge all.

        Args:
            whole, halves: The moves (bodies, 6) and (2, bodies, 6).
            before: With the first sample, the unscaled move of the step before it.
        """
        layout, old, move = self._layout, self.columns, halves.sum(axis=0)
        moves = [whole - move, move, halves[0] - halves[1]]
        inner = products(
            layout, np.array(moves + ([] if before is None else [before * layout.scales]))
        )
        sizes = np.sqrt(np.einsum("cmii->icm", inner))
        error, along = sizes[0], inner[..., 0, 1]
        floor = self._noise * (sizes[1].max(axis=1) + self._noise**0.5 * self._lengths)
        length = sizes[1] + floor[:, None] + _OF_THE_MEAN * self._means(sizes[1])[self._groups]
        if before is None:
            between = np.minimum([error, length], [old[..., _LAST_ERROR], old[..., _LAST_MOVE]])
        else:
            between = np.array([error, np.maximum(length, sizes[3])])
        added = [*([error, length] + (elapsed - 1) * between), error, length]
        new = np.stack([*added, along, along**2, sizes[1] ** 2, sizes[2] ** 2], axis=-1)
        self.columns = new + old * ~np.isin(range(new.shape[-1]), (_LAST_ERROR, _LAST_MOVE))
        is_thrown = (error > self._lengths[:, None]) & (error > self._thrown_share * length)
        return self._judge(old, is_thrown * error / length)

    @property
    def _thrown_share(self) -> float:
        return 20.0 if self._layout.fluid.kT else 0.5

    def _judge(self, old: Floats, throws: Floats) -> Verdict:
        layout, new = self._layout, self.columns
        pooled, pooled_before = self._means(np.stack([new, old], axis=1)).swapaxes(0, 1)
        of_copies, is_lasting = _lasting_errors(new, old, _LIMIT_OF_A_COPY)
        estimates, is_sure = _lasting_errors(pooled, pooled_before, _LIMIT)
        is_in_doubt = np.maximum(estimates, _latest(pooled)) >= _LIMIT
        is_noisy = (pooled[..., _ROUGHNESS] > _SMOOTH * pooled[..., _SQUARE]) & (
            layout.fluid.kT > 0
        )
        if is_noisy.any():
            squares = pooled[..., _SQUARE] + pooled[..., _LAST_MOVE] ** 2 * self._noise
            shares = _PER_SHARE * np.abs(pooled[..., _ALONG]) / squares
            spreads = (
                _PER_SHARE * np.sqrt(pooled[..., _ALONG_SQUARED] / self._counts[:, None]) / squares
            )
            is_sure = np.where(
                is_noisy, shares > np.maximum(_STANDARD_ERRORS * spreads, _LIMIT), is_sure
            )
            is_in_doubt = np.where(is_noisy, np.maximum(shares, spreads / 2) >= _LIMIT, is_in_doubt)
            estimates = np.where(is_noisy, shares, estimates)
            of_copies, is_lasting = (
                each * ~is_noisy[self._groups] for each in (of_copies, is_lasting)
            )
        doubt = bool(is_in_doubt.any()) or layout.comm.any(
            bool((of_copies >= _LIMIT_OF_A_COPY).any())
        )

        scores = np.maximum(of_copies * is_lasting, throws)
        own = scores.max(axis=1, initial=0), self._groups, self._copies, scores.argmax(axis=1)
        if not is_sure.any() and (found := worst(layout.comm, own[0], [*own[1:], own[0]])):
            group, copy, motion = map(int, found[:3])
            chosen = (self._groups == group) & (self._copies == copy)
            return Verdict(layout, found[3], True, doubt, motion, chosen, self._name(group, copy))
        scores = estimates * is_sure if is_sure.any() else estimates
        group, motion = np.argwhere(scores >= (1 - 1e-4) * scores.max())[0].tolist()
        chosen = self._groups == group
        found = worst(layout.comm, new[:, motion, _ERROR] * chosen, [self._copies]) or [0]
        name = self._name(group, int(found[0]), ", above all")
        return Verdict(
            layout, float(scores.max()), bool(is_sure.any()), doubt, motion, chosen, name
        )

    def _means(self, per_copy: Floats) -> Floats:
        """Give each population's mean over all ranks."""
        sums = [per_copy[self._groups == k].sum(axis=0) / n for k, n in enumerate(self._counts)]
        return self._layout.comm.sum(np.array(sums))

    def _name(self, group: int, copy: int, among: str = ",") -> str:
        name = f"population '{self._layout.groups[group].population.name}'"
        return name if self._counts[group] == 1 else f"{name}{among} copy {copy}"


def _latest(columns: Floats) -> Floats:
    return columns[..., _LAST_ERROR] / np.maximum(columns[..., _LAST_MOVE], 1e-300)


def _lasting_errors(new: Floats, old: Floats, limit: float) -> tuple[Floats, Flags]:
    """Give the errors, and whether they and the last two samples are all above the limit."""
    errors, now, before = new[..., _ERROR] / new[..., _PATH], _latest(new), _latest(old)
    return errors, (np.min([errors, now, before], axis=0) >= limit) & (now >= _LASTING * before)
