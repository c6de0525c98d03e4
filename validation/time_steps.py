"""Study 4: convergence in time, for a bacterium and for two shells."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcartic.arrays import Floats
from validation.study import Record, Row, Table, panels, poses, simulate, slope, velocities

# A scheme, with the tolerances of the solver and of the links (the paper's epsilon and delta).
Series = tuple[str, float, float]

TORQUE = 0.4644

# The paper's bacterium has two links, one row more than a hinge needs, and opposite torques.
_BACTERIUM = {
    "type": "custom",
    "body": [
        {"shape": "sphere"},
        {
            "shape": {"type": "helix", "length": 10, "wavenumber": 1 / 0.35},
            "position": [0, 0, 1.262],
        },
    ],
    "joint": [
        {"type": "link", "bodies": [0, 1], "arms": [[0, 0, 1.131 + z], [0, 0, z - 0.131]]}
        for z in (0, 1)
    ],
    "load": [
        {"body": body, "torque": [0, 0, torque], "frame": 0}
        for body, torque in enumerate((TORQUE, -TORQUE))
    ],
}
_SHELLS = {
    "model": "shell",
    "place": {"type": "poses", "assemblies": [[6.75, 0, 6.75], [-6.75, 0, -6.75]]},
    "weight": 1,
}


def _advance(
    population: Table, fluid: Table, duration: float, steps: int, series: Series
) -> Floats:
    scheme, tolerance, link_tolerance = series
    # Ours solves a lone assembly outright, which would hide what a loose tolerance does.
    blocks = "body" if tolerance > 1e-12 else "assembly"
    simulation = simulate(
        population,
        fluid=fluid,
        time={"scheme": scheme, "step": duration / steps},
        solver={"tolerance": tolerance, "link_tolerance": link_tolerance, "preconditioner": blocks},
    )
    for _ in range(steps):
        simulation.step()
    return poses(simulation)


@cache
def _bacterium(rate: int, series: Series) -> Floats:
    """Swim for 16 turns of the motor, in `rate` steps each."""
    return _advance({"model": _BACTERIUM}, {"viscosity": 1e-3}, 0.32 * math.pi, 16 * rate, series)


@cache
def _shells(rate: int, series: Series) -> Floats:
    """Settle by five radii at the first speed, in `rate` steps each. Lengths are in radii."""
    fluid = {"blob_radius": 1}
    speed = -velocities(simulate(_SHELLS, fluid=fluid))[:, 2].mean()
    return _advance(_SHELLS, fluid, 5 * 4.5 / speed, 5 * rate, series) / ([4.5] * 3 + [1] * 4)


def _errors(
    system: Callable[[int, Series], Floats], rates: tuple[int, ...], series: Series
) -> Floats:
    """Give each run's largest distance, over the bodies, from the reference in pose."""
    reference = system(4 * rates[-1], ("midpoint", 1e-12, 1e-12))
    return np.array([np.linalg.norm(system(r, series) - reference, axis=1).max() for r in rates])


def _label(series: Series) -> str:
    scheme, tolerance, link_tolerance = series
    links = "no correction" if math.isinf(link_tolerance) else f"δ = {link_tolerance:g}"
    return f"{scheme}, ε = {tolerance:g}, {links}"


def _compare(
    record: Record,
    axes: Axes,
    system: Callable[[int, Series], Floats],
    rates: tuple[int, ...],
    papers: dict[Series, str],
) -> list[Row]:
    name, rows = system.__name__.strip("_"), []
    steps = 1 / np.array(rates)
    for (series, paper), marker in zip(papers.items(), "o+xs^", strict=False):
        errors = record.point(f"{name}, {_label(series)}", 200, _errors, system, rates, series)
        axes.loglog(steps, errors, f"{marker}-", mfc="none", label=_label(series))
        rows.append((f"order, {name}: {_label(series)}", paper, f"{slope(steps, errors):.2f}"))
    axes.set(title=name, xlabel="time step / T", ylabel="error of the final poses")
    axes.set_xticks(steps, [f"1/{rate}" for rate in rates])
    axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    axes.legend(fontsize="small")
    return rows


def _distance() -> float:
    return float(np.linalg.norm(_bacterium(32, ("midpoint", 1e-12, 1e-12))[0, :3]))


def run(record: Record) -> tuple[Figure, list[Row]]:
    figure, (left, right) = panels(1, 2, height=4.0)
    for_bacterium = {
        ("euler", 1e-12, 1e-12): "1",
        ("euler", 1e-6, 1e-12): "1",
        ("euler", 1e-6, 1e-6): "not first order",
        ("midpoint", 1e-12, 1e-12): "2",
    }
    for_shells = {
        ("euler", 1e-8, 1e-10): "1",
        ("euler", 1e-4, 1e-10): "1",
        ("euler", 1e-12, math.inf): "1",
        ("midpoint", 1e-12, 1e-12): "",
    }
    rows = _compare(record, left, _bacterium, (8, 16, 32), for_bacterium)
    distance = record.point("distance", 200, _distance)
    rows.append(("head radii swum in 16 turns", "about 2.5", f"{distance:.2f}"))
    return figure, rows + _compare(record, right, _shells, (4, 8, 16, 32, 64), for_shells)
