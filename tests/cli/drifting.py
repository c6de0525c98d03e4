"""A run whose frames are known in closed form: spinning rods and a bead, all towed alike."""

import numpy as np

import hpcartic

DRIFT = np.array([4.0, 0.0, -1.0])
RADIUS = 0.5
TIMES = np.array([0.0, 0.5, 1.0, 1.5])
STARTS = np.array([[1.0, 2.0, 3.0], [1.0, 6.0, 3.0]])
BEAD = np.array([-3.0, 4.0, 2.5])
SPIN = 0.8
ARMS = np.array([0.0, 1.0, 2.0])
NAMES = ["rods, $1$", "bead"]


def run(folder, **fluid):
    rod = {"type": "blobs", "positions": np.outer(ARMS, [1, 0, 0])}
    populations = [
        {
            "name": name,
            "model": {"type": "rigid", "shape": shape},
            "place": {"type": "poses", "assemblies": starts},
            "velocities": [[*DRIFT, 0, 0, spin]],
        }
        for name, shape, starts, spin in zip(
            NAMES, (rod, "bead"), (STARTS, BEAD), (SPIN, 0), strict=True
        )
    ]
    case = {
        "fluid": {"blob_radius": RADIUS} | fluid,
        "time": {"step": 0.25, "steps": 6, "scheme": "euler"},
        "output": {"every": 2},
        "population": populations,
    }
    hpcartic.run_case(case, folder)
    return folder


def blobs(time):
    """Give the positions and the velocities of all blobs."""
    offsets = np.outer(ARMS, [np.cos(SPIN * time), np.sin(SPIN * time), 0])
    positions = np.vstack([*(start + offsets for start in STARTS), BEAD]) + DRIFT * time
    turning = np.cross([0, 0, SPIN], offsets)
    return positions, np.vstack([turning, turning, np.zeros(3)]) + DRIFT
