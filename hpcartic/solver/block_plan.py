"""How much of the blob mobility the preconditioner keeps, and how it is factored."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.model.assembly import Assembly, Shape
from hpcartic.model.fluid import Fluid
from hpcartic.model.population import Population
from hpcartic.solver import blocks
from hpcartic.solver.blocks import Batch, Blocks, RigidBlocks
from hpcartic.solver.links import DENSE_ROWS
from hpcartic.solver.operator import Operator
from hpcartic.solver.settings import SolverSettings
from hpcartic.solver.unknowns import Unknowns, load_slots

# The model behind "auto", in floating-point operations at the speed of a dense factorisation.
_PAIR_COST = 25.0  # one pair of blobs in a product, in free space; images in a surface double it
_PAIRS_PER_BLOB = 2500  # past this many blobs a fast engine's loose products cost a blob no more
_ITERATION_OVERHEAD = 2e7
_ITERATIONS_SAVED = 0.35  # for each digit of the tolerance and each doubling of the bodies
_BYTES_PER_RANK = 2e9
_SPARSE_SET_UP, _SPARSE_ROW = 3e8, 2.5e5  # to factor a population's links sparsely
_SPARSE_SOLVE = 3e4  # a row, in each iteration
_UNKNOWN_COST = 2e4  # an iteration's work on vectors, which shows where products are within copies

# An assembly with implicit springs, or whose links take this share of its freedoms, is stiff. It
# may move as one body, which blocks of its bodies hold badly, and a warm start helps it little.
_STIFF_SHARE = 0.8
_LONE_ROOT_ROWS = 2500

_SUMMED_FROM = 8  # beads in a block
_LARGEST_FRESH_BODY = 1000  # blobs; a larger body is factored once, without the wall
_SINGLE_PRECISION_FROM = 1e9  # operations to factor a population


@dataclass(frozen=True)
class Choice:
    """One population's blocks. Every rank makes the same choice.

    Attributes:
        whole: Whether a block is an assembly rather than a body.
        fresh: Whether resolved bodies are factored for every solve, as the wall requires.
        single: Whether fresh factors are in single precision.
        stiff_cost: The operations that these blocks add to a solve, if the assembly is stiff.
    """

    whole: bool
    fresh: bool
    single: bool
    stiff_cost: float = 0.0


def choose_blocks(
    fluid: Fluid,
    populations: Sequence[Population],
    link_rows: Sequence[int],
    added_rows: Sequence[int],
    settings: SolverSettings,
    ranks: int,
    is_lubricated: bool = False,
    for_root: bool = False,
) -> list[Choice]:
    """Follow the solver's settings, or for "auto" weigh factoring against the products saved.

    Args:
        link_rows, added_rows: For one copy of each population, those of its links and drives, and
            those of the springs that are stepped implicitly.
        is_lubricated: Whether D takes off some of the blobs' drag at the wall, which the blocks
            must then hold.
        for_root: Whether the blocks are to precondition the square root of M. They decide which
            root is taken, and so a Brownian path: stored runs rely on that choice staying as it is.
    """
    wanted, varies = settings.preconditioner, not fluid.domain.green.is_invariant
    blobs = sum(len(each.poses) * len(each.assembly.blobs) for each in populations)
    digits = -math.log10(settings.tolerance)
    is_exact = fluid.coupling == "assembly"  # then a whole block saves every iteration
    choices = []
    for population, links, added in zip(populations, link_rows, added_rows, strict=True):
        assembly, copies, rows = population.assembly, len(population.poses), links + added
        bodies, size = len(assembly.shapes), 3 * len(load_slots(assembly.shapes))
        operations, memory = _cost_of_whole(assembly, rows)
        is_stiff = bool(added) or (bodies > 1 and links >= _STIFF_SHARE * 6 * bodies)
        saved = _ITERATIONS_SAVED * digits * math.log2(1 + bodies)
        of_bodies = saved * _cost_of_iteration(fluid, assembly, blobs, is_stiff and not for_root)
        if is_stiff and rows > DENSE_ROWS and not for_root:
            of_bodies += _SPARSE_SET_UP / copies + rows * (_SPARSE_ROW + saved * _SPARSE_SOLVE)
            memory += 8.0 * rows**2
        pays = (
            (operations <= of_bodies or (is_exact and (for_root or bodies == 1)))
            and memory * copies <= _BYTES_PER_RANK * ranks
            and (rows <= DENSE_ROWS or (is_stiff and not for_root))
        )
        if for_root and is_stiff and blobs == len(assembly.blobs) and (added or links > DENSE_ROWS):
            pays |= max(rows, size) <= _LONE_ROOT_ROWS  # a root factors neither modes nor links
        whole = wanted == "assembly" or (wanted == "auto" and pays)
        fresh = (whole and len(assembly.shapes) > 1) or (
            varies
            and (whole or wanted == "body" or is_lubricated)
            and max(assembly.blob_counts) <= _LARGEST_FRESH_BODY
        )
        single = not is_exact and copies > 1 and operations * copies > _SINGLE_PRECISION_FROM
        stiff_cost = is_stiff * copies * (operations if whole else of_bodies)
        choices.append(Choice(whole, fresh, single, stiff_cost))
    return choices


def _cost_of_iteration(fluid: Fluid, assembly: Assembly, blobs: int, is_stiff: bool) -> float:
    """Estimate one copy's share of an iteration, among so many blobs in all."""
    own, pair = len(assembly.blobs), _PAIR_COST * (1 if fluid.domain.green.is_invariant else 2)
    overhead = (1 + is_stiff) * _ITERATION_OVERHEAD / blobs
    if fluid.coupling == "all":
        return own * (pair * min(blobs, _PAIRS_PER_BLOB) + overhead)
    unknowns = 3 * len(load_slots(assembly.shapes)) + 6 * len(assembly.shapes)
    return own * (pair * own + overhead) + _UNKNOWN_COST * unknowns


