"""Study 3: how far one Euler step opens a shell's links, and what it takes to close them."""

from matplotlib.figure import Figure

from validation.study import Record, Row, panels, random_loads, simulate, slope

STEPS = (1e-4, 1e-3, 1e-2, 1e-1, 1.0)
TOLERANCES = (1e-1, 1e-3, 1e-6)
BEADS = (42, 162, 642)


def _one_step(beads: int, step: float, tolerance: float) -> tuple[float, int]:
    report = simulate(
        {"model": {"type": "shell", "beads": beads}, "loads": random_loads(beads)},
        fluid={"blob_radius": 1},
        time={"scheme": "euler", "step": step},
        solver={"tolerance": tolerance, "link_tolerance": 1e-10, "preconditioner": "body"},
    ).step()
    return report.link_error_before_correction, report.corrections


def run(record: Record) -> tuple[Figure, list[Row]]:
    def point(beads: int, step: float, tolerance: float) -> list[float]:
        label = f"{beads} beads, step {step:g}, tolerance {tolerance:g}"
        return list(record.point(label, beads, _one_step, beads, step, tolerance))

    figure, (left, right) = panels(1, 2)
    orders = []
    for tolerance, marker in zip(TOLERANCES, "o+x", strict=True):
        gaps = [point(42, step, tolerance)[0] for step in STEPS]
        left.loglog(STEPS, gaps, f"{marker}-", mfc="none", label=f"solver tolerance {tolerance:g}")
        orders.append(f"{slope(STEPS, gaps):.2f}")
    left.set(xlabel="time step", ylabel="widest gap before correction / a")
    left.legend(fontsize="small")

    rows = [("order of the gap, at tolerances 1e-1, 1e-3, 1e-6", "2 at each", ", ".join(orders))]
    for step in STEPS[-3:]:
        counts = [int(point(beads, step, 1e-6)[1]) for beads in BEADS]
        right.semilogx(BEADS, counts, "o-", label=f"time step {step:g}")
        quantity = f"corrections for 42, 162, 642 beads, at step {step:g}"
        rows.append((quantity, "usually under 5, at any size", ", ".join(map(str, counts))))
    right.set(xlabel="beads in the shell", ylabel="iterations to a gap of 1e-10 a", ylim=(0, 6))
    right.set_xticks(BEADS, map(str, BEADS))
    right.minorticks_off()
    right.legend(fontsize="small")
    return figure, rows
