"""`time.tolerance` under forcing that lies between its samples, and at contacts."""

import numpy as np
import pytest

from hpcartic import Simulation
from hpcartic.keys.expressions.expression import parse
from hpcartic.keys.expressions.intervals import enclose
from hpcartic.stepping.step import Step

SCHEMES = ["euler", "midpoint", "adams-bashforth", "implicit"]
BEAD = {"type": "rigid", "shape": "bead"}
PULSE = "exp(-((t - 0.7123)/1e-3)**2) / (1e-3*sqrt(pi))"  # of unit area

pytestmark = pytest.mark.filterwarnings("ignore::hpcartic.errors.InputWarning")


def poses_after(population, scheme="midpoint", step=1, steps=1, tolerance=1e-2, **tables):
    """Give the poses of bodies of which a lone bead has unit mobility."""
    fluid = {"blob_radius": 1, "viscosity": 1 / (6 * np.pi)} | tables.pop("fluid", {})
    time = {"scheme": scheme, "step": step, "tolerance": tolerance, "estimate_error": False}
    case = {"fluid": fluid, "time": time, "population": [{"name": "a"} | population]}
    simulation = Simulation(case | tables)
    simulation.step(steps)
    return simulation.solve()["a"].poses.reshape(-1, 7)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("force", "integral"),
    [
        ("sin(2*pi*t)**2", 0.5),
        ("where((t > 0.1) & (t < 0.3), 10, 0)", 2),
        ("cos(4*pi*t)", 0),
        ("floor(4*t)", 1.5),
        (f"1 + {PULSE}", 2),
    ],
)
def test_a_bead_moves_by_the_integral_of_its_force(force, integral, scheme):
    poses = poses_after({"model": BEAD | {"load": [{"force": [force, 0, 0]}]}}, scheme)
    assert poses[0, 0] == pytest.approx(integral, abs=0.03)


def pair(distance, **keys):
    places = [[0, 0, 0], [distance, 0, 0]]
    return {"model": BEAD, "place": {"type": "poses", "assemblies": places}} | keys


def test_flows_drives_fields_and_energies_are_not_stepped_over():
    carried = poses_after({"model": BEAD}, fluid={"flow": {"velocity": [PULSE, 0, 0]}})
    driven = poses_after({"model": BEAD | {"velocity": [PULSE, 0, 0]}})
    bonds = {"pairs": [[0, 1]], "energy": f"r*{PULSE}"}
    bound = poses_after(pair(1e4), interactions={"bonds": bonds})
    assert [carried[0, 0], driven[0, 0], bound[0, 0]] == pytest.approx([1, 1, 1], abs=0.03)
    dipoles = {"field": [0, PULSE, 0], "cutoff": 0, "magnets": [{"moment": [1, 0, 0]}]}
    turned = poses_after({"model": BEAD}, interactions={"dipoles": dipoles})
    assert 2 * np.arcsin(turned[0, 6]) == pytest.approx(np.arctan(np.sinh(0.75)), abs=0.03)


def test_a_stroke_between_the_samples_is_swum():
    def swimmer(time):
        size = f"exp(-(({time})/0.2)**2)"
        angles = [f"{size}*cos(10*({time}))", f"{size}*sin(10*({time}))"]
        return {"model": {"type": "purcell", "angles": angles}}

    slow = poses_after(swimmer("2*t - 1"), step=0.02, steps=50, tolerance=None)[1, :2]
    brief = poses_after(swimmer("100*t - 23"), tolerance=0.3)[1, :2]
    start = poses_after(swimmer("t + 9"))[1, :2]
    assert np.linalg.norm(brief - slow) < 0.1 * np.linalg.norm(slow - start)


@pytest.mark.parametrize(
    "text",
    [
        "sin(3*t)*cos(t)**2 - tan(t)",
        "where(t % 0.7 < 0.2, abs(t), cosh(t)) + fmod(t, 0.3)",
        "arctan2(sin(t), cos(2*t)) + 1/(t - 0.5) + minimum(t**2, 2**t)",
        "((t > 0) & (t < 1)) + (floor(t) == 1) - sign(t)*t**-2",
    ],
)
def test_intervals_hold_all_values(text):
    function, rng = parse(text), np.random.default_rng(0)
    for start, length in zip(rng.uniform(-3, 3, 200), 10 ** rng.uniform(-3, 1, 200), strict=True):
        low, high = enclose(function.tree, (start, start + length))
        values = [function(t) for t in (start + length * rng.random(10)).tolist()]
        assert low <= min(values) <= max(values) <= high


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("limit", "gap"),
    [({"max_overlap": 0}, 0), ({"lubrication": {"least_gap": 0.05}}, 0.015)],
    ids=["max_overlap", "keep_gap"],
)
def test_beads_that_are_pressed_together_slide_in_few_parts(limit, gap, scheme, monkeypatch):
    parts, take = [], Step.take

    def counted(step):
        parts.append(step.duration)
        assert len(parts) < 150, f"it has stalled at parts of {step.duration:.1e}"
        return take(step)

    monkeypatch.setattr(Step, "take", counted)
    beads = pair(0.6004 + gap, loads=[[5, 1, 0, 0, 0, 0], [-5, 0, 0, 0, 0, 0]])
    fluid = {"blob_radius": 0.3, "viscosity": 1}
    poses = poses_after(beads, scheme, 0.05, 2, 1e-4, fluid=fluid, interactions=limit)
    distance = np.linalg.norm(poses[1, :3] - poses[0, :3])
    assert -1e-9 < distance - 0.6 - gap < 2e-4 * 0.3
    # The pair moves across its axis with the mobility (1 + 7/16) / 2 of touching blobs.
    assert poses[:, 1].mean() == pytest.approx(0.1 * 23 / 32 / (6 * np.pi * 0.3), rel=0.03)
