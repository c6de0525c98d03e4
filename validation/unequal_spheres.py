"""Two unequal spheres that move along their line of centres, against the exact series."""

import numpy as np
from matplotlib.figure import Figure

from hpcartic.arrays import Floats
from hpcartic.bodies.shapes.sphere import sphere_blob_radius
from hpcartic.io.case import build_problem, case_from_document
from hpcartic.simulation.simulation import Simulation
from validation.study import Record, Row, Table, panels

REFERENCE = "exact"

_RATIOS, _GAPS, _BLOBS = (0.5, 0.1), (0.1, 0.2, 0.5, 1.0, 2.0), 642
_TERMS = 400
_ENTRIES = {"large on large": (0, 0), "small on small": (1, 1), "one on the other": (0, 1)}


def exact_resistance(small: float, gap: float) -> Floats:
    """Give the resistance, (2, 2) over 6 pi eta, of spheres of radii 1 and `small`.

    The stream function is Stimson and Jeffery's (1926) series in bispherical coordinates, in which
    each sphere is a surface of constant xi. Each term meets four boundary conditions.
    """
    radii, distance = np.array([1.0, small]), 1 + small + gap
    xi = np.arccosh((distance**2 + radii**2 - radii[::-1] ** 2) / (2 * distance * radii))
    n = np.arange(1.0, _TERMS + 1)[:, None]
    rates = np.hstack([n - 0.5, n + 1.5])
    # A term's value and outward slope on a sphere: of its own two parts, and of the other's.
    own = np.stack([np.ones_like(rates), rates], axis=1)
    other = own * [[1], [-1]] * np.exp(-rates * xi.sum())[:, None]
    system = np.block([[own, other], [other, own]])
    resistance = np.zeros((2, 2))
    for moving in (0, 1):
        stream = n * (n + 1) * [1, -1] / rates * np.exp(-rates * xi[moving])
        conditions = np.zeros((_TERMS, 2, 2))
        conditions[:, moving] = np.stack([stream.sum(axis=1), -(rates * stream).sum(axis=1)], 1)
        parts = np.linalg.solve(system, conditions.reshape(-1, 4, 1)).reshape(-1, 2, 2)
        alone = np.linalg.solve(own, conditions[:, moving, :, None])[..., 0]
        forces = np.sum(parts * np.exp(-rates[:, None] * xi[:, None]), axis=(0, 2))
        stokes = np.sum(alone * np.exp(-rates * xi[moving]))
        resistance[:, moving] = radii[moving] * forces / stokes
    return resistance


def resistance(small: float, gap: float, blobs: int) -> Floats:
    """Give the same from two spheres of so many blobs each, with radii in proportion."""

    def sphere(radius: float, height: float, speed: float) -> Table:
        own = sphere_blob_radius(radius, blobs)
        shape = {"type": "sphere", "radius": radius, "blobs": blobs, "blob_radius": own}
        motion = {"velocity": [0, 0, speed], "spin": [0, 0, 0]}
        return {"shape": shape, "position": [0, 0, height], **motion}

    columns = []
    for first, second in np.eye(2):
        bodies = [sphere(1.0, 0.0, first), sphere(small, 1 + small + gap, second)]
        case = {"population": [{"model": {"type": "custom", "body": bodies}}]}
        frame = Simulation(build_problem(case_from_document(case))).frame()
        assert frame is not None
        columns.append(frame[0]["forces"][0, :, 2])
    return np.column_stack(columns) / (6 * np.pi)


def run(record: Record) -> tuple[Figure, list[Row]]:
    figure, axes = panels(1, len(_RATIOS))
    gaps, rows = np.geomspace(0.08, 2.5, 60), []
    for small, panel in zip(_RATIOS, axes, strict=True):
        curves = np.array([exact_resistance(small, gap) for gap in gaps])
        points = {
            gap: record.point(
                f"radius {small}, gap {gap}", 2 * _BLOBS, resistance, small, gap, _BLOBS
            )
            for gap in _GAPS
        }
        found = {gap: np.array(point) for gap, point in points.items() if point is not None}
        for name, (i, j) in _ENTRIES.items():
            (line,) = panel.loglog(gaps, np.abs(curves[:, i, j]), label=name)
            panel.plot(list(found), [abs(r[i, j]) for r in found.values()], "o", c=line.get_color())
        panel.set(xlabel="gap", ylabel="|resistance| / 6πη", title=f"radii 1 and {small}")
        panel.legend()
        rows += [
            (f"radius {small}, gap {gap}", _listed(exact_resistance(small, gap)), _listed(ours))
            for gap, ours in found.items()
        ]
    return figure, rows


def _listed(matrix: Floats) -> str:
    return ", ".join(f"{matrix[entry]:.4f}" for entry in _ENTRIES.values())
