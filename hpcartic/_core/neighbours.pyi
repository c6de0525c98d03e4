from collections.abc import Sequence

from hpcartic.arrays import Floats, Indices

def cover(points: Floats, period: Sequence[float], box_count: int) -> Floats: ...
def points_near(
    points: Floats, covers: Floats, cutoff: float, period: Sequence[float]
) -> tuple[Indices, Indices]: ...
def encounters(
    midpoints: Floats,
    bodies: Indices,
    own_count: int,
    period: Sequence[float],
    cutoff: float,
    moves: Floats,
    reach: float,
) -> tuple[Indices, Floats]: ...
def steric_forces(
    positions: Floats,
    bodies: Indices,
    own_count: int,
    period: Sequence[float],
    cutoff: float,
    strength: float,
    range: float,
    contact: float,
) -> Floats: ...
def yukawa_forces(
    positions: Floats,
    bodies: Indices,
    own_count: int,
    period: Sequence[float],
    cutoff: float,
    strength: float,
    range: float,
) -> Floats: ...
