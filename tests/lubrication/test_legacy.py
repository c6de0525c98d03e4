"""An input of RigidMultiblobsWall's lubrication program."""

import numpy as np
import pytest

from hpcartic.errors import InputWarning
from hpcartic.io.case import build_problem
from hpcartic.legacy.reading.reader import load_legacy
from hpcartic.simulation.simulation import Simulation

INPUT = """
blob_blob_force_implementation python
dt 0.001
n_steps 2
g 0.3
blob_radius 2
kT 0.004
seed 1
repulsion_strength 0
repulsion_strength_wall 0
repulsion_strength_firm 0.02
firm_delta 1e-2
structure blob.vertex two.clones
"""


def test_it_runs_as_lubricated_brownian_beads_with_the_firm_repulsion(tmp_path):
    (tmp_path / "input.dat").write_text(INPUT)
    (tmp_path / "blob.vertex").write_text("1\n0 0 0\n")
    (tmp_path / "two.clones").write_text("2\n0 0 2.02 1 0 0 0\n4 0 2.02 1 0 0 0\n")
    with pytest.warns(InputWarning, match="lubrication program"):
        case = load_legacy(tmp_path / "input.dat")
    assert (case.fluid.kT, case.fluid.wall) == (0.004, True)
    simulation = Simulation(build_problem(case))
    frame = simulation.frame()[0]
    push = 0.02 * np.log(10) / 0.04 / 10  # it has fallen tenfold at 0.04 from its core
    assert frame["forces"][0, 0, :3] == pytest.approx([-push, 0, push - 0.3], abs=1e-4)
    speed = (push - 0.3) / (12 * np.pi * 101.9)
    assert frame["velocities"][0, 0, 2] == pytest.approx(speed, rel=0.1)
    simulation.step()
    assert np.all(simulation.frame()[0]["poses"][..., 1] != 0)
