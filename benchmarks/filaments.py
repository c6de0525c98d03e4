"""The implicit scheme: a beat of a flagellum, and a step of many fibres beside explicit ones."""

import time
import warnings

import click
import numpy as np

from hpcartic import InputWarning, load_case
from hpcartic.io.case import build_problem
from hpcartic.parallel import runtime
from hpcartic.simulation.simulation import Simulation

FLAGELLUM = {
    "type": "filament",
    "spheres": 100,
    "spacing": 2.2,
    "bending_modulus": 1.5e8,
    "active_moment": [0, 0, "5e6 * sin(2*pi*(s/170 - t)) * minimum(1, minimum(s, 218 - s)/30)"],
}
FIBRES = {
    "model": {"type": "filament", "spheres": 32, "spacing": 2.2, "bending_modulus": 1e3},
    "place": {
        "type": "lattice",
        "count": [10, 100, 1],
        "spacing": [80, 12, 1],
        "height": 12,
        "tilt": 0.03,
    },
    "weight": 1,
}


def start(population: dict[str, object], **tables: object) -> Simulation:
    case = load_case({"fluid": {"blob_radius": 1}, "population": [population]} | tables)
    return Simulation(build_problem(case), runtime.world())


def timed(simulation: Simulation, steps: int) -> tuple[float, float]:
    """Give the seconds that some steps take, and their mean number of iterations."""
    began = time.perf_counter()
    iterations = [simulation.step().iterations for _ in range(steps)]
    return time.perf_counter() - began, float(np.mean(iterations))


def centre(simulation: Simulation) -> np.ndarray:
    return (
        simulation.comm.broadcast(simulation.snapshot()).populations[0]["poses"][0, :, :3].mean(0)
    )


def beat(steps: int) -> tuple[float, float]:
    """Give the distance that the flagellum swims in its second beat, and the seconds for that."""
    simulation = start({"model": FLAGELLUM}, time={"scheme": "implicit", "step": 1 / steps})
    timed(simulation, steps)
    before, (seconds, _) = centre(simulation), timed(simulation, steps)
    return float(np.linalg.norm(centre(simulation) - before)), seconds


def say(line: str) -> None:
    if runtime.world().is_root:
        click.echo(line)


@click.command(help=__doc__)
@click.option("--only", type=click.Choice(["beat", "fibres"]))
def main(only: str | None) -> None:
    runtime.configure_threads(runtime.world())
    if only != "fibres":
        found = {steps: beat(steps) for steps in (25, 36, 50, 100, 200)}
        exact = found[200][0] + (found[200][0] - found[100][0]) / 3
        say(f"100 beads swim {exact:.4g} radii a beat (extrapolated in the step)")
        for steps, (distance, seconds) in found.items():
            say(f"  {steps:>3} steps a beat: {seconds:.2f} s, off by {distance / exact - 1:+.2%}")
    if only != "beat":
        say("1,000 fibres of 32 beads above a wall, at a tolerance of 1e-6, steps 4 to 6")
        warnings.simplefilter("error", InputWarning)
        for scheme, step in (
            ("euler", 0.02),
            ("midpoint", 0.02),
            ("implicit", 0.02),
            ("implicit", 2),
        ):
            tables = {"fluid": {"blob_radius": 1, "wall": True}, "solver": {"tolerance": 1e-6}}
            simulation = start(FIBRES, time={"scheme": scheme, "step": step}, **tables)
            timed(simulation, 3)
            seconds, iterations = timed(simulation, 3)
            say(f"  {scheme:<8} of {step:<4}: {seconds / 3:.2f} s, {iterations:.1f} iterations")


if __name__ == "__main__":
    main()
