import tomllib
from pathlib import Path

import numpy as np
import pytest

from hpcartic.io.case import build_problem, case_from_document, load_case
from hpcartic.simulation.simulation import Simulation

CASES = sorted((Path(__file__).parents[2] / "inputs").glob("*.toml"))


@pytest.mark.filterwarnings("error::hpcartic.errors.InputWarning")
@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_a_case_starts_without_warnings_and_takes_a_step(path):
    simulation = Simulation(build_problem(load_case(path)))
    if simulation.description.blobs > 2000:  # a corner of its lattice shows as much
        document = tomllib.loads(path.read_text(encoding="utf-8"))
        place = document["population"][0]["place"]
        place["count"] = [min(count, 2) for count in place["count"]]
        simulation = Simulation(build_problem(case_from_document(document)))
    before = simulation.snapshot().populations[0]["poses"]
    report = simulation.step()
    assert report.retries == 0
    assert report.link_error <= 1e-10
    assert np.abs(simulation.snapshot().populations[0]["poses"] - before).max() > 0
