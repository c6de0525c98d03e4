import numpy as np
from numpy.typing import NDArray

from hpcartic.arrays import Floats, Indices

_Factors = NDArray[np.float32] | Floats

def bead_mobilities(positions: Floats, wall: bool, radii: Floats | None = None) -> Floats: ...
def multiply_each(matrices: Floats, vectors: Floats) -> Floats: ...
def factor_blocks_single(
    positions: Floats, slots: Indices, spin_slip: Floats, wall: bool, radii: Floats | None = None
) -> _Factors: ...
def factor_blocks_double(
    positions: Floats, slots: Indices, spin_slip: Floats, wall: bool, radii: Floats | None = None
) -> _Factors: ...
def solve(factors: _Factors, vectors: Floats) -> Floats: ...
def multiply(factors: _Factors, vectors: Floats) -> Floats: ...
def multiply_by_factor(factors: _Factors, vectors: Floats) -> Floats: ...
def multiply_blocks(
    positions: Floats, loads: Floats, wall: bool, radii: Floats | None = None
) -> Floats: ...
def colour_blocks(
    positions: Floats,
    slots: Indices,
    spin_slip: Floats,
    wall: bool,
    radii: Floats | None,
    vectors: Floats,
) -> bool: ...

class Envelope:
    def __init__(self, row_bodies: Indices) -> None: ...
    @property
    def entries(self) -> int: ...
    def factor(
        self,
        jacobian: Floats,
        row_bodies: Indices,
        mobility: Floats,
        compliance: Floats,
        floors: Floats,
    ) -> Floats | None: ...
    def solve(self, factors: Floats, vectors: Floats) -> Floats: ...

def factor_links(
    jacobian: Floats,
    row_bodies: Indices,
    mobility: Floats,
    compliance: Floats,
    shifts: Floats,
    floors: Floats,
) -> tuple[Floats, Indices, Floats]: ...
def factor_links_of_beads(
    jacobian: Floats,
    row_bodies: Indices,
    compliance: Floats,
    shifts: Floats,
    floors: Floats,
    positions: Floats,
    wall: bool,
    radii: Floats | None = None,
) -> tuple[Floats, Indices, Floats]: ...
