"""Families with noise, at kT = 1: uncoupled copies that start from Boltzmann's distribution.

Each draws its parameters before its poses, so that they do not depend on the number of copies.
"""

from collections.abc import Callable

import numpy as np

from hpcartic.arrays import Floats
from validation.study import Table
from validation.trials.deterministic import harmonic
from validation.trials.trial import (
    BEAD,
    DRAG,
    SPIN_DRAG,
    Draw,
    Trial,
    axes,
    beads,
    end_to_end,
    placed,
    pointing,
    positions,
)

_SPACING = 2.5  # of a chain's beads


class _Boltzmann:
    """The distribution of one coordinate in a free energy, by the midpoint rule."""

    def __init__(self, energy: Callable[[Floats], Floats], low: float, high: float) -> None:
        edges = np.linspace(low, high, 20_001)
        self._x = (edges[1:] + edges[:-1]) / 2
        weights = np.exp(energy(self._x).min() - energy(self._x))
        self._p = weights / weights.sum()

    def mean(self, quantity: Callable[[Floats], Floats]) -> float:
        return float(self._p @ quantity(self._x))

    def sample(self, draw: Draw, count: int) -> Floats:
        return draw.random.choice(self._x, count, p=self._p)


def _aligned(draw: Draw, count: int, energy: float) -> tuple[Floats, float]:
    """Draw unit vectors with the weight exp(energy x), and give their exact mean of 1 - x."""
    cosines = _Boltzmann(lambda x: -energy * x, -1, 1)
    x, azimuth = cosines.sample(draw, count), draw.random.uniform(0, 2 * np.pi, count)
    across = np.sqrt(1 - x**2) * [np.cos(azimuth), np.sin(azimuth)]
    return np.c_[x, across.T], cosines.mean(lambda x: 1 - x)


def _case(draw: Draw, step: float, steps: int, population: Table, **tables: Table) -> Table:
    tables["fluid"] = {"kT": 1, "coupling": "assembly", **tables.get("fluid", {})}
    tables["time"] = {"seed": round(1e9 * draw.coarseness)}
    return draw.case(step, step * steps, population, **tables)


def _squared(vectors: Floats) -> Floats:
    return np.sum(vectors**2, axis=-1)


def noisy_trap(draw: Draw, copies: int) -> Trial:
    """The variance of a trapped bead."""
    stiffness, relaxation = draw.between(1, 100), draw.within(0.01, 1.9)
    start = placed(BEAD, draw.random.normal(size=(copies, 3)) / np.sqrt(stiffness))
    case = _case(draw, relaxation * DRAG / stiffness, 300 if relaxation < 0.1 else 100, start)
    case["force"] = harmonic(stiffness)
    return Trial(case, lambda poses: _squared(positions(poses))[..., 0], 3 / stiffness)


def noisy_bond(draw: Draw, copies: int) -> Trial:
    """The mean squared stretch of a stiff bond."""
    stiffness = draw.between(10, 100)
    lengths = _Boltzmann(lambda r: stiffness * (r - 5) ** 2 / 2 - 2 * np.log(r), 2, 8)
    start = np.zeros((copies, 2, 3))
    start[:, 1, 0] = lengths.sample(draw, copies)
    bonds = {"pairs": np.arange(2 * copies).reshape(-1, 2), "stiffness": stiffness, "length": 5}
    step = draw.within(0.05, 1.9) * DRAG / (1.4 * stiffness)
    case = _case(draw, step, 100, placed(beads(2), start), interactions={"bonds": bonds})
    exact = lengths.mean(lambda r: (r - 5) ** 2)
    return Trial(case, lambda poses: (np.sqrt(_squared(end_to_end(poses))) - 5) ** 2, exact)


def dumbbell(draw: Draw, copies: int) -> Trial:
    """The mean squared length of a soft Hookean dumbbell."""
    stiffness = draw.between(1e-4, 1e-3)
    spring = {"type": "spring", "bodies": [0, 1], "stiffness": stiffness, "length": 0}
    start = draw.random.normal(size=(copies, 2, 3)) / np.sqrt(2 * stiffness)
    step = draw.within(0.05, 1.5) * DRAG / (2 * stiffness)
    case = _case(draw, step, 100, placed(beads(2, joint=[spring]), start))
    return Trial(case, lambda poses: _squared(end_to_end(poses)), 3 / stiffness)


