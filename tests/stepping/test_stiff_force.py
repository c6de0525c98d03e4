"""An extension in one file: a stiff force that the implicit scheme takes by its own linearisation.

Run as a script, this is what ranks do.
"""

import sys

import numpy as np
import pytest

from hpcartic.forces.stiffness import Strains
from hpcartic.io.case import build_problem, case_from_document
from hpcartic.simulation.simulation import Simulation

STIFFNESS, WEIGHT = 1e4, 30.0  # at unit mobility, an explicit step must be below 2e-4


def sheet(configuration, terms):
    """Hold each tracking point to the plane z = 0."""
    terms.body_loads[:, 2] -= STIFFNESS * configuration.poses[:, 2]
    if terms.linearisation is not None:
        (group,) = configuration.layout.groups
        roots = np.zeros((len(group), 1, 2, 6))
        roots[:, 0, 0, 2] = np.sqrt(STIFFNESS)
        terms.linearisation.strains.append(Strains(0, np.zeros((1, 2), np.int64), roots))


def heights(count, steps, comm, **fluid):
    places = np.outer(np.arange(count), [3.0, 0, 0]) + np.array([0, 0, 0.5])
    beads = {"model": {"type": "rigid", "shape": "bead"}, "weight": WEIGHT}
    case = {
        "fluid": {"blob_radius": 1, "viscosity": 1 / (6 * np.pi)} | fluid,
        "time": {"step": 0.1, "scheme": "implicit", "estimate_error": False},
        "population": [beads | {"place": {"type": "poses", "assemblies": places}}],
    }
    simulation = Simulation(build_problem(case_from_document(case)), comm, forces=[sheet])
    assert not any(simulation.step().retries for _ in range(steps))
    return simulation.comm.broadcast(simulation.snapshot()).populations[0]["poses"][:, 0, 2]


def check(comm=None):
    assert heights(5, 8, comm) == pytest.approx(-WEIGHT / STIFFNESS, rel=1e-4)
    count = 2000
    shaken = heights(count, 3, comm, kT=1, coupling="assembly") + WEIGHT / STIFFNESS
    assert STIFFNESS * np.mean(shaken**2) == pytest.approx(1, abs=4 * np.sqrt(2 / count))


def test_it_rests_and_has_boltzmanns_variance_at_500_times_the_explicit_limit(mpiexec):
    check()
    assert mpiexec(2, "-m", "mpi4py", __file__).stdout.count("passed") == 2


if __name__ == "__main__":
    from hpcartic.parallel.runtime import world

    check(world())
    sys.stdout.write("passed\n")
