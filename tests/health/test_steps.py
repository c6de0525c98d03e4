"""The estimate of the step's error, on steps that are too long and on sound ones."""

import numpy as np
import pytest

from tests.health.runs import WALL, advised_step, along_x, at, case, positions, pressed_beads, run

SCHEMES = ["euler", "midpoint", "adams-bashforth"]
DRAG = 6 * np.pi


def too_long(texts):
    (text,) = [each for each in texts if "is too long" in each]
    return text


def estimate(simulation):
    return simulation.findings()["step_error"]


def trap(stiffness, copies=slice(None), centre=lambda time: 0.0):
    def force(configuration, terms):
        chosen = np.isin(configuration.layout.body_ids, np.arange(1000)[copies])
        stretch = configuration.poses[chosen, 0] - centre(configuration.time)
        terms.body_loads[chosen, 0] -= stiffness * stretch

    return [force]


@pytest.mark.parametrize("scheme", [*SCHEMES, "implicit"])
@pytest.mark.parametrize("decay", [0.02, 0.1, 0.45])
def test_the_estimate_is_within_three_times_the_error_of_a_relaxation(scheme, decay):
    steps = round(3 / decay)
    document = case(at([5, 0, 0]), scheme=scheme, step=decay, steps=steps)
    simulation, path = run(document, forces=trap(DRAG), until=1)[0], []
    with np.testing.suppress_warnings() as quiet:
        quiet.filter(UserWarning)
        for _ in range(steps - 1):
            path.append(positions(simulation)[0, 0, 0] / 5)
            simulation.step()
    error = np.abs(path - np.exp(-decay * np.arange(1, steps))).max()
    assert error / 3 < estimate(simulation) < 3 * error


@pytest.mark.parametrize("scheme", SCHEMES)
def test_thrown_beads_are_told_a_step_at_which_they_come_to_rest(scheme):
    text = too_long(run(pressed_beads(scheme=scheme, steps=8))[1])
    assert "at step 4," in text and "'beads'" in text and '"implicit"' in text
    step = advised_step(text)
    # At rest the gap relaxes at the rate 2 (load / range) (relative mobility), which is 82.
    assert 0.02 < 82 * step < 1
    simulation, texts = run(pressed_beads(1.1, scheme=scheme, step=step, steps=round(0.3 / step)))
    assert not texts
    assert positions(simulation)[1, 0, 0] == pytest.approx(1 + 0.005 * np.log(500), abs=1e-4)


@pytest.mark.parametrize("weight", [20, 200])  # the heavier would step into the wall, and is halved
def test_a_body_thrown_by_the_wall_is_told_a_step_at_which_it_settles(weight):
    def settling(height, **keys):
        wall = {"wall": {"strength": 100, "range": 0.01}}
        return run(case(at([0, 0, height], weight=weight), fluid=WALL, interactions=wall, **keys))

    step = advised_step(too_long(settling(3, steps=8)[1]))
    simulation, texts = settling(1.1, step=step, steps=round(60 / weight / step))
    assert not texts
    assert positions(simulation)[0, 0, 2] == pytest.approx(
        1 + 0.01 * np.log(1e4 / weight), abs=1e-4
    )


def test_a_sawtooth_of_small_jolts_is_reported():
    assert too_long(run(pressed_beads(1.3, 0.5, load=1, steps=40))[1])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_drift_does_not_hide_chatter(scheme):
    # They rest 2 + 0.1 ln(100) apart, where Rotne and Prager's relative mobility gives the rate.
    apart = 2 + 0.1 * np.log(100)
    rate = 2 * (1 / 0.1) * (1 - 1.5 / apart + 1 / apart**3) / DRAG
    limit = (1 if scheme == "adams-bashforth" else 2) / rate
    keys = {"start": apart / 2 + 0.01, "strength": 10, "reach": 0.1, "load": 1, "scheme": scheme}
    drift = {"fluid": {"blob_radius": 1, "flow": {"velocity": [0, 3, 0]}}}
    assert not run(pressed_beads(step=0.03 * limit, steps=30, **keys) | drift)[1]
    text = too_long(run(pressed_beads(step=1.08 * limit, steps=30, **keys) | drift)[1])
    assert "relative to the others" in text and advised_step(text) < 0.3 * limit


@pytest.mark.parametrize("count", [40, 600])
def test_one_bad_body_does_not_hide_among_many(count):
    beads = at(*([1, 9 * k, 0] for k in range(count)), loads=[[0, 0, 50, 0, 0, 0]])
    document = case(beads, steps=30, fluid={"blob_radius": 1, "coupling": "assembly"})
    assert "copy 17" in too_long(run(document, forces=trap(2 * DRAG, slice(17, 18)))[1])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_taut_fibre_is_told_a_step_at_which_it_hangs_straight(scheme):
    def fibre(pose, **keys):
        model = {"type": "filament", "spheres": 15, "base": "pinned", "bending_modulus": 5}
        return run(case(at(pose, model=model, weight=10), scheme=scheme, **keys))

    step = advised_step(too_long(fibre([0, 0, 0], step=2, steps=12)[1]))
    # The tension is at its highest when the fibre hangs, here 0.02 rad from the vertical.
    simulation, texts = fibre([0, 0, 0, 1, 0, 0.98, 0], step=step, steps=40)
    beads = positions(simulation)[0]
    assert not texts and beads[-1, 2] - beads[0, 2] == pytest.approx(-35, abs=0.01)


