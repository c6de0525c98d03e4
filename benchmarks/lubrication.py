"""The iterations that rollers above a wall need with lubrication, and without it."""

import time
import warnings

import click
import numpy as np
from scipy.spatial import KDTree

from hpcartic import InputWarning, load_case
from hpcartic.arrays import Floats
from hpcartic.io.case import build_problem
from hpcartic.parallel import runtime
from hpcartic.simulation.simulation import Simulation

AREA_FRACTION, LEAST_GAP = 0.4, 0.01


def rollers(count: int) -> tuple[float, Floats]:
    """Give the side of a periodic square, and centres in it, of spheres of radius 1.

    They are dropped at random and pushed apart, which leaves many at the least gap from another.
    Their gaps at the wall are spread evenly in their logarithm, from the least gap to 0.3.
    """
    side, random = np.sqrt(np.pi * count / AREA_FRACTION), np.random.default_rng(1)
    centres, touching = random.uniform(0, side, (count, 2)), 2 + LEAST_GAP
    while len(pairs := KDTree(centres, boxsize=side).query_pairs(touching, output_type="ndarray")):
        apart = (centres[pairs[:, 0]] - centres[pairs[:, 1]] + side / 2) % side - side / 2
        pushes = apart * (0.5 * (touching + 1e-3) / np.linalg.norm(apart, axis=1) - 0.5)[:, None]
        np.add.at(centres, pairs, np.stack([pushes, -pushes], axis=1))
        centres %= side
    return side, np.column_stack([centres, 1 + LEAST_GAP * 30 ** random.random(count)])


@click.command(help=f"{__doc__} COUNTS are 2048 and 20480 by default.")
@click.argument("counts", nargs=-1, type=click.IntRange(min=16))
@click.option("--tolerance", default=1e-6, show_default=True)
@click.option("--blobs", default=1, show_default=True, help="In each roller.")
@click.option("--torque", is_flag=True, help="Drive them by a torque, and not at a given spin.")
def main(counts: tuple[int, ...], tolerance: float, blobs: int, torque: bool) -> None:
    warnings.simplefilter("ignore", InputWarning)  # the rows without lubrication would ask for it
    comm = runtime.world()
    if comm.is_root:
        click.echo("rollers  lubrication  iterations  products  CPU seconds of the first rank")
    for count in counts or (2048, 20480):
        side, centres = rollers(count)
        model = {"type": "rigid", "shape": {"type": "sphere", "blobs": blobs}}
        population = {
            "model": model if torque else {**model, "spin": [0, 1, 0]},
            "place": {"type": "poses", "assemblies": centres},
            "loads": [[0, 0, -1, 0, 8 * np.pi * torque, 0]],
        }
        for is_on in (False, True):
            case = {
                "fluid": {"wall": True, "period": [side, side, 0]},
                "interactions": {"lubrication": is_on},
                "solver": {"tolerance": tolerance},
                "population": [population],
            }
            simulation = Simulation(build_problem(load_case(case)), comm)
            began = time.process_time()
            report = simulation.solve()
            seconds = time.process_time() - began
            if comm.is_root:
                counted = f"{report.iterations:10}  {report.products:8}"
                click.echo(f"{count:7}  {is_on!s:11}  {counted}  {seconds:.2f}")


if __name__ == "__main__":
    main()
