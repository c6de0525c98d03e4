"""Elastic filaments under the implicit scheme, beside the classical results of linear theory."""

import numpy as np
from matplotlib.figure import Figure
from numpy.polynomial import Legendre
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import eigvals
from scipy.optimize import brentq
from scipy.special import jv, k0

from hpcartic.arrays import Floats
from hpcartic.simulation.simulation import Simulation
from validation.study import Record, Row, Table, panels, poses, simulate

REFERENCE = "theory"
SPACING = 2.0  # touching beads of radius 1, in a fluid of viscosity 1
DRIVEN_BEADS, PENETRATION, PHASES = 120, 24.0, 4
SIZES = (20, 40, 80)


def _filament(
    beads: int, modulus: float, step: float, keys: Table, **population: object
) -> Simulation:
    flow = population.pop("flow", {})
    model = {"type": "filament", "spheres": beads, "spacing": SPACING, "bending_modulus": modulus}
    time = {"scheme": "implicit", "step": step}
    fluid = {"blob_radius": 1, "flow": flow}
    return simulate({"model": model | keys, **population}, fluid=fluid, time=time)


def _advance(simulation: Simulation, steps: int) -> Floats:
    for _ in range(steps):
        simulation.step()
    return poses(simulation)[:, :3]


def _driven_wave() -> Floats:
    """Shake one end by 0.1 sin t, and give the displacements over that at `PHASES` instants."""
    drag = 4 * np.pi / (k0(1 / PENETRATION) + 0.5)  # on a cylinder that waves at that length
    shaker = {"type": "ball", "bodies": ["laboratory", 0], "shift": [0, "0.1*sin(t)", 0]}
    simulation = _filament(DRIVEN_BEADS, drag * PENETRATION**4, np.pi / 20, {"joint": [shaker]})
    _advance(simulation, 5 * 40)
    return np.array([_advance(simulation, 20 // PHASES)[:, 1] / 0.1 for _ in range(PHASES)])


def _wiggins_goldstein(places: Floats, time: float) -> Floats:
    """Solve y_t = -y_xxxx on a half line, with y = sin t and y_xx = 0 at its end."""
    decays = np.exp(1j * np.pi * np.array([-1, 3]) / 8)
    return (np.exp(1j * time - np.outer(places, decays)).mean(axis=1)).imag


def _settled_shape(beads: int) -> Floats:
    """Give the heights of a stiff filament that settles broadside on, from 0 to 1."""
    length = SPACING * beads
    heights = _advance(_filament(beads, 10 * length**3, length / 20, {}, weight=1), 20)[:, 2]
    return (heights - heights.min()) / np.ptp(heights)


def _xu_nadim(places: Floats) -> Floats:
    """Bend a free beam on [-1, 1] by the part of a cylinder's drag that is not uniform."""
    x = np.sin(np.linspace(0, np.pi / 2, 20001)[:-1])
    load = 2 * np.log(2) - 2 - np.log(1 - x**2)
    moment = cumulative_trapezoid(cumulative_trapezoid(load, x, initial=0), x, initial=0)
    shape = cumulative_trapezoid(
        cumulative_trapezoid(moment - moment[-1], x, initial=0), x, initial=0
    )
    heights = np.interp(np.abs(places), x, shape)
    return (heights - heights.min()) / np.ptp(heights)


def _buckling_in_compression(beads: int) -> float:
    """Give 16 T L^2 / EI at which a bend stops decaying, with T the compression in the middle."""
    length, strain = SPACING * beads, {"gradient": [[-1, 0, 0], [0, 1, 0], [0, 0, 0]]}
    x = SPACING * (np.arange(beads) - (beads - 1) / 2)
    points = np.column_stack([x, 1e-6 * x**2 / length, 0 * x])
    frame = _filament(beads, 0, 1, {"points": points}, flow=strain).frame()
    assert frame is not None
    load = 16 * abs(frame[0]["link_forces"][0, beads // 2 - 1, 0]) * length**2

    def growth(number: float) -> float:
        simulation = _filament(beads, load / number, 0.05, {"points": points}, flow=strain)
        early, late = (np.ptp(_advance(simulation, 10)[:, 1]) for _ in range(2))
        return float(np.log(late / early))

    return brentq(growth, 100, 220, xtol=0.3)


def _slender_body_threshold() -> float:
    """Find the least unstable mu in mu (y_t - y) = -y_ssss + T y_ss + 2 T_s y_s.

    The tension is T = -mu (1/4 - s^2) / 4, and the ends are free.
    """
    s, weights = np.polynomial.legendre.leggauss(40)
    s = s / 2
    basis = [Legendre.basis(n, domain=(-0.5, 0.5)) for n in range(0, 20, 2)]
    y, slope, bend = (np.array([p.deriv(order)(s) for p in basis]) for order in range(3))
    driving = (y * weights) @ (y - (0.25 - s**2) / 4 * bend + s * slope).T
    numbers = eigvals((bend * weights) @ bend.T, driving).real
    return float(numbers[numbers > 1].min())


def _buckling_under_weight(beads: int) -> float:
    """Give w L^3 / EI at which a clamped, upright filament starts to fall over."""
    length, half_turn = SPACING * (beads - 0.5), np.pi / 4 - 1e-5
    place = {
        "type": "poses",
        "assemblies": [[0, 0, 0, np.cos(half_turn), 0, -np.sin(half_turn), 0]],
    }

    def growth(number: float) -> float:
        keys = {"weight": SPACING * number, "place": place}
        simulation = _filament(beads, length**3, length / 10, {"base": "clamped"}, **keys)
        tips = [_advance(simulation, steps)[-1, 0] for steps in (16, 2, 2)]
        return float(np.log((tips[2] - tips[1]) / (tips[1] - tips[0])))

    return brentq(growth, 6.5, 9.5, xtol=2e-3)


def run(record: Record) -> tuple[Figure, list[Row]]:
    figure, (left, right) = panels(1, 2)
    places = SPACING * np.arange(DRIVEN_BEADS) / PENETRATION
    waves = np.array(record.point("driven wave", DRIVEN_BEADS, _driven_wave))
    theory = np.array([_wiggins_goldstein(places, np.pi * (n + 1) / PHASES) for n in range(PHASES)])
    for number, (ours, theirs) in enumerate(zip(waves, theory, strict=True)):
        left.plot(places, theirs, color=f"C{number}")
        left.plot(places[::3], ours[::3], ".", color=f"C{number}")
    left.set(xlabel="distance / penetration length", ylabel="displacement / amplitude")
    left.set_title("driven at one end: theory (lines), hpcartic (dots)", fontsize="medium")

    misfits = []
    for beads in SIZES:
        heights = np.array(record.point(f"settled shape, {beads}", beads, _settled_shape, beads))
        centres = (2 * np.arange(beads) + 1) / beads - 1
        misfits.append(np.abs(heights - _xu_nadim(centres)).max())
        right.plot(centres, heights, ".", label=f"{beads} beads")
    right.plot(centres, _xu_nadim(centres), "k", linewidth=1, label="theory")
    right.set(xlabel="place along the filament", ylabel="height / sag")
    right.set_title("settling broadside on", fontsize="medium")
    right.legend(frameon=False)

    def by_size(name: str, measure: object, digits: int) -> str:
        assert callable(measure)
        values = [record.point(f"{name}, {beads}", beads, measure, beads) for beads in SIZES]
        return ", ".join(f"{value:.{digits}f}" for value in values)

    greenhill = 9 / 4 * brentq(lambda x: jv(-1 / 3, x), 1, 3) ** 2
    sizes = f"with {', '.join(map(str, SIZES))} beads"
    return figure, [
        (
            "Wiggins and Goldstein's wave: largest difference, in amplitudes",
            "",
            f"{np.abs(waves - theory).max():.3f}",
        ),
        (
            f"Xu and Nadim's settling shape: largest difference, in sags, {sizes}",
            "",
            ", ".join(f"{misfit:.3f}" for misfit in misfits),
        ),
        (
            f"Young and Shelley's buckling in a compressive flow: 16 *T L*² / *EI*, {sizes}",
            f"{_slender_body_threshold():.1f}",
            by_size("compression", _buckling_in_compression, 0),
        ),
        (
            f"Greenhill's buckling under weight: *w L*³ / *EI*, {sizes}",
            f"{greenhill:.3f}",
            by_size("weight", _buckling_under_weight, 3),
        ),
    ]
