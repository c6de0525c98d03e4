from hpcartic.arrays import Floats, Indices

class Factors:
    def __init__(
        self,
        positions: Floats,
        wall: bool,
        radii: Floats | None,
        slots: Indices,
        spin_slip: Floats,
        arms: Floats,
        owners: Indices,
        spin_scales: Floats,
        bodies: int,
        drag: Floats | None,
        jacobian: Floats,
        row_bodies: Indices,
        compliance: Floats,
        floor: float,
    ) -> None: ...
    def solve(self, rhs: Floats, tolerance: float, solution: Floats) -> tuple[float, int, bool]: ...
