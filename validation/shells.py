"""Study 2: GMRES on cubic lattices of 1 to 4,096 shells."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from validation import convergence
from validation.convergence import PRECONDITIONERS, TOLERANCE, listed
from validation.study import Record, Row, panels, random_loads, simulate

SIDES = (1, 2, 4, 8, 16)
PAPER_ITERATIONS = {"gravity": 8, "random loads": 16}  # to 1e-4


def _residuals(forcing: str, side: int, preconditioner: str) -> Sequence[float]:
    loads = {"weight": 1} if forcing == "gravity" else {"loads": random_loads(42 * side**3)}
    place = {"type": "lattice", "count": [side] * 3, "spacing": 18}  # two diameters
    simulation = simulate(
        {"model": "shell", "place": place, **loads},
        fluid={"blob_radius": 1},
        solver={"tolerance": TOLERANCE, "preconditioner": preconditioner},
    )
    return simulation.solve().residuals


def run(record: Record) -> tuple[Figure, list[Row]]:
    figure, axes = panels(2, 2)
    rows = []
    for column, (forcing, papers) in enumerate(PAPER_ITERATIONS.items()):
        found = {
            variant: {
                side**3: record.point(
                    f"{forcing}, {variant}, {side**3}",
                    42 * side**3,
                    _residuals,
                    forcing,
                    side,
                    variant,
                )
                for side in SIDES
            }
            for variant in PRECONDITIONERS
        }
        convergence.draw(found, forcing, "shells", axes[column], axes[column + 2])
        rows += [
            (f"{forcing}, to 1e-4", f"{papers}", listed(found, "body", 1e-4)),
            (f"{forcing}, to 1e-8", "independent of N (to 1e-10)", listed(found, "body")),
            ("the same, assembly preconditioner", "", listed(found, "assembly")),
        ]
    return figure, rows
