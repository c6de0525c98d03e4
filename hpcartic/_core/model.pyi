from hpcartic.arrays import Floats, Indices

def linearise(
    ends: Indices,
    arms: Floats,
    arm_rates: Floats,
    row_links: Indices,
    row_frames: Indices,
    axes: Floats,
    body_lengths: Floats,
    poses: Floats,
    pins: Floats,
    gaps: Floats,
    jacobian: Floats,
    rates: Floats,
    directions: Floats,
) -> None: ...
