from hpcartic.arrays import Floats, Indices

def displace(poses: Floats, displacements: Floats, moved: Floats) -> None: ...
def place_blobs(poses: Floats, bodies: Indices, points: Floats, placed: Floats) -> None: ...
def close_by_quaternions(ends: Indices, arms: Floats, poses: Floats, tolerance: float) -> int: ...
def rotation_matrices(quaternions: Floats, matrices: Floats) -> None: ...
def joint_turns(
    poses: Floats,
    ends: Indices,
    frames: Floats,
    earlier: Floats | None,
    carried: Floats,
    turns: Floats,
) -> None: ...

class Links:
    def __init__(
        self,
        ends: Indices,
        row_links: Indices,
        row_frames: Indices,
        axes: Floats,
        body_lengths: Floats,
    ) -> None: ...
    def length(self, arms: Floats) -> float: ...
    def linearise(
        self,
        arms: Floats,
        arm_rates: Floats,
        frames: Floats,
        pins: Floats,
        poses: Floats,
        gaps: Floats,
        jacobian: Floats,
        rates: Floats,
        directions: Floats,
    ) -> None: ...

class LinkCloser:
    def __init__(self, links: Links, shifts: Floats, freedom: Floats) -> None: ...
    def close(
        self,
        arms: Floats,
        frames: Floats,
        pins: Floats,
        poses: Floats,
        tolerance: float,
        length: float,
        slow_share: float,
        slow_below: float,
        most_iterations: int,
    ) -> tuple[float, float, int, bool]: ...
