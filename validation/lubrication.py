"""Lubricated spheres: drags, a pair in shear, Boltzmann's distribution and the viscosity."""

from dataclasses import replace
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

from hpcartic.arrays import Floats
from hpcartic.forces.lubrication import modes
from hpcartic.forces.lubrication.exact import excess_resistance
from hpcartic.io.case import build_problem, case_from_document
from hpcartic.model.flow import Flow
from hpcartic.simulation.simulation import Simulation
from validation.study import Record, Row, Table, panels, poses, simulate

REFERENCE = "exact or published"

DRAGS = ("towards the wall", "sliding", "rolling", "approaching", "together")
_BLOBS = (1, 42, 162)
_GAPS = np.geomspace(0.001, 2, 23)
_FRACTIONS = (0.15, 0.25, 0.35, 0.45)
_LUBRICATED = {"lubrication": True}


def spheres(blobs: int, places: Floats, **keys: object) -> Table:
    """Give a population of spheres of radius 1."""
    model = {"type": "rigid", "shape": {"type": "sphere", "blobs": blobs}}
    return {"model": model, "place": {"type": "poses", "assemblies": places}, **keys}


def turned(centres: object, seed: int) -> Floats:
    """Give poses with random orientations."""
    centres = np.asarray(centres, float)
    turns = np.random.default_rng(seed).standard_normal((len(centres), 4))
    return np.hstack([centres, turns / np.linalg.norm(turns, axis=1, keepdims=True)])


def exact_drags(gap: float) -> Floats:
    """Give those of `DRAGS`, over a lone sphere's."""
    wall, pair = (excess_resistance(ratio)(np.array([gap]))[0] for ratio in (0.0, 1.0))
    excess = [wall[2, 2], wall[0, 0], wall[4, 4], *(pair[2, 2] + pair[2, 13] * np.array([-1, 1]))]
    return 1 + np.array(excess) / modes.LONE_RESISTANCES[[2, 0, 4, 2, 2]]


def drags(blobs: int, gaps: Floats, seed: int) -> Floats:
    """Give the same, (gaps, 5), for spheres and pairs that are turned at random."""
    keys = {"interactions": _LUBRICATED, "solver": {"tolerance": 1e-6}}
    motions = np.tile(np.eye(6)[[2, 0, 4]], (len(gaps), 1))
    centres = np.outer(1 + np.repeat(gaps, 3), [0, 0, 1])
    population = spheres(blobs, turned(centres, seed), velocities=motions)
    frame = simulate(population, fluid={"wall": True, "coupling": "assembly"}, **keys).frame()
    at_wall = np.sum(frame[0]["forces"][:, 0] * motions, axis=1).reshape(-1, 3)

    axes = np.repeat(turned(np.zeros((len(gaps), 3)), seed + 1)[:, 4:], 2, axis=0)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    centres = np.stack([0 * axes, (2 + np.repeat(gaps, 2))[:, None] * axes], 1).reshape(-1, 3)
    shifts = np.repeat(axes, 2, axis=0) * np.tile([1, -1, 1, 1], len(gaps))[:, None]
    population = {
        "model": {"type": "custom", "body": 2 * [{"shape": {"type": "sphere", "blobs": blobs}}]},
        "place": {"type": "poses", "bodies": turned(centres, seed + 2)},
        "velocities": np.hstack([shifts, 0 * shifts]),
    }
    frame = simulate(population, fluid={"coupling": "assembly"}, **keys).frame()
    paired = np.sum(frame[0]["forces"][:, 0, :3] * axes, axis=1).reshape(-1, 2)
    return np.hstack([at_wall, paired]) / modes.LONE_RESISTANCES[[2, 0, 4, 2, 2]]


def mobility_functions(distance: float) -> tuple[float, float]:
    """Give Batchelor and Green's A and B, for equal spheres that are free in a strain."""
    matrix = excess_resistance(1.0)(np.array([distance - 2]))[0]
    matrix += np.diag(np.tile(modes.LONE_RESISTANCES, 2))
    rigid = np.r_[:6, 11:17]
    motion = np.linalg.solve(matrix[np.ix_(rigid, rigid)], matrix[rigid, 6:11] + matrix[rigid, 17:])
    lag = (motion[6:9] - motion[:3]) / distance
    return lag[2, 0] / modes.STRAINS[0, 2, 2], lag[0, 1] / modes.STRAINS[1, 0, 2]


