"""Study 6: a bacterium's speed, against the wavelengths along its flagellum."""

import numpy as np
from matplotlib.figure import Figure

from validation.study import Record, Row, panels, simulate, velocities

LENGTHS = (5, 10, 20)
PHASES = (3.0, 5.5, 7.5, 9.5, 13.0, 20.0, 32.0)  # wavenumber times length
MOTOR_SPEED = 100.0

# The blobs of a head of 2562 give the flagellum about the thickness that the paper states here.
HEADS = {2562: "o-", 162: ".--"}


def _swim(head_blobs: int, length: float, wavenumber: float) -> tuple[float, float]:
    """Give the wavelengths, and the speed along the axis about which the flagellum turns."""
    model = {"type": "bacterium", "head_blobs": head_blobs, "motor_speed": MOTOR_SPEED}
    model |= {"flagellum_length": length, "wavenumber": wavenumber}
    simulation = simulate({"model": model}, solver={"tolerance": 1e-6, "preconditioner": "body"})
    head, flagellum = velocities(simulation)
    reach = simulation.problem.populations[0].assembly.shapes[1].blobs[-1, 2]
    speed = abs(head[:3] @ flagellum[3:]) / np.linalg.norm(flagellum[3:])
    return reach * wavenumber / (2 * np.pi), speed


def run(record: Record) -> tuple[Figure, list[Row]]:
    figure, (left, right) = panels(1, 2, height=3.6)
    rows = []
    for blobs, style in HEADS.items():
        for number, length in enumerate(LENGTHS):
            found = {
                k: record.point(
                    f"{blobs} blobs, length {length}, k {k:g}", blobs, _swim, blobs, length, k
                )
                for k in (phase / length for phase in PHASES)
            }
            if None in found.values():
                continue
            wavelengths, speeds = np.array(list(found.values())).T
            efficiencies = speeds * np.array(list(found)) / MOTOR_SPEED
            label = f"L = {length} R, head of {blobs}"
            left.plot(wavelengths, speeds, style, color=f"C{number}", label=label)
            right.plot(wavelengths, efficiencies, style, color=f"C{number}")
            best = f"{wavelengths[speeds.argmax()]:.2f} (speed {speeds.max():.2f})"
            rows.append((f"wavelengths of the fastest, {label}", "about 1", best))
    left.set(xlabel="wavelengths", ylabel="speed / (R per second)", ylim=(0, None))
    right.set(xlabel="wavelengths", ylabel="speed / wave speed", ylim=(0, None))
    figure.legend(fontsize="small", loc="outside upper center", ncols=3)
    return figure, rows
