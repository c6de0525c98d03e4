"""Inputs with `radii_*` implementations, against what RigidMultiblobsWall computed for them."""

import numpy as np
import pytest

from hpcartic.io.case import build_problem, load_case
from hpcartic.simulation.simulation import Simulation
from tests.legacy.projects import TETRAHEDRON, write_project

INPUT = """
mobility_vector_prod_implementation radii_numba
blob_blob_force_implementation {}
blob_radius 0.5
dt 0.1
n_steps 1
solver_tolerance 1e-12
structure body.vertex free.clones
structure plain.vertex post.clones
"""
FILES = {
    "body_vertex": "4\n1 1 1 0.9\n1 -1 -1 0.3\n-1 1 -1 0.6\n-1 -1 1 1.4\n",
    "plain_vertex": TETRAHEDRON,
    "free_clones": "2\n0 0 2.2 1 0 0 0\n3.5 1 3 1 0 1 0\n",
    "post_clones": "1\n0 3.5 2.5 2 0 0 1\n",
}
POSITIONS = {
    "numba": [
        [-0.0026365769936070103, -0.002307741028219764, 2.195112545555389],
        [3.5033501763778414, 0.9997448451933009, 2.9937984510319606],
        [-0.0022467415756187393, 3.5033676894065944, 2.4930132778907312],
    ],
    "radii_numba": [
        [-0.0029914552124479486, -0.0026305849831978543, 2.1950599699806452],
        [3.5039280922834055, 0.9998594518190338, 2.9937923454206294],
        [-0.0027271958272899934, 3.5043584808475194, 2.4928891347492925],
    ],
}
# It changes nothing, but makes the forces those of the Python functions.
USER_FUNCTIONS = """
import multi_bodies_functions
built_in = multi_bodies_functions.calc_one_blob_forces
multi_bodies_functions.calc_one_blob_forces = lambda *args, **keys: built_in(*args, **keys)
"""


@pytest.mark.filterwarnings("ignore:.* deep in", "ignore:.*user_defined_functions")
@pytest.mark.parametrize("with_functions", [False, True])
@pytest.mark.parametrize("repulsion", POSITIONS)
def test_a_step_is_the_originals(tmp_path, repulsion, with_functions):
    path = write_project(tmp_path, INPUT.format(repulsion), **FILES)
    overrides = []
    if with_functions:
        (tmp_path / "user_defined_functions.py").write_text(USER_FUNCTIONS)
        overrides = ["user_defined_functions=user_defined_functions.py"]
    simulation = Simulation(build_problem(load_case(path, overrides)))
    simulation.step()
    found = np.vstack([each["poses"][:, 0, :3] for each in simulation.snapshot().populations])
    assert found == pytest.approx(np.array(POSITIONS[repulsion]), abs=1e-12)
