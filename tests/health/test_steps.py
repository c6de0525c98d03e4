"""Steps that are too long: unstable ones, turns and jumps. And sound ones that resemble them."""

import numpy as np
import pytest
from hpcartic.simulation.health.stiffness import Probe

from tests.health.runs import WALL, advised_step, along_x, at, case, positions, pressed_beads, run

SCHEMES = ["euler", "midpoint", "adams-bashforth"]
SQUARE_WAVE = "sign(sin(pi * (t + 0.25) / 3))"


def instability(texts):
    (text,) = [each for each in texts if "is unstable" in each]
    assert "time.tolerance" in text and '"implicit"' in text
    return text


@pytest.mark.parametrize("scheme", SCHEMES)
def test_thrown_beads_are_told_a_step_at_which_they_come_to_rest(scheme):
    _, texts = run(pressed_beads(scheme=scheme, steps=8))
    assert "at step 4," in texts[0] and "'beads', copy 0, body 0 is thrown" in instability(texts)
    step = advised_step(texts[0])
    # At rest the gap relaxes at the rate 2 (load / range) (relative mobility), which is 82.
    assert 0.2 < 82 * step < 1
    simulation, texts = run(pressed_beads(1.1, scheme=scheme, step=step, steps=round(0.3 / step)))
    assert not texts
    assert positions(simulation)[1, 0, 0] == pytest.approx(1 + 0.005 * np.log(500), abs=1e-4)


def test_a_drift_that_both_beads_share_changes_no_advice():
    document = pressed_beads(steps=8)
    document["population"][0]["loads"] = along_x(320, 280)
    assert 0.2 < 82 * advised_step(instability(run(document)[1])) < 1


@pytest.mark.parametrize("weight", [20, 200])  # the heavier would step into the wall, and is halved
def test_a_body_thrown_by_the_wall_is_told_a_step_at_which_it_settles(weight):
    def settling(height, **keys):
        wall = {"wall": {"strength": 100, "range": 0.01}}
        return run(case(at([0, 0, height], weight=weight), fluid=WALL, interactions=wall, **keys))

    text = instability(settling(3, steps=8)[1])
    simulation, texts = settling(1.15, step=advised_step(text), steps=60)
    assert "is thrown" in text and not texts
    assert positions(simulation)[0, 0, 2] == pytest.approx(
        1 + 0.01 * np.log(1e4 / weight), abs=1e-4
    )


def test_a_sawtooth_of_small_kicks_is_reported():
    assert "to and fro" in instability(run(pressed_beads(1.3, 0.5, load=1, steps=40))[1])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_chatter_is_reported_just_past_the_limit_and_not_just_short_of_it(scheme):
    # They rest 2 + 0.1 ln(100) apart, where Rotne and Prager's relative mobility gives the rate.
    apart = 2 + 0.1 * np.log(100)
    rate = 2 * (1 / 0.1) * (1 - 1.5 / apart + 1 / apart**3) / (6 * np.pi)
    limit = (1 if scheme == "adams-bashforth" else 2) / rate
    keys = {"start": apart / 2 + 0.003, "strength": 10, "reach": 0.1, "load": 1, "scheme": scheme}
    assert not run(pressed_beads(step=0.94 * limit, steps=30, **keys))[1]
    text = instability(run(pressed_beads(step=1.08 * limit, steps=30, **keys))[1])
    assert "to and fro" in text and 0.2 * limit < advised_step(text) < 0.6 * limit


def test_the_midpoint_schemes_false_rest_is_reported():
    keys = {"strength": 10, "reach": 0.1, "load": 1, "scheme": "midpoint", "step": 5}
    simulation, texts = run(pressed_beads(1.35, steps=25, **keys))
    before = positions(simulation)
    simulation.step()
    assert positions(simulation) == pytest.approx(before, abs=1e-4)
    assert before[1, 0, 0] > 1 + 0.05 * np.log(100) + 0.01
    assert instability(texts)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_taut_fibre_is_told_a_step_at_which_it_hangs_straight(scheme):
    def fibre(pose, **keys):
        model = {"type": "filament", "spheres": 15, "base": "pinned", "bending_modulus": 5}
        return run(case(at(pose, model=model, weight=10), scheme=scheme, **keys))

    step = advised_step(instability(fibre([0, 0, 0], step=2, steps=12)[1]))
    # The tension is at its highest when the fibre hangs, here 0.02 rad from the vertical.
    hanging = [0, 0, 0, 1, 0, 0.98, 0]
    simulation, texts = fibre(hanging, step=step, steps=40)
    beads = positions(simulation)[0]
    assert not texts and beads[-1, 2] - beads[0, 2] == pytest.approx(-35, abs=0.01)
    assert instability(fibre(hanging, step=4 * step, steps=30)[1])


