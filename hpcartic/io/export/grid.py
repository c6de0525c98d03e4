"""Fields on a regular grid, in VTK's classic binary format.

VTKHDF would not do: its reader refuses the arrays of a grid that is one point thick.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hpcartic.arrays import Floats


def write_grid(path: Path, axes: Sequence[Floats], fields: Mapping[str, Floats]) -> None:
    """Write vector fields (nx, ny, nz, 3), given the grid's coordinates along each axis."""
    counts = [len(along) for along in axes]
    geometry: dict[str, Sequence[object]] = {
        "DIMENSIONS": counts,
        "ORIGIN": [float(along[0]) for along in axes],
        "SPACING": [float(np.ptp(along)) / max(len(along) - 1, 1) or 1.0 for along in axes],
        "POINT_DATA": [np.prod(counts)],
        "FIELD": ["fields", len(fields)],
    }
    lines = ["# vtk DataFile Version 3.0", "hpcartic flow", "BINARY", "DATASET STRUCTURED_POINTS"]
    lines += [" ".join(map(str, [key, *values])) for key, values in geometry.items()]
    with path.open("wb") as file:
        file.write("\n".join([*lines, ""]).encode())
        for name, field in fields.items():
            file.write(f"{name} 3 {np.prod(counts)} double\n".encode())
            file.write(field.transpose(2, 1, 0, 3).astype(">f8").tobytes())  # x varies fastest
            file.write(b"\n")
