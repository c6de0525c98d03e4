"""Whether a problem is solved densely and by which method, from estimates of their costs."""

import math
import os
from collections.abc import Sequence

from hpcartic.model.assembly import Shape
from hpcartic.model.fluid import Fluid
from hpcartic.model.population import Population
from hpcartic.solver.block_plan import Choice
from hpcartic.solver.links import DENSE_ROWS
from hpcartic.solver.settings import SolverSettings
from hpcartic.solver.unknowns import load_slots

# A case that changes one of these has asked something of GMRES or of an engine, and gets them.
_KEYS_OF_GMRES = "accelerate", "krylov", "preconditioner", "max_iterations", "engine", "device"

# The model, in operations at the speed of a factorisation in single precision.
_ENTRY_COST = 250.0  # of filling the matrix, and of the refinement's sweeps
_DOUBLE_COST = 2.0  # of an operation in double precision
_INVERSE_COST = 14.0  # of the bodies' mobility, for each cube of its size
_SET_UP, _ITERATION = 1.2e8, 3.5e7  # GMRES's, on so few blobs nearly all overhead
_ITERATIONS_PER_DIGIT = 0.5  # from a warm start, unless the preconditioner is exact
_MOST_UNKNOWNS = 1500  # past this the factor leaves the caches
_PAIR_COST = 100.0  # in a reflection; a wall triples it, and so do torques
_REFLECTION, _REFLECTED_LOAD, _REFLECTED_ENTRY = 1e5, 600.0, 5.0  # the last of a body's inverse
_REFLECTIONS_PER_DIGIT = 0.75  # from cold, for each doubling of the bodies and their images
_COPY_COST, _VECTOR_COST = 5e5, 1.5e4  # of a copy in the core, and of an unknown in GMRES

_ROUND_OFF = 1e-13  # a relative residual that another pass would hardly lower
_SHARE_OF_TOLERANCE = 0.01


def aim(fluid: Fluid, tolerance: float) -> float:
    """Give the residual to stop at. A lone system's last digits cost little beside its step."""
    share = _SHARE_OF_TOLERANCE * tolerance if fluid.coupling == "assembly" else 0.0
    return min(max(share, _ROUND_OFF), tolerance)


def most_reflections(shapes: tuple[Shape, ...], fluid: Fluid, residual: float) -> int:
    """Give how many reflections cost as much as factoring M, or 0 if more would be needed."""
    if all(shape.bead for shape in shapes):
        return 0
    sizes = [(6 if shape.torque_share else 3) * len(shape.blobs) for shape in shapes]
    loads, blobs = sum(sizes), sum(len(shape.blobs) for shape in shapes)
    has_wall = not fluid.domain.green.is_invariant
    pairs = (blobs**2 - (0 if has_wall else sum(len(s.blobs) ** 2 for s in shapes))) / 2
    pair = _PAIR_COST * 3 ** (has_wall + (loads > 3 * blobs))
    blocks = _REFLECTED_LOAD * loads + _REFLECTED_ENTRY * sum(size**2 for size in sizes)
    most = _cost_of_factoring(loads, 6 * len(shapes)) / (_REFLECTION + pair * pairs + blocks)
    needed = _REFLECTIONS_PER_DIGIT * -math.log10(residual) * math.log2(len(shapes) * 2**has_wall)
    return math.ceil(most) if most >= needed else 0


def prefers_dense(
    fluid: Fluid,
    populations: Sequence[Population],
    rows: Sequence[int],
    choices: Sequence[Choice],
    settings: SolverSettings,
) -> bool:
    """Tell whether the dense solve is possible, not ruled out, and the cheaper.

    Unless its copies are uncoupled, the problem must also be on one rank.

    Args:
        rows, choices: For each population, the last rows of one copy, and GMRES's blocks.
    """
    defaults = SolverSettings.model_fields
    is_tuned = any(getattr(settings, key) != defaults[key].default for key in _KEYS_OF_GMRES)
    if is_tuned or os.environ.get("PETSC_OPTIONS"):
        return False
    if fluid.coupling == "assembly":
        return _suits_ensemble(fluid, populations, rows, choices, settings.tolerance)
    if not (green := fluid.domain.green).is_dense:
        return False
    loads = modes = links = blocks = 0
    iterative = _SET_UP
    for population, own_rows, choice in zip(populations, rows, choices, strict=True):
        copies, shapes = len(population.poses), population.assembly.shapes
        size = 3 * len(load_slots(shapes))
        loads, modes = loads + copies * size, modes + copies * 6 * len(shapes)
        links, blocks = links + copies * own_rows, blocks + copies * (choice.whole or len(shapes))
        if choice.fresh and choice.whole and not population.assembly.is_all_beads:
            iterative += copies * _DOUBLE_COST * (size**3 / 3 + _ENTRY_COST * size**2)
    if blocks > 1 or not (green.is_invariant or choices[0].fresh):
        iterative += _ITERATIONS_PER_DIGIT * -math.log10(settings.tolerance) * _ITERATION
    iterative = max(iterative, _SET_UP + _DOUBLE_COST * sum(each.stiff_cost for each in choices))
    dense = _cost_of_factoring(loads, modes) + links**3
    return bool(0 < loads + modes + links <= _MOST_UNKNOWNS and dense < iterative)


def _suits_ensemble(
    fluid: Fluid,
    populations: Sequence[Population],
    rows: Sequence[int],
    choices: Sequence[Choice],
    tolerance: float,
) -> bool:
    """Weigh what the core spends on each copy against GMRES's work on long vectors.

    Beyond that, no copy may cost the core more than its blocks would cost GMRES.
    """
    saved = _SET_UP
    for population, own_rows, choice in zip(populations, rows, choices, strict=True):
        shapes = population.assembly.shapes
        unknowns = 3 * len(load_slots(shapes)) + 6 * len(shapes) + own_rows
        if unknowns > _MOST_UNKNOWNS:
            return False
        reflects = own_rows <= DENSE_ROWS and most_reflections(shapes, fluid, aim(fluid, tolerance))
        if not (choice.whole or reflects):
            return False
        overhead = 0.0 if population.assembly.is_all_beads else _COPY_COST  # beads share vectors
        saved += len(population.poses) * (_VECTOR_COST * unknowns - overhead)
    return saved > 0


def _cost_of_factoring(loads: int, modes: int) -> float:
    return (loads + modes) ** 3 / 3 + _ENTRY_COST * loads**2 + _INVERSE_COST * modes**3
