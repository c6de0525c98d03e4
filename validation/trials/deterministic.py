"""Families without noise. Steps are drawn in units of the motion's own time."""

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.forces.user import State
from validation.study import Table
from validation.trials.trial import (
    BEAD,
    DRAG,
    SPIN_DRAG,
    Draw,
    Trial,
    axes,
    beads,
    end_to_end,
    placed,
    pointing,
    positions,
)


def harmonic(stiffness: float | Floats) -> list[Table]:
    """Give the `force` tables of a trap at the origin."""

    def pull(state: State) -> Floats:
        return -stiffness * state.blob_positions

    return [{"blob_forces": pull}]


def trap(draw: Draw) -> Trial:
    """A bead returns to the centre of an anisotropic trap."""
    stiffness = draw.between(0.1, 100)
    tau, start = DRAG / stiffness, draw.between(0.3, 10) * draw.random.normal(size=3)
    case = draw.case(tau * draw.within(0.03, 3), tau * draw.between(3, 8), placed(BEAD, start))
    shares = np.array([1, draw.between(0.3, 1), draw.between(0.3, 1)])
    return Trial({**case, "force": harmonic(stiffness * shares)}, positions)


def _bonded_triangle(draw: Draw, drift: float) -> Table:
    stiffness, strain = draw.between(1, 100), draw.between(0.1, 0.6)
    tau = DRAG / (2 * stiffness)
    start = np.array([[0, 0, 0], [6, 0, 0], [3, 27**0.5, 0]])
    start += strain * draw.random.normal(size=(3, 3))
    bonds = {"pairs": [[0, 1], [1, 2], [2, 0]], "stiffness": stiffness, "length": 6}
    return draw.case(
        tau * draw.within(0.04, 3),
        tau * draw.between(4, 10),
        placed(BEAD, start),
        interactions={"bonds": bonds},
        fluid={"flow": {"velocity": [drift * strain / tau, 0, 0]}},
    )


def bonds(draw: Draw) -> Trial:
    """A triangle of bonded beads relaxes."""
    return Trial(_bonded_triangle(draw, 0), positions)


def drifting_bonds(draw: Draw) -> Trial:
    """The same, in a far faster uniform flow. The error is that of the shape."""
    case = _bonded_triangle(draw, draw.between(30, 1000))
    return Trial(case, lambda poses: positions(poses - poses.mean(axis=1, keepdims=True)))


def elastic_filament(draw: Draw) -> Trial:
    """A straight filament curls to its rest shape."""
    count, modulus = int(draw.random.integers(5, 8)), draw.between(10, 1e4)
    tau, explicit_limit = 0.3 * count**4 / modulus, 30 / modulus
    model = {"type": "filament", "spheres": count, "bending_modulus": modulus}
    model["rest_curvature"] = [0, 0, draw.between(0.3, 2) / (2.5 * count)]
    if draw.scheme == "implicit":
        case = draw.case(tau * draw.within(0.03, 2), 3 * tau, {"model": model})
        return Trial(case, positions, reference="implicit")
    step = explicit_limit * draw.within(0.2, 1.5)
    return Trial(draw.case(step, min(2 * tau, 60 * step), {"model": model}), positions)


def dipole(draw: Draw) -> Trial:
    """A magnetic bead turns into a static field."""
    field, angle = draw.between(1, 100), draw.between(0.3, 2.8)
    tau = SPIN_DRAG / field
    dipoles = {"field": [field, 0, 0], "cutoff": 0, "magnets": [{"moment": [1, 0, 0]}]}
    start = placed(BEAD, pointing(np.zeros(3), np.array([np.cos(angle), np.sin(angle), 0])))
    step, duration = tau * draw.within(0.04, 3.5), tau * draw.between(4, 10)
    return Trial(draw.case(step, duration, start, interactions={"dipoles": dipoles}), axes)


def three_spheres(draw: Draw) -> Trial:
    """The swimmer of Najafi and Golestanian."""
    stroke, phase = draw.between(1, 2.5), draw.between(1, 2)
    offsets = f"{stroke}*sin(2*pi*t)", f"{stroke}*sin(2*pi*t + {phase})"
    joints = [
        {"type": "slider", "bodies": [n, n + 1], "axis": [1, 0, 0], "offset": offset}
        for n, offset in enumerate(offsets)
    ]
    swimmer = {"model": beads(3, joint=joints)}
    return Trial(draw.case(1 / draw.within(30, 3), draw.between(1.5, 3), swimmer), positions)


