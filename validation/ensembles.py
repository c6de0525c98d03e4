"""Ensembles in thermal equilibrium, and what statistical mechanics says of them.

Each experiment gives means over time for each copy, (copies, ...). The copies are independent, so
their spread gives the error. Unless it says otherwise, kT, the viscosity and the blob radius are 1.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from hpcartic.arrays import Floats
from hpcartic.forces.terms import Force
from hpcartic.io.case import build_problem, case_from_document
from hpcartic.model import rotations
from hpcartic.simulation.simulation import Simulation
from validation.study import Table, poses

WALL = {"strength": 6.0, "range": 0.5}
HEIGHT_EDGES = np.linspace(0.8, 8.8, 21)
COSINE_EDGES = np.linspace(-1, 1, 11)
SPACING = 2.5  # of a chain's beads

BEAD = np.zeros((1, 3))
# Two arms of seven blobs at a right angle, with the tracking point where they meet.
BOOMERANG = np.maximum(np.outer(np.arange(-7.0, 8), [-1, 1, 0]), 0)


def time_means(
    population: Table,
    measure: Callable[[Floats], Floats],
    time: Table,
    discard: int = 0,
    forces: Sequence[Force] = (),
    **tables: Table,
) -> Floats:
    """Run an ensemble, and average a function of its poses (copies, bodies, 7) over the steps."""
    fluid = {"blob_radius": 1, "kT": 1, "coupling": "assembly"} | tables.pop("fluid", {})
    document = {"fluid": fluid, "time": {"seed": 1} | time, "population": [population], **tables}
    problem = build_problem(case_from_document(document))
    simulation, total = Simulation(problem, forces=forces), 0.0
    for number in range(time["steps"]):
        simulation.step()
        if number >= discard:
            total += measure(poses(simulation).reshape(problem.populations[0].poses.shape))
    return total / (time["steps"] - discard)


def mean_and_error(per_copy: Floats) -> Floats:
    """Give the mean over the copies and its standard error, (2, ...)."""
    return np.array([per_copy.mean(axis=0), per_copy.std(axis=0, ddof=1) / np.sqrt(len(per_copy))])


def densities(values: Floats, edges: Floats) -> Floats:
    """Give each copy's histogram of its one value, as a probability density."""
    return ((values[:, None] >= edges[:-1]) & (values[:, None] < edges[1:])) / np.diff(edges)


def at_rest(copies: int, height: float = 0.0) -> Table:
    """Place all copies on one spot."""
    return {"type": "poses", "assemblies": np.tile([0, 0, height, 1, 0, 0, 0], (copies, 1))}


def diffusion(blobs: int, copies: int, steps: int) -> Floats:
    """Give D and D_r of spheres of radius 1, in units of Stokes and Einstein's, from their ends."""
    model = {"type": "rigid", "shape": {"type": "sphere", "radius": 1, "blobs": blobs}}
    duration = 4.0  # in which the orientation loses a quarter of its correlation

    def measure(ends: Floats) -> Floats:
        turned = np.trace(rotations.matrices(ends[:, 0, 3:]), axis1=1, axis2=2) / 3
        return np.column_stack([np.sum(ends[:, 0, :3] ** 2, axis=1), turned])

    population, time = {"model": model, "place": at_rest(copies)}, {"step": duration / steps}
    fluid = {"blob_radius": None}
    found = time_means(population, measure, time | {"steps": steps}, steps - 1, fluid=fluid)
    mean = found[:, 1].mean()
    decay = -np.log(mean) - (found[:, 1] - mean) / mean  # the logarithm, linearised about the mean
    return np.column_stack([np.pi * found[:, 0], 4 * np.pi * decay]) / duration


