"""Laws that need no reference, in seeded suspensions with each feature on."""

import numpy as np
import pytest

from hpcartic import load_case
from tests.features import VALUES, case_of, completed, name_of
from tests.physics.laws import Solved

pytestmark = pytest.mark.filterwarnings("ignore::hpcartic.errors.InputWarning")

OF_STEPS_ALONE = {"scheme", "adaptive", "noise", "max_overlap", "tracers"}
# What lubrication has to work with; the other forces only add to its loads.
NEAR_GAPS = {"geometry", "flow", "shape", "joints", "held", "radii", "uncoupled"}
SPHERES = {"lubrication": "on", "shape": "sphere"}


def cases():
    alone = [dict([value]) for value in VALUES if value[0] not in OF_STEPS_ALONE]
    lubricated = [SPHERES | each for each in alone if each.keys() <= NEAR_GAPS]
    return {name_of(whole): whole for each in alone + lubricated if (whole := completed(each))}


CASES = cases()


@pytest.mark.parametrize(("seed", "name"), list(enumerate(CASES)), ids=list(CASES))
def test_a_feature_obeys_the_laws(seed, name):
    chosen = CASES[name]
    solved = Solved(case_of(chosen, seed))
    solved.obeys_all_laws()
    solved.the_mobility_is_symmetric_and_positive(directions=3)
    if chosen["joints"] != "driven" and chosen["held"] in ("free", "fixed"):
        solved.the_joints_do_no_work()


def cluster(count, blobs, seed=0, **tables):
    """Give spheres of radius 1 under random loads, each at a narrow gap from an earlier one."""
    rng, places = np.random.default_rng(seed), np.array([[0, 0, 1.02]])
    while len(places) < count:
        step = rng.normal(size=3)
        place = rng.choice(places) + step / np.linalg.norm(step) * (2 + 10 ** rng.uniform(-2, -0.5))
        if place[2] > 1.01 and np.linalg.norm(places - place, axis=1).min() > 2.01:
            places = np.vstack([places, place])
    spheres = {
        "name": "spheres",
        "model": {"type": "rigid", "shape": {"type": "sphere", "radius": 1, "blobs": blobs}},
        "place": {"type": "poses", "assemblies": places},
        "loads": rng.normal(size=(count, 6)) - [0, 0, 1, 0, 0, 0],
    }
    return load_case({"solver": {"tolerance": 1e-9}, "population": [spheres]}, tables)


@pytest.mark.parametrize("lubrication", [False, True], ids=["", "lubrication"])
@pytest.mark.parametrize(
    ("count", "blobs", "engine"),
    [(1, 12, "auto"), (55, 1, "auto"), (8, 42, "auto"), (40, 12, "fmm")],
)
def test_a_cluster_in_a_shear_obeys_the_laws(count, blobs, engine, lubrication):
    keys = {"interactions.lubrication": lubrication, "solver.engine": engine}
    Solved(cluster(count, blobs, **keys, **{"fluid.flow.shear_rate": 0.1})).obeys_all_laws()


@pytest.mark.parametrize("lubrication", [False, True], ids=["", "lubrication"])
@pytest.mark.parametrize(("blobs", "wall"), [(1, True), (12, False)])
def test_the_whole_mobility_is_symmetric_and_positive(blobs, wall, lubrication):
    keys = {"interactions.lubrication": lubrication, "fluid.wall": wall}
    Solved(cluster(4, blobs, **keys)).the_mobility_is_symmetric_and_positive()
