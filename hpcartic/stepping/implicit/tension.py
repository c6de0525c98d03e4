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
from hpcartic.model.configuration import Configuration
from hpcartic.model.fields import Field
from hpcartic.solver.solution import Solution

# Tension that would turn a lone sphere by less than this share of its tilt a step is left explicit.
_MILD_TENSION = 0.25
_MEMORY = 8  # steps, over which a copy's mean tension T is averaged if there is noise

TENSION, MEAN_TENSION = Field("tension", "body"), Field("mean_tension", "copy", 0.0)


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


def tension_above_noise(
    solution: Solution, duration: float, earlier: Floats
) -> tuple[Floats | None, Floats]:
    """Give G for the copies that are taut, or None if none is, and each copy's T. Collective."""
    layout, points = solution.configuration.layout, solution.configuration.poses[:, :3]
    if not any(group.assembly.links for group in layout.groups):
        return None, earlier
    fluid, means, is_taut = layout.fluid, earlier.copy(), np.zeros(layout.body_count, bool)
    of_groups = np.split(means, np.cumsum([len(group) for group in layout.groups])[:-1])
    all_forces = solution.link_forces(shared=False)
    for group, forces, own in zip(layout.groups, all_forces, of_groups, strict=True):
        ends = group.constraints.ends
        spans = np.diff(group.bodies(points)[:, np.maximum(ends, 0)], axis=2)[:, :, 0]
        spans *= (ends >= 0).all(1)[:, None]  # a link to the anchor or the laboratory has no span
        lengths = np.maximum(np.linalg.norm(spans, axis=2).sum(axis=1), 1e-300)
        own += (np.sum(forces * spans, axis=(1, 2)) / lengths - own) / _MEMORY
        drag = 6 * np.pi * fluid.viscosity * group.constraints.scales[:, 3].sum()
        # In a slack chain, this share of the thermal force is about four standard errors of T.
        share = 0.25 + 0.6 / max(len(ends), 1)
        group.bodies(is_taut)[own > share * np.sqrt(2 * fluid.kT * drag / duration)] = True
    if not layout.comm.any(bool(is_taut.any())):
        return None, means
    return tension(solution, np.zeros((len(points), 3, 3))) * is_taut[:, None, None], means


def tension_strains(
    end: Configuration, reach: float, tension: Floats, is_thermal: bool
) -> list[Strains]:
    """Give each group a row a body for each principal axis that is stiff anywhere in it."""
    layout = end.layout
    mild = _MILD_TENSION * 8 * np.pi * layout.fluid.viscosity * layout.scales[:, 3] ** 3
    mild /= reach
    values, axes = np.zeros((len(tension), 3)), np.zeros(tension.shape)
    stiff = np.linalg.norm(tension, axis=(1, 2)) > mild
    values[stiff], axes[stiff] = np.linalg.eigh(tension[stiff])
    values[values < mild[:, None]] = 0.0
    roots = (end.rotations @ axes * np.sqrt(values)[:, None]).swapaxes(1, 2)
    # All three axes keep their place, which gives each its own noise on any ranks.
    return [
        Strains(number, *_rows_of(group.bodies(roots)[:, :, used | is_thermal]))
        for number, group in enumerate(layout.groups)
        if (used := group.bodies(values).any(axis=(0, 1))).any()
    ]


def _rows_of(roots: Floats) -> tuple[Indices, Floats]:
    copies, count, axes, _ = roots.shape
    jacobian = np.zeros((copies, count * axes, 2, 6))
    jacobian[:, :, 0, 3:] = roots.reshape(copies, -1, 3)
    return np.arange(count).repeat(2 * axes).reshape(-1, 2), jacobian
