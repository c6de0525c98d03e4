from hpcartic.arrays import Floats, Indices

class Factors:
    def __init__(
        self,
        positions: Floats,
        wall: bool,
        radii: Floats | None,
        slots: Indices,
        softness: Floats,
        arms: Floats,
        owners: Indices,
        gears: Floats,
        bodies: int,
        drag: Floats | None,
        jacobian: Floats,
        row_bodies: Indices,
        compliance: Floats,
        floor: float,
    ) -> None: ...
    def solve(self, rhs: Floats, tolerance: float, solution: Floats) -> tuple[float, int, bool]: ...
