"""Short ways to run one population from case keys."""

import numpy as np

from hpcartic.io.case import build_problem, case_from_document
from hpcartic.simulation.simulation import Simulation


def start(model, *, weight=0.0, place=None, **tables):
    population = {"model": model, "weight": weight, "place": place}
    return Simulation(build_problem(case_from_document({**tables, "population": [population]})))


def first_copy(simulation, name):
    return simulation.frame()[0][name][0]


def path(simulation, steps):
    """Give the first copy's poses now and after each step, (steps + 1, bodies, 7)."""
    poses = [simulation.snapshot().populations[0]["poses"][0]]
    for _ in range(steps):
        simulation.step()
        poses.append(simulation.snapshot().populations[0]["poses"][0])
    return np.array(poses)
