from collections.abc import Sequence

from hpcartic.arrays import Floats, Indices

class PairTable:
    def __init__(
        self,
        least_gap: float,
        whole_until: float,
        reach: float,
        nodes: Floats,
        root: Floats,
        blob_nodes: Floats,
        blob_root: Floats,
    ) -> None: ...

class Gaps:
    def __init__(
        self,
        spheres: Floats,
        labels: Indices,
        bodies: Indices,
        body_count: int,
        own: Indices,
        others: Indices,
        separations: Floats,
        table_numbers: Indices,
        tables: Sequence[PairTable],
        viscosity: float,
    ) -> None: ...
    def own_blocks(self) -> Floats: ...
    def multiply(self, motions: Floats, with_drag: bool, with_beads: bool) -> Floats: ...
    def multiply_transposed(self, rates: Floats) -> Floats: ...
    def multiply_by_roots(self, relative: Floats) -> Floats: ...
    def axes(self) -> Floats: ...
    def widths(self) -> Floats: ...
    def sides(self) -> Indices: ...

def shell_flow(
    arms: Floats,
    first_blobs: Indices,
    of_spin: float,
    of_strain: float,
    forces: Floats,
    velocities: Floats,
) -> None: ...
def signed_roots(matrices: Floats) -> tuple[Floats, Floats]: ...
