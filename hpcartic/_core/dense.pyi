from collections.abc import Sequence

from hpcartic.arrays import Floats, Indices

class BlockAtRest:
    def __init__(self, factor: Floats, mode_loads: Floats, resistance: Floats) -> None: ...

class Plan:
    def __init__(
        self,
        wall: bool,
        radii: Floats | None,
        slots: Indices,
        spin_slip: Floats,
        owners: Indices,
        spin_scales: Floats,
        bodies: int,
        all_beads: bool,
        most_reflections: int,
        blocks: Sequence[BlockAtRest],
    ) -> None: ...

class Factors:
    def __init__(
        self,
        plan: Plan,
        positions: Floats,
        poses: Floats,
        arms: Floats,
        drag: Floats | None,
        jacobian: Floats,
        row_bodies: Indices,
        compliance: Floats,
        floors: Floats,
    ) -> None: ...
    def solve(
        self,
        rhs: Floats,
        starts: tuple[int, int, int],
        tolerance: float,
        aim: float,
        history: Sequence[Floats],
        solution: Floats,
        disturbance: Floats | None,
    ) -> tuple[float, int, bool]: ...