def _cost_of_whole(assembly: Assembly, rows: int) -> tuple[float, float]:
    """Estimate the operations and the bytes that one assembly's block takes."""
    size, modes = 3.0 * len(load_slots(assembly.shapes)), 6.0 * len(assembly.shapes)
    streaming = 40.0 * size**2
    if assembly.is_all_beads:
        return streaming + rows**3, 8.0 * size**2
    # Solving for the rigid modes runs at a quarter of the factorisation's speed.
    factoring = size**3 / 3 + 8.0 * size * modes * (size + modes) + 2.0 * modes**3
    return streaming + factoring + rows**3, 2.0 * size**2 + 24.0 * size * modes


class BlockPlan:
    """The batches of one layout, and the factors that outlast a step."""

    def __init__(
        self, unknowns: Unknowns, choices: Sequence[Choice], at_rest: dict[Shape, RigidBlocks]
    ) -> None:
        self.unknowns, self.choices, self._at_rest = unknowns, choices, at_rest
        layout = unknowns.layout
        bodies, blobs = np.arange(layout.body_count), np.arange(len(layout.blobs))
        self.batches: list[list[Batch]] = []
        for group, triples, choice in zip(layout.groups, unknowns.triples, choices, strict=True):
            whole = Batch(group.assembly.shapes, group.bodies(bodies), triples, group.blobs(blobs))
            pieces = [whole] if choice.whole else _split_by_shape(whole, group.assembly)
            self.batches.append(pieces if len(group) else [])

    def factor(
        self, batch: Batch, choice: Choice, operator: Operator, drag: Floats | None
    ) -> Blocks:
        """Make one batch ready to solve, given the diagonal of D for all of the rank's bodies."""
        if drag is not None:
            drag = own if (own := drag[batch.bodies]).any() else None
        if all(shape.bead for shape in set(batch.shapes)):
            if drag is None and len(batch.shapes) >= _SUMMED_FROM:
                return blocks.SummedBeadBlocks(batch, operator)
            return blocks.BeadBlocks(batch, operator, drag)
        if choice.fresh:
            return blocks.fresh_blocks(batch, operator, drag, choice.single)
        (shape,) = batch.shapes
        rotations = operator.configuration.rotations[batch.bodies[:, 0]]
        return blocks.TurnedBlocks(self.at_rest(shape, batch.bodies[0, 0]), rotations, drag)

    def at_rest(self, shape: Shape, body: int) -> RigidBlocks:
        """Give the block of a shape in free space and in its own frame, from a body that has it."""
        if shape not in self._at_rest:
            triples = np.flatnonzero(self.unknowns.bodies == body)[None]
            blobs = np.flatnonzero(self.unknowns.layout.blobs.bodies == body)[None]
            batch = Batch((shape,), np.array([[body]]), triples, blobs)
            self._at_rest[shape] = blocks.block_at_rest(batch, self.unknowns)
        return self._at_rest[shape]


def _split_by_shape(whole: Batch, assembly: Assembly) -> list[Batch]:
    shapes = {shape: number for number, shape in enumerate(dict.fromkeys(assembly.shapes))}
    of_body = np.array([shapes[shape] for shape in assembly.shapes])
    of_blob = of_body[assembly.blob_bodies]
    of_triple = of_blob[load_slots(assembly.shapes) // 2]

    def by_body(indices: Indices, kinds: Indices, kind: int) -> Indices:
        count = len(indices) * np.count_nonzero(of_body == kind)
        return np.ascontiguousarray(indices[:, kinds == kind]).reshape(count, -1 if count else 0)

    return [
        Batch(
            (shape,),
            by_body(whole.bodies, of_body, kind),
            by_body(whole.triples, of_triple, kind),
            by_body(whole.blobs, of_blob, kind),
        )
        for shape, kind in shapes.items()
    ]