def heights(
    blobs: Floats, weight: float, copies: int, step: float, steps: int, wall: Table = WALL
) -> Floats:
    """Give the tracking point's mean height, then its histogram. The start is in equilibrium."""
    rng = np.random.default_rng(1)
    levels, turns, weights = _boltzmann(blobs, weight, wall)
    level, turn = np.divmod(rng.choice(weights.size, copies, p=weights.ravel()), len(turns))
    start = np.column_stack([np.zeros((copies, 2)), levels[level], turns[turn]])
    shape = {"type": "bead"} if len(blobs) == 1 else {"type": "blobs", "positions": blobs}
    population = {
        "model": {"type": "rigid", "shape": shape},
        "place": {"type": "poses", "bodies": start},
        "weight": weight,
    }

    def measure(now: Floats) -> Floats:
        return np.column_stack([now[:, 0, 2], densities(now[:, 0, 2], HEIGHT_EDGES)])

    time, tables = {"step": step, "steps": steps}, {"interactions": {"wall": wall}}
    return time_means(population, measure, time, steps // 4, fluid={"wall": True}, **tables)


def boltzmann_heights(blobs: Floats, weight: float, wall: Table = WALL) -> Floats:
    """Give what `heights` should, by quadrature."""
    levels, _, weights = _boltzmann(blobs, weight, wall)
    return weights.sum(axis=1) @ np.column_stack([levels, densities(levels, HEIGHT_EDGES)])


def _boltzmann(blobs: Floats, weight: float, wall: Table) -> tuple[Floats, Floats, Floats]:
    """Give heights, orientations, and the probability of each pair. Only the tilt matters."""
    count = 1 if len(blobs) == 1 else 600
    cosines, azimuths = (2 * np.arange(count) + 1) / count - 1, 2.399963 * np.arange(count)
    turns = Rotation.from_euler("zy", np.column_stack([azimuths, np.arccos(cosines)]))
    levels = np.arange(0.025, 30, 0.05)
    z = levels[:, None, None] + turns.as_matrix()[:, 2] @ blobs.T
    gaps = (z - 1) / wall["range"]
    energies = weight * z + wall["strength"] * np.where(gaps > 0, np.exp(-np.abs(gaps)), 1 - gaps)
    weights = np.exp(-energies.sum(axis=2)) * (z > 0).all(axis=2)
    return levels, turns.as_quat()[:, [3, 0, 1, 2]], weights / weights.sum()


def free_joint(copies: int, step: float, steps: int) -> Floats:
    """Give the squared cosine of the angle between two beads' arms of 3, then its histogram."""
    bodies = [{"shape": "bead", "position": [x, 0, 0]} for x in (-3, 3)]
    model = {"type": "custom", "body": bodies, "joint": [{"type": "ball", "bodies": [0, 1]}]}
    turns = Rotation.random(2 * copies, random_state=1)
    places = turns.apply(np.tile([[-3.0, 0, 0], [3, 0, 0]], (copies, 1)))
    start = np.column_stack([places, turns.as_quat()[:, [3, 0, 1, 2]]])

    def measure(now: Floats) -> Floats:
        cosines = np.prod(_tangents(now), axis=1).sum(axis=1)
        return np.column_stack([cosines**2, densities(cosines, COSINE_EDGES)])

    population = {"model": model, "place": {"type": "poses", "bodies": start}}
    return time_means(population, measure, {"step": step, "steps": steps}, steps // 4)


def worm_like_chain(
    beads: int, persistence: float, copies: int, time: Table, straight: bool = True
) -> Floats:
    """Give 1 - t(0) . t(s) for each distance along a chain, started straight or in equilibrium."""
    model = {"type": "filament", "spheres": beads, "bending_modulus": persistence}

    def measure(now: Floats) -> Floats:
        products = _tangents(now) @ _tangents(now).swapaxes(1, 2)
        return 1 - np.column_stack([products.diagonal(k, 1, 2).mean(1) for k in range(1, beads)])

    place = at_rest(copies) if straight else _bent_chains(beads, persistence, copies, time["seed"])
    return time_means({"model": model, "place": place}, measure, time, time["steps"] // 3)


def joint_cosine(persistence: float) -> float:
    """Give t . t across one joint of such a chain: about exp(-spacing / persistence)."""
    angles, weights = _joint_angles(persistence)
    return float(weights @ (1 + 2 * np.cos(angles)) / 3)


def _joint_angles(persistence: float) -> tuple[Floats, Floats]:
    """Give the angles by which a joint may be turned about any axis, and their probabilities."""
    angles = np.linspace(0, np.pi, 4001)
    weights = (1 - np.cos(angles)) * np.exp(-persistence / SPACING * angles**2 / 2)
    return angles, weights / weights.sum()


def _bent_chains(beads: int, persistence: float, copies: int, seed: int) -> Table:
    rng, (angles, weights) = np.random.default_rng(seed), _joint_angles(persistence)
    bodies = np.tile(rotations.IDENTITY_POSE, (copies, beads, 1))
    for bead in range(1, beads):
        axes = Rotation.random(copies, random_state=rng).apply([1, 0, 0])
        turns = np.hstack([0 * axes, rng.choice(angles, (copies, 1), p=weights) * axes])
        bodies[:, bead] = rotations.displace(bodies[:, bead - 1], turns)
        bodies[:, bead, :3] += SPACING * _tangents(bodies[:, bead - 1 : bead + 1]).mean(axis=1)
    return {"type": "poses", "bodies": bodies.reshape(-1, 7)}


def _tangents(poses: Floats) -> Floats:
    return rotations.matrices(poses[..., 3:])[..., 0]