@pytest.mark.parametrize(("step", "is_wrong"), [(0.002, True), (0.0005, False)])
def test_a_cilium_that_beats_by_the_steps_error_alone_is_reported(step, is_wrong):
    """Linear theory gives this chain the eigenvalues -8.4 +- 120.7i, so it should come to rest."""
    nudge = {"body": 19, "force": [0, "5*exp(-(t/0.003)**2)", 0]}
    model = {"type": "filament", "spheres": 20, "spacing": 1 / 19, "bending_modulus": 1}
    model |= {"base": "clamped", "load": [{"body": 19, "force": [-29, 0, 0], "frame": 19}, nudge]}
    fluid = {"blob_radius": 1 / 38, "viscosity": np.log(38) / (4 * np.pi)}
    document = case({"model": model}, scheme="implicit", step=step, steps=120, fluid=fluid)
    assert bool(run(document)[1]) == is_wrong


def test_a_force_that_stiffens_later_is_reported_then():
    def stiffening(configuration, terms):  # the limit is 12 pi, which it passes at t = 200
        stiffness = 2 * DRAG * (configuration.time / 200) ** 8
        terms.body_loads[:, 0] += 0.01 - stiffness * configuration.poses[:, 0]

    document = case(at([0, 0, 0]), scheme="midpoint", steps=240)
    assert not run(document, forces=[stiffening], until=150)[1]
    assert too_long(run(document, forces=[stiffening])[1])


@pytest.mark.parametrize("scheme", [*SCHEMES, "implicit"])
@pytest.mark.parametrize("force", ["sin(t / 60)", "1 + 3 * (t > 40.3)"])
def test_a_start_from_rest_and_one_jump_of_a_load_are_quiet(scheme, force):
    model = {"type": "rigid", "shape": "bead", "load": [{"force": [force, 0, 0]}]}
    assert not run(case(at([0, 0, 0], model=model), scheme=scheme, steps=200))[1]


@pytest.mark.parametrize(
    ("scheme", "decay", "is_wrong"),
    [("midpoint", 0.1, False), ("midpoint", 1.2, True), ("implicit", 1.2, False)],
)
@pytest.mark.parametrize("copies", [1, 100])
def test_with_noise_a_spring_is_reported_where_its_variance_is_wrong(
    scheme, decay, is_wrong, copies
):
    """The midpoint scheme errs by 0.3% and by 47%; the trapezoidal rule has no error."""
    beads = [{"shape": "bead"}, {"shape": "bead", "position": [50, 0, 0]}]
    spring = {"type": "spring", "bodies": [0, 1], "stiffness": DRAG / 2, "length": 50}
    dumbbells = at(
        *[[0, 0, 0]] * copies, model={"type": "custom", "body": beads, "joint": [spring]}
    )
    fluid = {"blob_radius": 1, "kT": 0.1, "coupling": "assembly"}
    simulation, texts = run(case(dumbbells, scheme=scheme, step=decay, steps=25, fluid=fluid))
    assert bool(texts) == is_wrong
    assert not is_wrong or 0.47 / 3 < estimate(simulation) < 0.47 * 3


def test_free_diffusion_has_no_error_however_long_the_step():
    simulation, texts = run(
        case(at([0, 0, 0]), scheme="midpoint", step=1e4, steps=4, fluid={"blob_radius": 1, "kT": 1})
    )
    assert not texts and estimate(simulation) < 1e-3


def test_a_trace_of_noise_does_not_hide_an_error_across_the_move():
    def orbit(kT):
        vortex = {"gradient": [[0, -1, 0], [1, 0, 0], [0, 0, 0]]}
        fluid = {"blob_radius": 1, "kT": kT, "flow": vortex}
        return run(case(at([9, 0, 0]), scheme="midpoint", step=0.2, steps=30, fluid=fluid))

    # With noise the scheme is of first order, and spirals out.
    assert not orbit(0)[1] and too_long(orbit(1e-6)[1])


@pytest.mark.parametrize(
    "tables", [{}, {"time": {"tolerance": 0.3}}, {"fluid": {"blob_radius": 1, "kT": 0.1}}]
)
def test_the_estimate_changes_no_trajectory_and_can_be_switched_off(tables):
    document = pressed_beads(scheme="midpoint", steps=8, **tables)
    watched = run(document)[0]
    document["time"]["estimate_error"] = False
    unwatched, texts = run(document)
    assert estimate(watched) > 0 and "step_error" not in unwatched.findings()
    assert not any("too long" in text for text in texts)
    assert np.array_equal(positions(watched), positions(unwatched))


@pytest.mark.parametrize("time", [{"scheme": "implicit"}, {"tolerance": 1e-3}])
def test_the_other_mends_work_and_are_quiet(time):
    simulation, texts = run(pressed_beads(1.1, step=0.1, steps=9, time=time))
    assert not texts and positions(simulation)[1, 0, 0] == pytest.approx(1.031, abs=3e-3)


def test_a_body_at_rest_against_max_overlap_is_quiet():
    limit = {"max_overlap": 0.1}
    bead = at([0, 0, 1.2], weight=10)
    assert not run(case(bead, step=0.1, steps=300, fluid=WALL, interactions=limit))[1]


@pytest.mark.parametrize("held", [{"fixed": True}, {"velocities": along_x(1e-3)}])
def test_with_noise_bodies_that_are_held_have_no_error(held):
    turns = np.random.default_rng(0).normal(size=(20, 4))
    poses = [[9 * k, 0, 0, *turn / np.linalg.norm(turn)] for k, turn in enumerate(turns)]
    populations = at(*poses, **held), at([0, 30, 0])
    fluid = {"blob_radius": 1, "kT": 1}
    simulation, texts = run(case(*populations, scheme="midpoint", step=0.1, steps=5, fluid=fluid))
    assert not texts and estimate(simulation) < 0.01
