"""Sound runs that come nearest to a warning. tests/physics/test_inputs.py starts all others."""

from pathlib import Path

import pytest

from hpcartic.io.case import build_problem, load_case
from hpcartic.simulation.simulation import Simulation

INPUTS = Path(__file__).parents[2] / "inputs"
# Three coarse bacteria with the paper's repulsion, which press their heads on the wall.
ON_THE_WALL = [
    "population.0.model.head_blobs=42",
    "population.0.place.count=[3, 1, 1]",
    "population.0.place.spacing=2.4",
    "population.0.place.height=1.15",
]


@pytest.mark.filterwarnings("error::hpcartic.errors.InputWarning")
@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("bacteria_suspension", ON_THE_WALL),
        ("bacteria_suspension", [*ON_THE_WALL, "interactions.max_overlap=none"]),
        ("bacillaria", ["population.0.model.rods=4"]),
        ("run_and_tumble", ["population.0.place.count=2", "force.0.parameters.run_time=0.1"]),
        ("elastic_filament", []),
        ("purcell", []),
    ],
)
def test_it_is_quiet(name, overrides):
    simulation = Simulation(build_problem(load_case(INPUTS / f"{name}.toml", overrides)))
    for _ in range(25):
        simulation.step()
