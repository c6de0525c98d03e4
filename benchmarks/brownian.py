"""What a Brownian step costs: against RigidMultiblobsWall, against a deterministic step, and in
iterations of the square root. All times are CPU seconds of one thread.

    python benchmarks/brownian.py rollers [--rmw CHECKOUT --rmw-python PYTHON]
    python benchmarks/brownian.py bacteria
    python benchmarks/brownian.py roots
"""

import math
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable
from pathlib import Path

import click
import numpy as np
from threadpoolctl import threadpool_limits

from comparison.common import unpack_case
from hpcartic._core import machine
from hpcartic.arrays import Floats
from hpcartic.base.timers import Timers
from hpcartic.bodies.shapes.sphere import sphere
from hpcartic.io.case import build_problem, case_from_document, load_case
from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.distribution import distribute
from hpcartic.simulation.simulation import Simulation
from hpcartic.simulation.snapshot import Snapshot
from hpcartic.solver.solver import Solver
from hpcartic.stepping.thermal.bath import HeatBath
from hpcartic.stepping.thermal.noise import Noise

# Colloidal rollers of radius 1, in micrometres, seconds and milligrams, spun at 10 Hz.
BLOB_RADIUS, VISCOSITY, ROOM_KT = 0.4164, 1e-3, 0.00414
TORQUE = 8 * math.pi * VISCOSITY * 62.8
AREA_FRACTION, VOLUME_FRACTION = 0.39, 0.1
ROLLERS = f"""\
mobility_vector_prod_implementation numba
blob_blob_force_implementation tree_numba
dt 0.01
n_steps 1
eta {VISCOSITY}
g 0.0025
blob_radius {BLOB_RADIUS}
seed 1
repulsion_strength 0.0166
debye_length 0.1
repulsion_strength_wall 0.0166
debye_length_wall 0.1
output_name run
save_clones one_file
structure shell.vertex rollers.clones
"""
WITH_NOISE = f"scheme stochastic_Slip_Trapz\nkT {ROOM_KT}\n"
WITHOUT_NOISE = "scheme deterministic_forward_euler\nkT 0\n"
SPIN = f"population.rollers.loads=[[0, 0, 0, 0, {TORQUE}, 0]]"

# Runs the peer's main script in each folder, with the rollers' torque, and times its steps.
_PEER_LAUNCHER = f"""
import os, runpy, sys, time, numpy
import multi_bodies_functions as functions
from quaternion_integrator.quaternion_integrator_multi_bodies import QuaternionIntegrator
def torques(bodies, *arguments, **keywords):
    return numpy.tile([[0, 0, 0], [0, {TORQUE}, 0]], (len(bodies), 1))
functions.bodies_external_force_torque = torques
advance = QuaternionIntegrator.advance_time_step
def timed(self, *arguments, **keywords):
    start = time.process_time()
    advance(self, *arguments, **keywords)
    counts = self.det_iterations_count, self.stoch_iterations_count
    print("timed step:", time.process_time() - start, *counts, self.invalid_configuration_count)
QuaternionIntegrator.advance_time_step = timed
script, *folders = sys.argv[1:]
for folder in folders:
    os.chdir(folder)
    sys.argv = [script, "--input-file", "input.dat"]
    runpy.run_path(script, run_name="__main__")
"""


@click.group(help=__doc__)
def main() -> None:
    warnings.simplefilter("ignore")
    machine.set_thread_count(1)
    threadpool_limits(1)


@main.command()
@click.option("--count", default=2048, help="Rollers of 12 blobs.")
@click.option("--tolerance", default=1e-3)
@click.option("--rmw", "peer", type=click.Path(exists=True, path_type=Path, resolve_path=True))
@click.option(
    "--rmw-python", "peer_python", default=sys.executable, help="An interpreter that can run it."
)
def rollers(count: int, tolerance: float, peer: Path | None, peer_python: str) -> None:
    """Time a step of rollers above a wall, from one input file for both codes."""
    with tempfile.TemporaryDirectory() as scratch:
        # A small case without noise shows that the problem is the same, and compiles the peer.
        small = _write_rollers(Path(scratch), 64, WITHOUT_NOISE, tolerance)
        large = _write_rollers(Path(scratch), count, WITH_NOISE, tolerance)
        ours = _time_steps("hpcartic", large / "input.dat", [SPIN], steps=3)
        if peer is None:
            return
        output = _run_peer(peer, peer_python, [small, large])
        click.echo(f"without noise, 64 rollers move alike to {_disagreement(small):.1e} of a step")
    seconds, solves, root, retries = re.findall(r"timed step: (\S+) (\d+) (\d+) (\d+)", output)[-1]
    click.echo(
        f"RigidMultiblobsWall: {float(seconds):.4g} s, {solves} iterations of GMRES and {root} of "
        f"the square root, {retries} retries; {float(seconds) / ours:.0f} times as long"
    )


@main.command()
def bacteria() -> None:
    """Time steps of bacteria_100 with noise, and without it from a cold start."""
    with tempfile.TemporaryDirectory() as scratch:
        case = unpack_case("bacteria_100", Path(scratch) / "case")
        for tolerance in (1e-6, 1e-4):
            common = [f"solver.tolerance={tolerance}", "time.scheme=midpoint"]
            _time_steps(f"{tolerance:g}, Euler", case, [*common, "time.scheme=euler"], cold=True)
            _time_steps(f"{tolerance:g}, midpoint", case, common, cold=True)
            _time_steps(f"{tolerance:g}, Brownian", case, [*common, f"fluid.kT={ROOM_KT}"])


