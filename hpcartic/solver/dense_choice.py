"""Whether a problem is solved densely, by an estimate of what that and GMRES cost."""

import math
import os
from collections.abc import Sequence

from hpcartic.model.fluid import Fluid
from hpcartic.model.population import Population
from hpcartic.solver.block_plan import Choice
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


def prefers_dense(
    fluid: Fluid,
    populations: Sequence[Population],
    rows: Sequence[int],
    choices: Sequence[Choice],
    settings: SolverSettings,
) -> bool:
    """Tell whether on one rank the dense solve is possible, not ruled out, and the cheaper.

    Args:
        rows, choices: For each population, the last rows of one copy, and GMRES's blocks.
    """
    defaults = SolverSettings.model_fields
    is_tuned = any(getattr(settings, key) != defaults[key].default for key in _KEYS_OF_GMRES)
    green, is_coupled = fluid.domain.green, fluid.coupling == "all"
    if is_tuned or os.environ.get("PETSC_OPTIONS") or not (green.is_dense and is_coupled):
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
    dense = (loads + modes) ** 3 / 3 + _ENTRY_COST * loads**2 + _INVERSE_COST * modes**3
    return bool(0 < loads + modes + links <= _MOST_UNKNOWNS and dense + links**3 < iterative)
