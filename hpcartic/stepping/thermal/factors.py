"""Cholesky factors L of the diagonal blocks of M, which precondition its square root."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from hpcartic._core import solver as core
from hpcartic.arrays import Floats, Indices, put_rows
from hpcartic.model.assembly import Shape
from hpcartic.model.configuration import Configuration
from hpcartic.solver.block_plan import BlockPlan, Choice
from hpcartic.solver.blocks import Batch, Packed
from hpcartic.solver.unknowns import Unknowns

# Rounding in single precision moves the root, so below this tolerance it would show the ranks.
_TIGHTEST_SINGLE = 1e-5


@dataclass(frozen=True, eq=False)
class _Factored:
    """One batch: a factor for each block, or one in the body frame and the bodies' rotations."""

    triples: Indices
    factors: Packed
    rotations: Floats | None = None

    def apply(self, action: Callable[[Packed, Floats], Floats], triples: Floats) -> Floats:
        own = triples.take(self.triples, axis=0)
        if self.rotations is not None:
            own = own @ self.rotations
        own = action(self.factors, own.reshape(len(self.factors), -1, own[0].size))
        own = own.reshape(*self.triples.shape, 3)
        return own if self.rotations is None else own @ self.rotations.transpose(0, 2, 1)


class BlockFactors:
    """The factors at one configuration. They act on (triples, 3), and need no communication."""

    def __init__(self, batches: Sequence[_Factored]) -> None:
        self._batches = batches

    def colour(self, noise: Floats) -> Floats:
        """Multiply by L."""
        return self._apply(core.multiply_by_factor, noise)

    def solve(self, flow: Floats) -> Floats:
        """Multiply by the inverse of L L^T."""
        return self._apply(core.solve, flow)

    def _apply(self, action: Callable[[Packed, Floats], Floats], triples: Floats) -> Floats:
        result = np.empty(triples.shape)
        for batch in self._batches:
            put_rows(result, batch.triples, batch.apply(action, triples))
        return result


class FactorPlan:
    """Which blocks are factored, and the factors that outlast a step."""

    def __init__(self, choices: Sequence[Choice], tolerance: float) -> None:
        self._choices, self._may_be_single = choices, tolerance >= _TIGHTEST_SINGLE
        self._at_rest: dict[Shape, Packed] = {}
        self._plan: BlockPlan | None = None

    def at(self, configuration: Configuration, unknowns: Unknowns) -> BlockFactors:
        """Factor this rank's blocks."""
        pairs = zip(self._batches(unknowns), self._choices, strict=True)
        return BlockFactors(
            [self._factor(batch, choice, configuration) for own, choice in pairs for batch in own]
        )

    def exact_root(
        self, configuration: Configuration, unknowns: Unknowns, noise: Floats
    ) -> Floats | None:
        """Give L times noise if L L^T is all of M, as in an ensemble, or else None. Collective."""
        layout = configuration.layout
        is_alone = layout.fluid.coupling == "assembly"
        if not (is_alone and all(each.whole and each.fresh for each in self._choices)):
            return None
        flow, is_exact = np.empty(noise.shape), True
        for batch in chain.from_iterable(self._batches(unknowns)):
            own = batch.of_triples.take(noise).copy()
            is_exact &= batch.colour(configuration, own)
            batch.of_triples.put(flow, own)
        return None if layout.comm.any(not is_exact) else flow

    def _batches(self, unknowns: Unknowns) -> list[list[Batch]]:
        if self._plan is None or self._plan.unknowns is not unknowns:
            self._plan = BlockPlan(unknowns, self._choices, {})
        return self._plan.batches

    def _factor(self, batch: Batch, choice: Choice, configuration: Configuration) -> _Factored:
        if choice.fresh:
            single = choice.single and self._may_be_single
            return _Factored(batch.triples, batch.factors(configuration, single))
        (shape,) = batch.shapes
        if shape not in self._at_rest:
            self._at_rest[shape] = batch.factor_at_rest(configuration.layout)
        rotations = configuration.rotations[batch.bodies[:, 0]]
        return _Factored(batch.triples, self._at_rest[shape], rotations)
