"""The files of the original's static schemes."""

from pathlib import Path

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.io import atomic
from hpcartic.keys.text.tables import format_table

Grid = tuple[tuple[float, float, int], ...]


def write_rows(path: Path, rows: Floats) -> None:
    """Write a matrix in full precision."""
    with atomic.writing(path), atomic.replacing(path) as partial, partial.open("w") as file:
        np.savetxt(file, rows, delimiter="  ")


def _cell_edges(grid: Grid) -> list[Floats]:
    return [np.linspace(low, high, cells + 1) for low, high, cells in grid]


def cell_centres(grid: Grid) -> Floats:
    """Give the points of `plot_velocity_field` in VTK's order, in which x varies fastest."""
    centres = [(edges[1:] + edges[:-1]) / 2 for edges in _cell_edges(grid)]
    z, y, x = np.meshgrid(*reversed(centres), indexing="ij")
    return np.column_stack([x.ravel(), y.ravel(), z.ravel()])


def write_velocity_field(path: Path, grid: Grid, velocities: Floats) -> None:
    """Write the velocities at the `cell_centres`, as a rectilinear grid in VTK's text format."""
    edges = _cell_edges(grid)
    with atomic.writing(path), atomic.replacing(path) as partial, partial.open("w") as file:
        file.write("# vtk DataFile Version 2.0\nVelocity field\nASCII\nDATASET RECTILINEAR_GRID\n")
        file.write(f"DIMENSIONS {' '.join(str(len(along)) for along in edges)}\n")
        for axis, along in zip("XYZ", edges, strict=True):
            file.write(f"{axis}_COORDINATES {len(along)} double\n")
            file.write(format_table(along[None], counted=False))
        file.write(f"CELL_DATA {len(velocities)}\nVECTORS velocity double\n")
        file.write(format_table(velocities, counted=False))
