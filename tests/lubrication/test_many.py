"""Many lubricated spheres, against a dense solve and against the same spheres finely resolved."""

import numpy as np
import pytest

from hpcartic.errors import InputWarning
from tests.lubrication.cases import BEAD, ball, joined, rigid, start
from tests.lubrication.dense import lubrication
from tests.solver.dense import blob_mobility
from tests.systems import relative_error
from validation import clusters

GRADIENT = [[0.3, 0.5, -0.2], [0.1, -0.7, 0.4], [0.6, 0.2, 0.4]]


@pytest.mark.parametrize(
    "fluid",
    [
        {"flow": {"gradient": GRADIENT}},
        {"wall": True, "period": [4.1, 0, 0], "flow": {"shear_rate": 0.4}},
        {"period": [4.1, 6.5, 7]},
    ],
    ids=["strain", "wall", "box"],
)
def test_unequal_beads_move_as_in_a_dense_solve(fluid):
    centres = np.array([[0, 0, 1.01], [2.02, 0, 1.2], [1, 1.76, 1.1], [1, 0.55, 2.2], [0, 3, 3]])
    radii, loads = np.array([1, 1, 1, 0.4, 0.4]), np.random.default_rng(0).normal(size=(5, 6))
    kinds = (1, slice(3)), (0.4, slice(3, 5))
    populations = [rigid(ball(r, 1), centres[own], loads=loads[own]) for r, own in kinds]
    simulation = start(*populations, fluid=fluid | {"viscosity": 0.7}, solver={"tolerance": 1e-9})
    fluid = simulation.problem.fluid
    drag, at_rest = lubrication(centres, radii, fluid)
    blobs = np.linalg.inv(blob_mobility(centres, radii, fluid) / fluid.viscosity)
    carried = blobs @ fluid.flow.at(centres, 0.0).ravel()
    dense = np.linalg.solve(blobs + drag, loads.ravel() + at_rest + carried)
    assert relative_error(joined(simulation.frame(), "velocities").ravel(), dense) < 1e-5


@pytest.fixture(scope="module")
def resolved():
    """Twenty spheres of 642 blobs and no lubrication, at gaps that those blobs resolve."""
    centres = clusters.cluster(20, 0.3)
    return centres, clusters.motion(642, centres, lubrication=False)


@pytest.mark.parametrize(("blobs", "bound"), [(1, 0.08), (12, 0.015), (42, 0.015)])
def test_a_cluster_falls_and_spins_as_finely_resolved_spheres_do(resolved, blobs, bound):
    centres, truth = resolved
    assert clusters.motion(blobs, centres)[:2] == pytest.approx(truth[:2], rel=bound)


@pytest.mark.parametrize("blobs", [1, 12])
def test_the_far_flow_of_a_tight_cluster_carries_its_weight_and_its_torque(blobs):
    assert clusters.motion(blobs, clusters.cluster(20, 0.01))[3:] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("blobs", [12, 42])
def test_rollers_move_as_finely_resolved_spheres_do(blobs):
    """`python -m validation clusters` finds this speed with 642 blobs and no lubrication."""
    assert clusters.roller_speed(blobs) == pytest.approx(0.1844, rel=0.015)


def test_a_rigid_motion_of_a_filament_meets_no_lubrication():
    filament = {"model": {"type": "filament", "radius": 1}, "loads": [[1, 0, 0, 0, 0, 0]]}
    plain, lubricated = (start(filament, lubrication=on).frame()[0] for on in (False, True))
    assert lubricated["velocities"] == pytest.approx(plain["velocities"], abs=1e-6)


def test_the_stress_of_a_cloud_of_beads_comes_with_a_warning():
    flow = {"flow": {"gradient": GRADIENT}}
    with pytest.warns(InputWarning, match="beads of cloud.*background flow alone.*12 blobs"):
        start(rigid(BEAD, clusters.cluster(20, 0.4), name="cloud"), fluid=flow).frame(stress=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("shape", "count"), [(BEAD, 1), (ball(1, 12), 5)])
def test_that_of_a_lone_bead_or_of_shells_does_not(shape, count):
    cloud = rigid(shape, clusters.cluster(count, 0.4))
    frame = start(cloud, fluid={"flow": {"gradient": GRADIENT}}).frame(stress=True)
    assert np.sum(frame[0]["stress_total"] * GRADIENT) > 0
