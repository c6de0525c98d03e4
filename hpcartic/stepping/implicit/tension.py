"""Tension as compliant rows.

A force f that pulls on a body at the arm r resists a turn with
the stiffness G = (r . f) I - (r f^T + f r^T) / 2. Of the sum over a body's links, the positive part
is taken. Leaving a stiffness out, or taking the last step's, costs stability but not order.
"""

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.forces.stiffness import Strains
from hpcartic.forces.stretching import add_pulls
from hpcartic.model.assembly import Assembly
from hpcartic.solver.solution import Solution
from hpcartic.stepping.implicit.prediction import Prediction

# Tension that would turn a lone sphere by less than this share of its tilt a step is left explicit.
_MILD_TENSION = 0.25


def row_count(assembly: Assembly) -> int:
    """Count the rows of an assembly's springs."""
    axes = sum(np.count_nonzero(spring.stiffness) for spring in assembly.springs)
    return axes + 3 * len(assembly.tethers)


def tension(solution: Solution, pulls: Floats) -> Floats:
    """Give each body's G, (bodies, 3, 3), in its own frame, from its links and further r f^T."""
    configuration, total = solution.configuration, pulls.copy()
    groups, time = configuration.layout.groups, configuration.time
    for group, forces in zip(groups, solution.link_forces(shared=False), strict=True):
        turns, own = group.bodies(configuration.rotations), group.bodies(total)
        add_pulls(group.constraints.ends, group.constraints.arms(time), forces, turns, own)
    return np.einsum("bii,jk->bjk", total, np.eye(3)) - 0.5 * (total + total.swapaxes(1, 2))


def tension_strains(prediction: Prediction, tension: Floats) -> list[Strains]:
    """Give each group a row a body for each principal axis that is stiff anywhere in it."""
    layout = prediction.end.layout
    mild = _MILD_TENSION * 8 * np.pi * layout.fluid.viscosity * layout.scales[:, 3] ** 3
    mild /= prediction.reach
    values, axes = np.zeros((len(tension), 3)), np.zeros(tension.shape)
    stiff = np.linalg.norm(tension, axis=(1, 2)) > mild
    values[stiff], axes[stiff] = np.linalg.eigh(tension[stiff])
    values[values < mild[:, None]] = 0.0
    roots = (prediction.end.rotations @ axes * np.sqrt(values)[:, None]).swapaxes(1, 2)
    return [
        Strains(number, *_rows_of(group.bodies(roots)[:, :, used]))
        for number, group in enumerate(layout.groups)
        if (used := group.bodies(values).any(axis=(0, 1))).any()
    ]


def _rows_of(roots: Floats) -> tuple[Indices, Floats]:
    copies, count, axes, _ = roots.shape
    jacobian = np.zeros((copies, count * axes, 2, 6))
    jacobian[:, :, 0, 3:] = roots.reshape(copies, -1, 3)
    return np.arange(count).repeat(2 * axes).reshape(-1, 2), jacobian
