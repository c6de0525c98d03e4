"""The share of a run's time that its estimate of the step's error takes."""

import time
from pathlib import Path

import click

import hpcartic
from hpcartic.simulation.health.step_error.sampling import StepError
from hpcartic.stepping.state import State
from hpcartic.stepping.step import Step

INPUTS = Path(__file__).parents[1] / "inputs"
CASES = "three_spheres", "bacterium", "cilium", "brownian_colloids", "rollers", "filaments"


@click.command(help=f"{__doc__} NAMES are those of inputs, by default {', '.join(CASES)}.")
@click.argument("names", nargs=-1)
@click.option("--steps", default=500, show_default=True)
def main(names: tuple[str, ...], steps: int) -> None:
    spent, after_part = 0.0, StepError.after_part

    def timed(self: StepError, step: Step, end: State) -> State:
        nonlocal spent
        began = time.perf_counter()
        end = after_part(self, step, end)
        spent += time.perf_counter() - began
        return end

    StepError.after_part = timed
    click.echo("| input | scheme | a step, ms | estimate | its share |\n" + "| --- " * 5 + "|")
    for name in names or CASES:
        case = hpcartic.load_case(INPUTS / f"{name}.toml")
        simulation, spent, began = hpcartic.Simulation(case), 0.0, time.perf_counter()
        simulation.step(steps)
        whole = time.perf_counter() - began
        cells = f"{1e3 * whole / steps:.2g}", f"{simulation.step_error:.2%}", f"{spent / whole:.1%}"
        click.echo(f"| {' | '.join((name, case.time.scheme, *cells))} |")


if __name__ == "__main__":
    main()