def test_a_force_that_stiffens_later_is_reported_then():
    def trap(configuration, terms):  # the limit is 12 pi, which it passes at t = 20
        stiffness = 12 * np.pi * configuration.time / 20
        terms.body_loads[:, 0] += 1 - stiffness * configuration.poses[:, 0]

    document = case(at([0, 0, 0]), steps=60)
    assert not run(document, forces=[trap], until=22)[1]
    assert instability(run(document, forces=[trap])[1])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_forces_that_jump_in_time_are_quiet_and_cost_few_solves(scheme, monkeypatch):
    def noise(configuration, terms):
        draws = np.random.default_rng(int(2 * configuration.time))
        terms.body_loads[1] += 30 * draws.standard_normal(6)

    probes, examine = [], Probe.examine
    monkeypatch.setattr(Probe, "examine", lambda *a: probes.append(1) or examine(*a))
    load = [{"body": 0, "force": [f"100 * {SQUARE_WAVE}", 0, 0]}]
    shaken = at([0, 0, 0], model={"type": "custom", "body": [{"shape": "bead"}], "load": load})
    _, texts = run(case(shaken, at([0, 200, 0]), scheme=scheme, steps=40), forces=[noise])
    assert not texts and 0 < len(probes) <= 4


def test_a_throw_is_seen_among_false_alarms():
    document = pressed_beads(start=20, steps=30)
    load = [{"body": 0, "force": [f"60 * {SQUARE_WAVE}", 0, 0]}]
    model = {"type": "custom", "body": [{"shape": "bead"}], "load": load}
    document["population"].append(at([0, 1e4, 0], model=model))
    assert "'beads'" in instability(run(document)[1])


def test_the_watch_changes_no_trajectory(monkeypatch):
    document = pressed_beads(scheme="midpoint", steps=8)
    watched = run(document)[0]
    monkeypatch.setattr("hpcartic.simulation.health.watch.Watch.add", lambda *_: None)
    unwatched, texts = run(document)
    assert not texts and np.array_equal(positions(watched), positions(unwatched))


@pytest.mark.parametrize("time", [{"scheme": "implicit"}, {"tolerance": 1e-3}])
def test_the_other_mends_work_and_are_quiet(time):
    simulation, texts = run(pressed_beads(1.1, step=0.3, steps=3, time=time))
    assert not texts and positions(simulation)[1, 0, 0] == pytest.approx(1.031, abs=3e-3)


def hinged(joint):
    rod = {"type": "rod", "length": 6}
    bodies = [{"shape": rod, "position": [x, 0, 0]} for x in (-3.5, 3.5)]
    return at([0, 0, 0], model={"type": "custom", "body": bodies, "joint": [joint]}, name="pair")


@pytest.mark.parametrize(
    ("angle", "time", "is_jump"),
    [
        ("0.3 * sign(t - 0.45)", {}, True),
        ("0.3 * sign(t - 0.45)", {"scheme": "implicit"}, True),
        ("0.3 * tanh(300 * (t - 0.43))", {}, True),
        ("0.3 * tanh(300 * (t - 0.43))", {"tolerance": 0.01}, True),
        ("0.1 * sin(60 * t)", {"tolerance": 0.05}, False),
        ("0.3 * tanh(8 * (t - 0.43))", {}, False),
        ("abs(t - 0.43)", {}, False),
        ("0.3 * sin(9 * t)", {}, False),
    ],
)
def test_an_angle_that_jumps_is_reported(angle, time, is_jump):
    motor = {"type": "motor", "bodies": [0, 1], "axis": [0, 0, 1], "angle": angle}
    _, texts = run(case(hinged(motor), step=0.1, steps=8, time=time))
    jumps = [text for text in texts if "jumps" in text]
    assert len(jumps) == is_jump and (is_jump or not texts)
    assert all(text.startswith("at step 5, population 'pair'") for text in jumps)


def test_a_body_that_turns_too_far_is_reported_but_not_a_bare_bead():
    rod = {"type": "rigid", "shape": {"type": "rod", "length": 6}}
    spin = {"velocities": [[0, 0, 0, 0, 0, 2]]}
    (text,) = run(case(at([0, 0, 0], model=rod, **spin), steps=3))[1]
    assert "turns by 2 rad in one step" in text and advised_step(text) == 0.25
    assert not run(case(at([0, 0, 0], model=rod, **spin), step=0.7, steps=3))[1]
    assert not run(case(at([0, 0, 0], **spin), steps=3))[1]