def purcell(draw: Draw) -> Trial:
    """Purcell's swimmer. The error is that of its rods' tips."""
    length, stroke = draw.between(6, 10), draw.between(0.6, 1.3)
    angles = [f"{stroke}*cos(2*pi*t)", f"{stroke}*sin(2*pi*t)"]
    swimmer = {"model": {"type": "purcell", "length": length, "angles": angles}}

    def tips(poses: Floats) -> Floats:
        return np.hstack([positions(poses) + end * length * axes(poses) for end in (-0.5, 0.5)])

    return Trial(draw.case(1 / draw.within(30, 3.5), draw.between(1, 2), swimmer), tips)


def active_filament(draw: Draw) -> Trial:
    """A wave of active moment drives a clamped filament."""
    modulus = draw.between(1e3, 2e4)
    moment = f"{modulus * draw.between(0.03, 0.1)}*sin(2*pi*(s/{draw.between(15, 30)} - t))"
    model = {"type": "filament", "spheres": 8, "bending_modulus": modulus, "base": "clamped"}
    cilium = {"model": {**model, "active_moment": [0, 0, moment]}}
    case = draw.case(1 / draw.within(60, 4), draw.between(1.2, 2), cilium)
    return Trial(case, positions, reference="implicit")


def oscillating_load(draw: Draw) -> Trial:
    """A load that starts from zero takes a bead round a figure of eight."""
    force = DRAG * draw.between(1, 100)
    load = [f"{force}*sin(2*pi*t)", f"{force * draw.between(0.1, 1)}*sin(4*pi*t)", 0]
    bead = {"model": {**BEAD, "load": [{"force": load}]}}
    return Trial(draw.case(1 / draw.within(60, 3), draw.between(1, 4), bead), positions)


def jeffery_orbit(draw: Draw) -> Trial:
    """A short rod tumbles in a shear."""
    rate, direction = draw.between(0.1, 10), draw.random.normal(size=3) * [1, 0.4, 1]
    rod = {"type": "rigid", "shape": {"type": "rod", "length": draw.between(5, 9)}}
    start = placed(rod, pointing(np.zeros(3), direction / np.linalg.norm(direction)))
    step, duration = draw.within(0.15, 3) / rate, draw.between(12, 25) / rate
    return Trial(draw.case(step, duration, start, fluid={"flow": {"shear_rate": rate}}), axes)


def settling(draw: Draw) -> Trial:
    """A bead falls onto a repulsive wall."""
    weight, reach, fall = draw.between(1, 30), draw.between(0.05, 0.2), draw.between(0.5, 1.5)
    speed = 0.3 * weight / DRAG  # near the wall
    case = draw.case(
        draw.within(0.1, 6) * reach / speed,
        draw.between(1.5, 3) * fall / speed,
        placed(BEAD, np.array([0, 0, 1 + 3 * reach + fall]), weight=weight),
        fluid={"wall": True},
        interactions={"wall": {"strength": 20 * weight * reach, "range": reach}},
    )
    return Trial(case, positions)


def _pushed_together(force: float, separation: list[float]) -> Table:
    loads = [{"body": n, "force": [sign * force, 0, 0]} for n, sign in enumerate((1, -1))]
    return placed(beads(2, load=loads), np.array([[0, 0, 0], separation]))


def collision(draw: Draw) -> Trial:
    """Two beads that repel each other are pushed together off centre, and slide past."""
    force, reach = draw.between(1, 30), draw.between(0.08, 0.25)
    speed = force / DRAG
    case = draw.case(
        draw.within(0.4, 10) * reach / speed,
        draw.between(6, 10) / speed,
        _pushed_together(force, [draw.between(3, 4), draw.between(0.2, 1), 0]),
        interactions={"blob": {"strength": 10 * force * reach, "range": reach}},
    )
    return Trial(case, positions)


def lubricated_approach(draw: Draw) -> Trial:
    """Two beads squeeze their gap, which in the end closes as exp(-t / tau)."""
    force = draw.between(1, 30)
    tau, pair = 1.5 * np.pi / force, _pushed_together(force, [2 + draw.between(0.1, 1), 0, 0])
    step, duration = tau * draw.within(0.1, 4), tau * draw.between(3, 6)
    return Trial(draw.case(step, duration, pair, interactions={"lubrication": True}), positions)