def exact_passage(start: Floats, times: Floats) -> Floats:
    """Give the separation of two spheres in a shear of rate 1, (times, 3)."""

    def velocity(_: float, x: Floats) -> Floats:
        distance = float(np.linalg.norm(x))
        along, across = mobility_functions(distance)
        strained = np.array([x[2], 0, x[0]]) / 2
        radial = x * (x @ strained) / distance**2
        return np.array([x[2], 0, 0]) - along * radial - across * (strained - radial)

    return solve_ivp(velocity, times[[0, -1]], start, t_eval=times, rtol=1e-8, atol=1e-10).y.T


def passage(blobs: int, start: Floats, step: float, steps: int, **keys: object) -> Floats:
    """Give the same from a run, (steps + 1, 3)."""
    simulation = simulate(
        spheres(blobs, turned([-start / 2, start / 2], 1)),
        fluid={"flow": {"shear_rate": 1}},
        interactions={"lubrication": keys},
        time={"step": step},
    )
    path = [start]
    for _ in range(steps):
        simulation.step()
        path.append(np.diff(poses(simulation)[:, :3], axis=0)[0])
    return np.array(path)


def sediment(blobs: int, count: int, step: float, steps: int, height: float) -> Floats:
    """Give the gaps, (steps + 1, count), of lone Brownian spheres that start in equilibrium.

    Nothing but the least gap holds them off the wall. Gaps are over the gravitational height.
    """
    gaps = 1e-3 - height * np.log((np.arange(count) + 0.5) / count)
    population = spheres(blobs, turned(np.outer(1 + gaps, [0, 0, 1]), 1), weight=1 / height / blobs)
    simulation = simulate(
        population,
        fluid={"wall": True, "kT": 1, "coupling": "assembly", "viscosity": 1 / (6 * np.pi)},
        interactions=_LUBRICATED,
        time={"step": step},
    )
    heights = [1 + gaps]
    for _ in range(steps):
        simulation.step()
        heights.append(poses(simulation)[:, 2])
    return (np.array(heights) - 1 - 1e-3) / height


def _boltzmann(*arguments: float) -> Floats:
    """Give the mean gap and the share below a fifth of it, each with its standard error."""
    gaps = sediment(*arguments)
    gaps = gaps[len(gaps) // 4 :]
    each = np.array([gaps.mean(axis=0), (gaps < 0.2).mean(axis=0)])
    return np.stack([each.mean(axis=1), each.std(axis=1) / np.sqrt(each.shape[1])], axis=1)


def hard_spheres(fraction: float, count: int, samples: int) -> tuple[float, list[Floats]]:
    """Give the side of a periodic box, and centres from Metropolis's sampling of it."""
    side, random = (4 / 3 * np.pi * count / fraction) ** (1 / 3), np.random.default_rng(1)
    cells = int(np.ceil(count ** (1 / 3) - 1e-9))
    centres = np.array(list(product(range(cells), repeat=3)))[:count] * side / cells
    found = []
    for sweep in range(1, 200 * samples + 601):
        for each, move in enumerate(random.normal(0, 0.3 * (side / cells - 2), (count, 3))):
            apart = (centres - centres[each] - move + side / 2) % side - side / 2
            if np.count_nonzero(np.sum(apart**2, axis=1) < 4) <= int(move @ move < 4):
                centres[each] += move
        if sweep > 600 and sweep % 200 == 0:
            found.append(centres.copy())
    return side, found


class _AnyFlow(Flow):
    """A run refuses a strain along a period, which would deform its box. One solve does not."""

    def check(self, *_: object) -> None:
        pass


def viscosity(blobs: int, side: float, centres: Floats, strain: Floats) -> float:
    """Give the high-frequency viscosity of a periodic suspension, over the fluid's."""
    tables = {"interactions": _LUBRICATED, "solver": {"tolerance": 1e-4}}
    tables |= {"fluid": {"period": [side] * 3}, "population": [spheres(blobs, turned(centres, 1))]}
    problem = build_problem(case_from_document(tables))
    fluid = problem.fluid.model_copy(update={"flow": _AnyFlow(gradient=strain.tolist())})
    stresslets = Simulation(replace(problem, fluid=fluid)).frame()[0]["stresslets"]
    return 1 + np.sum(stresslets * strain) / (2 * side**3 * np.sum(strain**2))


def ladd_viscosity(fraction: float) -> float:
    """Give Ladd's (1990) fit to his multipole results for random hard spheres."""
    crowded = fraction * (1 + fraction + fraction**2 - 2.3 * fraction**3)
    return (1 + 1.5 * crowded) / (1 - crowded)


def _random_viscosity(blobs: int, fraction: float) -> tuple[float, float]:
    side, samples = hard_spheres(fraction, 27, 10)
    values = [viscosity(blobs, side, each, modes.STRAINS[k % 5]) for k, each in enumerate(samples)]
    return np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))