def noisy_dipole(draw: Draw, copies: int) -> Trial:
    """Langevin's 1 - <cos> of a dipole in a field."""
    field = draw.between(5, 40)
    directions, exact = _aligned(draw, copies, field)
    dipoles = {"field": [field, 0, 0], "cutoff": 0, "magnets": [{"moment": [1, 0, 0]}]}
    step = draw.within(0.02, 3) * SPIN_DRAG / field
    start = placed(BEAD, pointing(0 * directions, directions))
    case = _case(draw, step, 120, start, interactions={"dipoles": dipoles})
    return Trial(case, lambda poses: 1 - axes(poses)[..., 0, 0], exact)


def _sediment(draw: Draw, step: float, gaps: Floats, weight: float, interactions: Table) -> Table:
    start = placed(BEAD, np.outer(1 + gaps, [0, 0, 1]), weight=weight)
    return _case(draw, step, 100, start, fluid={"wall": True}, interactions=interactions)


def _gap(poses: Floats) -> Floats:
    return poses[..., 0, 2] - 1


def sediment(draw: Draw, copies: int) -> Trial:
    """The mean gap of a heavy bead above a repulsive wall."""
    weight, reach, strength = draw.between(2, 5), draw.between(0.1, 0.3), 15
    gaps = _Boltzmann(lambda h: weight * h + strength * np.exp(-h / reach), 0, 10)
    step = draw.within(0.03, 2) * DRAG * reach / (0.35 * weight)
    wall = {"wall": {"strength": strength, "range": reach}}
    case = _sediment(draw, step, gaps.sample(draw, copies), weight, wall)
    return Trial(case, _gap, gaps.mean(lambda h: h))


def lubricated_sediment(draw: Draw, copies: int) -> Trial:
    """The same with lubrication in place of the repulsion: kT / weight above the least gap."""
    weight, least = draw.between(3, 8), 0.001
    gaps = least + draw.random.exponential(1 / weight, copies)
    step = draw.within(0.03, 1) * DRAG / weight
    case = _sediment(draw, step, gaps, weight, {"lubrication": {"least_gap": least}})
    return Trial(case, _gap, least + 1 / weight)


def _chain(draw: Draw, copies: int, tension: float) -> tuple[Table, Floats, float]:
    """Give freely jointed chains of four beads, their segments' lengths, and their exact slack."""
    segments = _SPACING * np.array([0.5, 1, 1, 0.5])  # the load acts at the end beads' centres
    drawn, slacks = zip(*(_aligned(draw, copies, tension * each) for each in segments), strict=True)
    directions = np.stack(drawn, axis=1)
    centres = _SPACING * (np.cumsum(directions, axis=1) - directions / 2)
    loads = [{"body": 0, "force": [-tension, 0, 0]}, {"body": 3, "force": [tension, 0, 0]}]
    model = {"type": "filament", "spheres": 4, "spacing": _SPACING, "load": loads}
    return placed(model, pointing(centres, directions)), segments, float(segments @ slacks)


def taut_chain(draw: Draw, copies: int) -> Trial:
    """The slack of a chain that is pulled at its ends."""
    tension = draw.between(5, 40)
    chains, segments, slack = _chain(draw, copies, tension)
    case = _case(draw, draw.within(0.05, 3) * 10 / tension, 80, chains)
    return Trial(case, lambda poses: segments.sum() - end_to_end(poses)[..., 0], slack)


def slack_chain(draw: Draw, copies: int) -> Trial:
    """The mean squared end-to-end distance of a free chain."""
    chains, segments, _ = _chain(draw, copies, 0)
    case = _case(draw, draw.within(0.3, 6), 80, chains)
    return Trial(case, lambda poses: _squared(end_to_end(poses)), float(segments @ segments))


def free_diffusion(draw: Draw, copies: int) -> Trial:
    """A free bead's mean squared displacement in a step."""
    step = draw.within(0.05, 5)
    case = _case(draw, step, 60, placed(BEAD, np.zeros((copies, 3))))
    return Trial(
        case, lambda poses: _squared(np.diff(positions(poses), axis=0))[..., 0], 6 * step / DRAG
    )


# Each family, with its number of members, and the copies that measure their true errors.
FAMILIES = (
    (noisy_trap, 3, 2000),
    (noisy_bond, 2, 1000),
    (dumbbell, 3, 2500),
    (noisy_dipole, 3, 1000),
    (sediment, 2, 1000),
    (lubricated_sediment, 2, 400),
    (taut_chain, 3, 800),
    (slack_chain, 2, 800),
    (free_diffusion, 2, 2000),
)
ALSO_ALONE = (noisy_trap, noisy_bond, dumbbell, noisy_dipole, free_diffusion)
