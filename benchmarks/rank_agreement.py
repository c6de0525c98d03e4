"""How far a run's results depend on the number of ranks.

    mpiexec -n 64 --oversubscribe python benchmarks/rank_agreement.py 1 3 16 64

Each run takes the first so many ranks of the launch, and makes a few steps of a periodic sheet of
bacteria. Its last velocities and its bodies' moves are compared with those of the first run.
"""

import argparse
import time

import numpy as np
from mpi4py import MPI

from hpcartic.arrays import Floats
from hpcartic.parallel import runtime
from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.simulation import Simulation
from hpcartic.solver.krylov import make_krylov
from traffic import sheet


def results(options: argparse.Namespace, comm: Communicator) -> dict[str, Floats]:
    """Give them to the root."""
    simulation = Simulation(sheet(options.blobs), comm)
    first = simulation.frame()
    for _ in range(options.steps):
        simulation.step()
    last = simulation.frame()
    if first is None or last is None:
        return {}
    moves = last[0]["poses"] - first[0]["poses"]
    return {
        "velocities": last[0]["velocities"][..., :3],
        "spins": last[0]["velocities"][..., 3:],
        "moves": moves[..., :3],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("ranks", type=int, nargs="+")
    parser.add_argument("--blobs", type=int, default=20_000)
    parser.add_argument("--steps", type=int, default=2)
    options = parser.parse_args()
    world, reference = runtime.world(), dict[str, Floats]()
    if max(options.ranks) > world.size:
        parser.error(f"the launch has only {world.size} ranks")
    runtime.configure_threads(world, 1)
    make_krylov("petsc", world)  # PETSc must start on all ranks together
    for ranks in options.ranks:
        group = world.mpi.Split(0 if world.rank < ranks else MPI.UNDEFINED)
        found = results(options, Communicator(group)) if world.rank < ranks else {}
        reference = reference or found
        for name, values in found.items():
            difference = np.linalg.norm(values - reference[name]) / np.linalg.norm(values)
            print(f"{ranks} ranks, {name}: {difference:.1e}", flush=True)
        finished = world.mpi.Ibarrier()
        while not finished.Test():
            time.sleep(0.2)


if __name__ == "__main__":
    main()
