import csv
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from hpcartic.io.case import build_problem, case_from_document
from hpcartic.run.scaling.tiling import tiled
from hpcartic.simulation.simulation import Simulation
from tests.conftest import ENVIRONMENT, OPEN_MPI_SETTINGS, ROOT
from tests.run.cases import INPUT, small_case


@pytest.mark.parametrize("tiles", [1, 4, 6, 7])
def test_tiles_do_not_touch(tiles):
    poses = build_problem(tiled(small_case(1), tiles)).populations[0].poses
    assert poses.shape == (4 * tiles, 15, 7)
    assert pdist(poses[..., :3].reshape(-1, 3)).min() > 2


def test_a_tiled_periodic_case_has_the_same_velocities():
    beads = {"type": "poses", "bodies": [[1, 2, 3], [5, 4, 2]]}
    loads = [[1, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 1]]
    model = {"type": "rigid", "shape": {"type": "bead"}}
    case = case_from_document(
        {
            "fluid": {"blob_radius": 1, "period": [8, 9, 10]},
            "population": [{"model": model, "place": beads, "loads": loads}],
        }
    )
    grown = tiled(case, 2)
    assert grown.fluid.period == (16, 9, 10)
    one, two = (Simulation(build_problem(c)).frame()[0]["velocities"] for c in (case, grown))
    np.testing.assert_allclose(two, np.tile(one, (2, 1, 1)), atol=1e-7)


@pytest.mark.usefixtures("mpiexec")
def test_a_weak_series_gives_a_table_a_csv_file_and_a_plot(tmp_path):
    command = [sys.executable, "-m", "hpcartic", "scaling", INPUT, "--weak", "--steps=2"]
    command.append("--launcher=mpiexec -n {ranks}")  # there may be no two cores to bind to
    settings = ENVIRONMENT | OPEN_MPI_SETTINGS | {"PYTHONPATH": str(ROOT)}
    output = subprocess.check_output(command, cwd=tmp_path, env=settings, text=True, timeout=120)
    assert "efficiency" in output and "mobility" in output
    with (tmp_path / "input-weak" / "scaling.csv").open() as file:
        one, two = csv.DictReader(file)
    assert [(row["ranks"], row["blobs"]) for row in (one, two)] == [("1", "60"), ("2", "120")]
    assert float(one["bytes_per_rank"]) == 0 < float(two["bytes_per_rank"])
    ratio = float(one["step_seconds"]) / float(two["step_seconds"])
    assert float(two["efficiency"]) == pytest.approx(ratio)
    phases = [float(value) for key, value in two.items() if key.startswith("seconds in")]
    assert sum(phases) == pytest.approx(float(two["step_seconds"]))
    assert (tmp_path / "input-weak" / "scaling.png").read_bytes().startswith(b"\x89PNG")
