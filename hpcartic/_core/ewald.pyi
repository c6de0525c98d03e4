from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Floats, Indices

MIN_WIDTH: int
MAX_WIDTH: int

class GridPoints:
    def __init__(
        self,
        coordinates: Floats,
        shape: Sequence[int],
        first_plane: int,
        plane_count: int,
        faxen: Floats | None = None,
    ) -> None: ...
    def spread(
        self,
        width: int,
        table: Floats,
        vectors: Floats,
        column: int,
        grid: Floats,
        curvature: Floats | None = None,
    ) -> None: ...
    def interpolate(
        self,
        width: int,
        table: Floats,
        vectors: Floats,
        column: int,
        grid: Floats,
        curvature: Floats | None = None,
    ) -> None: ...

class Neighbours:
    def __init__(
        self, sources: Floats, targets: Floats, period: Sequence[float], cutoff: float
    ) -> None: ...
    def add(
        self,
        blob_radius: float,
        point_targets: bool,
        cutoff: float,
        series: Floats,
        loads: Floats,
        motion: Floats,
        source_radii: Floats | None = None,
        target_radii: Floats | None = None,
    ) -> None: ...
    def count(self, cutoff: float) -> Floats: ...

def planes_to_modes(
    values: Floats, line_rows: Indices, line_columns: Indices, modes: NDArray[np.complex128]
) -> None: ...
def modes_to_planes(
    values: Floats, line_rows: Indices, line_columns: Indices, modes: NDArray[np.complex128]
) -> None: ...
def transform_lines(modes: NDArray[np.complex128], is_inverse: bool) -> None: ...
def scale_modes(
    along: Floats,
    across: Floats,
    weights: Floats,
    source_factors: Floats,
    target_factors: Floats,
    forces: NDArray[np.complex128],
    torques: NDArray[np.complex128] | None = None,
) -> None: ...
