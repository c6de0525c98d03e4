"""Small runs, and what they warn of."""

import re
import warnings

from hpcartic.errors import InputWarning
from hpcartic.io.case import build_problem, case_from_document
from hpcartic.simulation.simulation import Simulation

BEAD = {"type": "rigid", "shape": "bead"}
SPHERE = {"type": "rigid", "shape": {"type": "sphere", "radius": 1, "blobs": 42}}
WALL = {"blob_radius": 1, "wall": True}


def at(*positions, model=BEAD, **keys):
    """Give a population."""
    return {"model": model, "place": {"type": "poses", "assemblies": list(positions)}, **keys}


def case(*populations, scheme="euler", step=1.0, steps=0, **tables):
    time = {"scheme": scheme, "step": step, "steps": steps} | tables.pop("time", {})
    return {"fluid": {"blob_radius": 1}, "time": time, "population": list(populations), **tables}


def along_x(*values):
    return [[value, 0, 0, 0, 0, 0] for value in values]


def pressed_beads(start=3, strength=100, reach=0.01, load=20, **keys):
    """Give two beads whose forces balance at x = 1 + (reach / 2) ln(strength / (reach load))."""
    beads = at([-start, 0, 0], [start, 0, 0], name="beads", loads=along_x(load, -load))
    return case(beads, interactions={"blob": {"strength": strength, "range": reach}}, **keys)


def run(document, comm=None, snapshot=None, forces=(), until=None, gaps=False):
    """Give the simulation at its end, and its warnings: of narrow gaps, only if asked."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        problem = build_problem(case_from_document(document))
        simulation = Simulation(problem, comm, forces, snapshot)
        while simulation.step_number < (until or problem.time.steps):
            simulation.step()
        simulation.snapshot()  # as a run that stops does
    texts = [str(each.message) for each in caught]
    return simulation, [text for text in texts if gaps or "the gap between" not in text]


def positions(simulation):
    return simulation.snapshot().populations[0]["poses"][..., :3]


def advised_step(text):
    return float(re.search(r"Set time\.step to (\S+) or less", text)[1])