@main.command()
@click.option("--max-blobs", default=200_000)
@click.option("--tolerance", default=1e-4)
def roots(max_blobs: int, tolerance: float) -> None:
    """Count the iterations of the square root for spheres of 12 blobs, in each geometry."""
    click.echo("| blobs | above a wall | three periods | free space |\n| --- | --- | --- | --- |")
    for side in (3, 6, 12, 18, 26):
        count = min(side**3, math.ceil(max_blobs / 12))
        cloud, box = _cloud(count, side)
        cells = [
            _time_root(_monolayer(count), {"wall": True}, tolerance),
            _time_root(cloud, {"period": [box] * 3}, tolerance),
            _time_root(cloud, {}, tolerance),
        ]
        click.echo(f"| {12 * count:,} | {' | '.join(cells)} |")
        if count < side**3:
            break


def _monolayer(count: int) -> Floats:
    side, spacing = math.ceil(math.sqrt(count)), math.sqrt(math.pi / AREA_FRACTION)
    sites = np.column_stack([*np.divmod(np.arange(count), side), np.zeros(count)])
    return _shaken(spacing * sites + [0, 0, 1.6], 0.2)


def _cloud(count: int, side: int) -> tuple[Floats, float]:
    spacing = (4 / 3 * math.pi / VOLUME_FRACTION) ** (1 / 3)
    return _shaken(spacing * np.indices([side] * 3).reshape(3, -1).T[:count], 0.5), spacing * side


def _shaken(sites: Floats, reach: float) -> Floats:
    """Give poses near some sites, turned at random."""
    rng = np.random.default_rng(1)
    turns = rng.standard_normal((len(sites), 4))
    turns /= np.linalg.norm(turns, axis=1, keepdims=True)
    return np.hstack([sites + rng.uniform(-reach, reach, sites.shape), turns])


def _shell() -> Floats:
    blobs = sphere(1.0, BLOB_RADIUS, 12).blobs
    return 0.7921 * blobs / np.linalg.norm(blobs, axis=1, keepdims=True)


def _write_rollers(scratch: Path, count: int, scheme: str, tolerance: float) -> Path:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    (folder / "input.dat").write_text(f"{ROLLERS}{scheme}solver_tolerance {tolerance}\n")
    for name, rows in (("shell.vertex", _shell()), ("rollers.clones", _monolayer(count))):
        np.savetxt(folder / name, rows, header=str(len(rows)), comments="")
    return folder


def _run_peer(checkout: Path, python: str, folders: list[Path]) -> str:
    """Take a step in each folder on one thread, with the C++ blocks if they are built."""
    if any((checkout / "mobility").glob("mobility_cpp*.so")):
        for case in (folder / "input.dat" for folder in folders):
            case.write_text(f"{case.read_text()}mobility_blobs_implementation C++\n")
    script = checkout / "multi_bodies" / "multi_bodies.py"
    variables = dict.fromkeys(["NUMBA_NUM_THREADS", "OMP_NUM_THREADS"], "1")
    variables["PYTHONPATH"] = f"{script.parent}{os.pathsep}{checkout}"
    command = [python, "-B", "-c", _PEER_LAUNCHER, *map(str, (script, *folders))]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    if done.returncode != 0:
        sys.exit(f"the peer failed:\n{done.stderr}")
    return done.stdout


def _disagreement(folder: Path) -> float:
    """Compare our step with the one that the peer took in a folder, relative to its length."""
    lines = (folder / "run.rollers.config").read_text().splitlines()
    start, end = np.loadtxt([line for line in lines if len(line.split()) == 7]).reshape(2, -1, 7)
    simulation = Simulation(build_problem(load_case(folder / "input.dat", [SPIN])))
    simulation.step()
    snapshot = simulation.snapshot()
    assert snapshot is not None
    ours = snapshot.populations[0]["poses"].reshape(-1, 7)
    return float(np.linalg.norm(ours - end) / np.linalg.norm(end - start))


def _time_steps(
    label: str, case: Path, overrides: Iterable[str], steps: int = 1, cold: bool = False
) -> float:
    """Give the mean time of some steps after a first; if cold, each is the first of its run."""
    problem = build_problem(load_case(case, list(overrides)))
    simulation, seconds = Simulation(problem), []
    for _ in range(1 + steps):
        start = time.process_time()
        simulation = Simulation(problem) if cold else simulation
        report = simulation.step()
        seconds.append(time.process_time() - start)
    mean = float(np.mean(seconds[1:]))
    click.echo(
        f"{label}: {mean:.3g} s, {report.products} products, {report.iterations} iterations of "
        f"GMRES, {report.retries} retries, {simulation.description.engine}"
    )
    return mean


def _time_root(poses: Floats, fluid: dict[str, object], tolerance: float) -> str:
    model = {"type": "rigid", "shape": {"type": "blobs", "positions": _shell()}}
    document = {
        "fluid": {"blob_radius": BLOB_RADIUS, "kT": 1.0, **fluid},
        "solver": {"tolerance": tolerance},
        "population": [{"model": model, "place": {"type": "poses", "bodies": poses}}],
    }
    problem, comm = build_problem(case_from_document(document)), Communicator()
    start = Snapshot(0, 0, [{"poses": problem.populations[0].poses}])
    configuration, choices = (
        distribute(start, 0.0, (), problem, comm).configuration,
        problem.block_choices(1, for_root=True),
    )
    bath = HeatBath(Solver(problem.fluid, problem.solver, choices, comm, Timers()), choices, 1)
    began = time.process_time()
    iterations = bath.thermal_flow(configuration, Noise(seed=1, step=0))[1]
    return f"{iterations} ({time.process_time() - began:.2g} s)"


if __name__ == "__main__":
    main()