def _errors(blobs: int) -> Floats:
    exact = np.array([exact_drags(gap) for gap in _GAPS])
    errors = np.array([drags(blobs, _GAPS, 3 * seed) / exact - 1 for seed in range(3)])
    return np.abs(errors).max(axis=0)


def run(record: Record) -> tuple[Figure, list[Row]]:
    figure, (of_drags, of_paths, of_viscosity) = panels(1, 3)
    rows: list[Row] = []
    start, step, steps = np.array([-6.0, 0.0, 1.0]), 0.1, 160
    exact = exact_passage(start, step * np.arange(steps + 1))
    of_paths.plot(exact[:, 0], exact[:, 2], "k", label="Batchelor and Green")
    for blobs in _BLOBS:
        name = "a bead" if blobs == 1 else f"{blobs} blobs"
        if errors := record.point(f"drags, {name}", blobs, _errors, blobs):
            of_drags.semilogx(_GAPS, 100 * np.max(errors, axis=1), label=name)
            rows.append((f"{name}: the worst of five drags", "", f"{np.max(errors):.1%} off"))
        path = record.point(f"shear, {name}", 2 * blobs, _sparse_passage, blobs, start, step, steps)
        if path:
            of_paths.plot(*np.array(path)[:, [0, 2]].T, ".", markersize=3, label=name)
            least = [np.linalg.norm(each, axis=1).min() - 2 for each in (exact[::4], path)]
            rows.append((f"{name}: least gap in shear", *(f"{each:.4f}" for each in least)))
            miss = np.linalg.norm(path - exact[::4], axis=1).max()
            rows.append((f"{name}: furthest from that trajectory", "", f"{miss:.3f} radii"))
    for blobs, *sizes in ((1, 1000, 2e-3, 400, 0.05), (42, 100, 2e-3, 200, 0.05)):
        name = "a bead" if blobs == 1 else f"{blobs} blobs"
        if found := record.point(f"sediment, {name}", blobs * sizes[0], _boltzmann, blobs, *sizes):
            mean, share = (f"{value:.3f} ± {error:.3f}" for value, error in found)
            rows.append((f"{name}: mean gap over the gravitational height", "1", mean))
            rows.append((f"{name}: share below a fifth of it", f"{1 - np.exp(-0.2):.3f}", share))
    fractions = np.linspace(0, 0.47)
    of_viscosity.plot(fractions, ladd_viscosity(fractions), "k", label="Ladd")
    for (colour, blobs), fraction in product(enumerate(_BLOBS[:2]), _FRACTIONS):
        name = f"{'beads' if blobs == 1 else f'{blobs} blobs'}: viscosity at {fraction}"
        if found := record.point(name, 27 * blobs, _random_viscosity, blobs, fraction):
            of_viscosity.errorbar(fraction, *found, fmt=f"C{colour}o")
            rows.append((name, f"{ladd_viscosity(fraction):.2f}", "{:.2f} ± {:.2f}".format(*found)))
    of_drags.set(xlabel="gap in radii", ylabel="worst error of a drag, %")
    of_paths.set(xlabel="x", ylabel="z")
    of_viscosity.set(xlabel="volume fraction", ylabel="relative viscosity")
    for axes in figure.axes:
        axes.legend(fontsize="small")
    return figure, rows


def _sparse_passage(*arguments: object) -> Floats:
    return passage(*arguments)[::4]
