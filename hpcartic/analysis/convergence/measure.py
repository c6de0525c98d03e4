"""Running one level, and reading from it what all levels have in common."""

import numpy as np

from hpcartic.analysis.convergence.levels import Level
from hpcartic.arrays import Floats
from hpcartic.model import rotations
from hpcartic.model.bulk_stress import bulk_stress
from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.problem import Problem
from hpcartic.simulation.simulation import Simulation

Quantities = dict[str, Floats]


def measure(level: Level, own: Problem, kT: float, comm: Communicator) -> Quantities:
    """Run a level, and give all ranks its quantities at the end. Collective.

    Args:
        own: The case's own problem. Its bodies' sizes turn spins into speeds on every level.
    """
    problem, simulation = level.problem, Simulation(level.problem, comm)

    def of_bodies(arrays: list[Floats]) -> Floats:
        parts = [array[:, bodies] for array, bodies in zip(arrays, level.bodies, strict=True)]
        return np.concatenate([part.reshape(-1, part.shape[-1]) for part in parts])

    start = simulation.snapshot()
    first = comm.broadcast(of_bodies([p["poses"][:] for p in start.populations]) if start else None)
    for _ in range(level.steps):
        simulation.step()
    has_stress = not any(force.legacy for force in problem.forces)
    frame = comm.broadcast(simulation.frame(stress=has_stress))
    assert frame is not None and first is not None

    scales = np.repeat(np.column_stack([np.ones(len(first)), _lengths(own)]), 3, axis=1)
    found = {"velocities": of_bodies([each["velocities"] for each in frame]) * scales}
    if any(len(bodies) > 1 for bodies in level.bodies):  # a stroke would hide the swimming
        pairs = zip(frame, level.bodies, strict=True)
        means = [each["velocities"][:, bodies, :3].mean(axis=1) for each, bodies in pairs]
        found["mean velocities"] = np.concatenate(means)
    if level.steps:
        last = of_bodies([each["poses"] for each in frame])
        turns = rotations.multiply(last[:, 3:], rotations.inverse(first[:, 3:]))
        # Unlike a rotation vector, this does not jump at half a turn.
        chords = 2 * scales[:, 3:4] * (turns - rotations.IDENTITY_POSE[3:])
        found["positions"] = np.hstack([last[:, :3] - first[:, :3], chords])
    if any(population.assembly.drives for population in problem.populations):
        found["forces"] = np.concatenate([each["forces"][..., :3].sum(axis=1) for each in frame])
    found["power"] = np.array(sum(each["power"].sum() for each in frame))
    if has_stress:
        found["stress"] = bulk_stress(frame, _volume(own))["total"]
    if kT:
        found["diffusion"] = kT * _mobility(simulation, level)
    return found


def without_noise(found: Quantities, own: Problem, share: float) -> list[str]:
    """Name the quantities that are over a share of what the fastest motion would give them."""
    lengths, viscosity = _lengths(own), own.fluid.viscosity
    count, duration = np.sqrt(len(lengths)), (own.time.steps - own.time.first_step)
    drag = 6 * np.pi * viscosity * lengths
    per_speed = {
        "velocities": count,
        "mean velocities": np.sqrt(sum(len(each.poses) for each in own.populations)),
        "positions": count * duration * (own.time.step or 0.0),
        "forces": np.linalg.norm(drag),
        "stress": drag @ lengths / _volume(own),
    }
    speeds = {k: np.linalg.norm(found[k]) / unit for k, unit in per_speed.items() if k in found}
    power = np.sqrt(abs(found["power"]) / drag.sum())  # as a speed, which is its root
    fastest = max(power, *speeds.values())
    small = {name for name, speed in speeds.items() if speed <= share * fastest}
    small |= {"power"} if power**2 <= share * fastest**2 else set()
    return [name for name in found if name not in small]


def _lengths(problem: Problem) -> Floats:
    radius = problem.fluid.blob_radius
    each = [np.tile(p.assembly.body_lengths(radius), len(p.poses)) for p in problem.populations]
    return np.concatenate(each)


def _volume(problem: Problem) -> float:
    volume = problem.fluid.domain.lattice.volume
    return volume if np.isfinite(volume) else 1.0


def _mobility(simulation: Simulation, level: Level) -> Floats:
    """Estimate the mean of the mobility's translational diagonal, as f.Nf / f.f for signs f."""
    generator, loads = np.random.default_rng(0), []
    for population, bodies in zip(level.problem.populations, level.bodies, strict=True):
        copies, count = population.poses.shape[:2]
        own = np.zeros((copies, count, 6))
        own[:, bodies, :3] = generator.choice([-1.0, 1.0], (copies, len(bodies), 3))
        loads.append(own.reshape(-1, 6))
    system, whole = simulation.system(), np.concatenate(loads)
    here = whole[system.configuration.layout.body_ids]
    driven = system.solve(np.zeros_like(system.rhs)).velocities
    velocities = system.solve(system.operator.loads_alone(here)).velocities - driven
    return simulation.comm.sum(np.sum(here * velocities)) / np.sum(whole**2)
