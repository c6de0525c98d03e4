"""Study 1: GMRES on arrays of 1 to 400 settling filaments."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hpcartic.simulation.simulation import Simulation
from validation import convergence, paper_form
from validation.convergence import PRECONDITIONERS, TOLERANCE, listed
from validation.study import Record, Row, Table, panels, simulate, velocities

SIDES = (1, 2, 5, 10, 20)
SPHERES = {"icosahedra": 12, "beads": 1}


def _array(blobs: int, side: int, variant: str) -> Simulation:
    model: Table = {"type": "filament", "radius": 1, "blobs": blobs}
    if variant == "unlinked":
        sphere = {"type": "sphere", "blobs": blobs}
        bodies = [{"shape": sphere, "position": [2.5 * n, 0, 0]} for n in range(15)]
        model, variant = {"type": "custom", "body": bodies}, "body"
    place = {"type": "lattice", "count": [side, 1, side], "spacing": [39, 4, 4]}
    return simulate(
        {"model": model, "place": place, "weight": 0.025 / blobs},
        fluid={"viscosity": 1e-3},
        solver={"tolerance": TOLERANCE, "preconditioner": variant, "max_iterations": 20_000},
    )


def _residuals(blobs: int, side: int, variant: str) -> Sequence[float]:
    return _array(blobs, side, variant).solve().residuals


def _settling_speed() -> float:
    return float(-np.mean(velocities(_array(1, 1, "body"))[:, 2]))


def run(record: Record) -> tuple[Figure, list[Row]]:
    figure, axes = panels(2, 2)
    found, plain = {}, {}
    for column, (name, blobs) in enumerate(SPHERES.items()):
        found[name] = {
            variant: {
                side**2: record.point(
                    f"{name}, {variant}, {side**2}",
                    15 * blobs * side**2,
                    _residuals,
                    blobs,
                    side,
                    variant,
                )
                for side in SIDES
            }
            for variant in [*PRECONDITIONERS, *["unlinked"] * (blobs > 1)]
        }
        plain[name] = record.point(f"{name}, none, 1", 15 * blobs, _residuals, blobs, 1, "none")
        axes[column].semilogy(plain[name], "k:", label="N = 1, no preconditioner")
        convergence.draw(found[name], name, "filaments", axes[column], axes[column + 2])
        axes[column].set_xlim(0, 60)

    speed = record.point("settling speed", 15, _settling_speed)
    icosahedra, beads = found["icosahedra"], found["beads"]
    beads["paper's form"] = {
        side**2: record.point(
            f"beads, paper's form, {side**2}", 15 * side**2, paper_form.residuals, side, TOLERANCE
        )
        for side in SIDES
    }
    return figure, [
        ("settling speed of one filament", "3.26", f"{speed:.5f}"),
        ("beads, to 1e-8", "soon independent of N", listed(beads, "body")),
        ("the same, assembly preconditioner", "", listed(beads, "assembly")),
        ("beads, to 1e-3", "3 to 4, for 1e-3 to 1e-4", listed(beads, "body", 1e-3)),
        ("beads, to 1e-4", "", listed(beads, "body", 1e-4)),
        (
            "beads, to 1e-3 in the paper's residual",
            "3 to 4, as above",
            listed(beads, "paper's form", 1e-3),
        ),
        ("beads, to 1e-4 in the paper's residual", "", listed(beads, "paper's form", 1e-4)),
        ("icosahedra, to 1e-8", "grows slower than log N", listed(icosahedra, "body")),
        ("the same, assembly preconditioner", "", listed(icosahedra, "assembly")),
        ("the same, without links", "within 10", listed(icosahedra, "unlinked")),
        ("icosahedra, to 1e-3", "6 to 14, for 1e-3 to 1e-4", listed(icosahedra, "body", 1e-3)),
        ("icosahedra, to 1e-4", "", listed(icosahedra, "body", 1e-4)),
        ("one of beads, no preconditioner", "about its 132 unknowns", f"{len(plain['beads']) - 1}"),
        (
            "one of icosahedra, the same",
            "about its 672 unknowns",
            f"{len(plain['icosahedra']) - 1}",
        ),
    ]
