"""Observables of a checkpoint, which has poses but no velocities."""

import numpy as np

from hpcartic.analysis.observables import MassDistribution, Swimming, net_speed
from hpcartic.io.checkpoint import Checkpoint
from hpcartic.simulation.problem import Problem
from hpcartic.simulation.simulation import Simulation


def swimming_at(checkpoint: Checkpoint, problem: Problem) -> list[Swimming]:
    """Give each population's net speed since the start, and by one solve its speed and power now.

    Those two are left out if they depend on users' Python.
    """
    columns = checkpoint.snapshot.populations
    frame = None
    if not problem.forces:
        frame = Simulation(problem, snapshot=checkpoint.snapshot).frame()
    result = []
    for number, population in enumerate(problem.populations):
        mass = MassDistribution(population.assembly.blobs, population.assembly.blob_bodies)
        poses, speed, power = columns[number]["poses"][:], None, None
        if frame is not None:
            velocities = mass.velocities(poses, frame[number]["velocities"])
            speed = float(np.linalg.norm(velocities, axis=1).mean())
            power = float(frame[number]["power"].mean())
        duration = checkpoint.time - population.start_time
        net = net_speed(mass.centres(population.poses[:]), mass.centres(poses), duration)
        result.append(Swimming(speed, net, power))
    return result