def follower_force(draw: Draw) -> Trial:
    """A clamped filament under a follower force rings after a tap, with a period near 0.06."""
    loads = [
        {"body": 7, "force": [-draw.between(20, 30), 0, 0], "frame": 7},
        {"body": 7, "force": [0, f"{draw.between(1, 5)}*exp(-(t/0.015)**2)", 0]},
    ]
    model = {"type": "filament", "spheres": 8, "spacing": 1 / 7, "bending_modulus": 1}
    case = draw.case(
        0.06 / draw.within(80, 8),
        draw.between(0.1, 0.2),
        {"model": {**model, "base": "clamped", "load": loads}},
        fluid={"blob_radius": 1 / 14, "viscosity": np.log(14) / (4 * np.pi)},
    )
    return Trial(case, positions, reference="implicit")


def few_stiff_pairs(draw: Draw) -> Trial:
    """Of many bonded pairs, two are far stiffer. The error is that of those two."""
    count, stiffness = round(draw.between(30, 150)), draw.between(10, 100)
    tau, stiff = DRAG / (1.5 * stiffness), draw.random.choice(count, 2, replace=False)
    stiffnesses = np.full(count, stiffness / draw.between(50, 200))
    stiffnesses[stiff] = stiffness
    start = np.zeros((count, 2, 3))
    start[..., 1] = 10 * np.arange(count)[:, None]
    start[:, 1, 0] = 6 + np.sqrt(10 / stiffnesses) * draw.random.uniform(0.5, 1, count)
    rows = np.c_[np.arange(2 * count).reshape(-1, 2), stiffnesses, np.full(count, 6)]
    step = tau * draw.within(0.05, 3)
    case = draw.case(
        step,
        step * draw.between(20, 60),
        placed(beads(2), start),
        fluid={"coupling": "assembly"},
        interactions={"bonds": {"pairs": rows}},
    )
    return Trial(case, lambda poses: end_to_end(poses[:, stiff]))


def si_units(draw: Draw) -> Trial:
    """Optical tweezers lead a colloid round a circle in water, in metres and seconds."""
    radius, stiffness = draw.between(2e-7, 2e-6), draw.between(1e-7, 1e-5)
    tau, orbit = DRAG * 1e-3 * radius / stiffness, radius * draw.between(0.1, 3)
    period = tau * draw.between(5, 15)
    load = [f"{stiffness * orbit}*{wave}(2*pi*t/{period})" for wave in ("cos", "sin")]
    case = draw.case(
        tau * draw.within(0.05, 2.5),
        period * draw.between(1, 2),
        {"model": {**BEAD, "load": [{"force": [*load, 0]}]}},
        fluid={"blob_radius": radius, "viscosity": 1e-3},
    )
    return Trial({**case, "force": harmonic(stiffness)}, positions)


def adaptive(draw: Draw) -> Trial:
    """A trapped bead is shaken, with steps that are too long but for `time.tolerance`."""
    period, amplitude = draw.between(6, 12), draw.between(1, 3)
    load = [f"{DRAG * amplitude}*sin(2*pi*t/{period})", 0, 0]
    bead = {"model": {**BEAD, "load": [{"force": load}]}}
    time = {"tolerance": draw.within(1e-3, 3)}
    case = draw.case(draw.between(1, 2), period * draw.between(2, 3), bead, time=time)
    return Trial({**case, "force": harmonic(DRAG)}, positions)


def jumping_load(draw: Draw) -> Trial:
    """The load on a trapped bead jumps once, in a long run of short steps."""
    step, steps, force = draw.within(0.005, 0.05), draw.between(100, 250), draw.between(10, 100)
    # On a sixteenth of a step, so that the reference does not straddle it.
    jump = step * round(16 * steps * draw.random.uniform(0.02, 0.7)) / 16
    load = [f"where(t < {jump}, {force}, {-force})", 0, 0]
    case = draw.case(step, step * steps, {"model": {**BEAD, "load": [{"force": load}]}})
    return Trial({**case, "force": harmonic(DRAG)}, positions)


FAMILIES = (
    trap,
    bonds,
    drifting_bonds,
    elastic_filament,
    dipole,
    three_spheres,
    purcell,
    active_filament,
    oscillating_load,
    jeffery_orbit,
    settling,
    collision,
    lubricated_approach,
    follower_force,
    few_stiff_pairs,
    si_units,
    adaptive,
    jumping_load,
)
ONLY_IMPLICIT = (active_filament, follower_force)
