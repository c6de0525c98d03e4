"""An assembly's springs as arrays, and how far its elastic joints have turned.

Poses give a joint's rotation only up to whole turns. So a joint that passes half a turn keeps the
axis about which it did so, and counts its whole turns about that axis from then on.
"""

from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.keys.expressions.functions import TimeTable
from hpcartic.model import rotations
from hpcartic.model.assembly import Assembly


@dataclass(frozen=True, eq=False)
class JointTurns:
    """The elastic joints of some copies, at one instant.

    Attributes:
        frames: (copies, springs, 4), each joint's frame as its first body carries it.
        principal: (copies, springs, 3), its rotation vector in that frame, of at most half a turn.
        whole: (copies, springs, 3), the whole turns that come on top.
    """

    frames: Floats
    principal: Floats
    whole: Floats

    def remembered(self) -> Floats:
        """Give what `Springs.turns` needs to follow the joints on, (copies, springs, 2, 3)."""
        return np.stack([self.principal + self.whole, self.whole], axis=2)


class Springs:
    """The springs of one assembly, as arrays.

    Attributes:
        stiffness: (springs, 3), about the axes of each joint's frame.
        ends: (2, springs), the first and the second body.
        rest: The rotation vectors at which they are unstressed.
        rest_bends: (springs,), the size of the constant parts of those across the frame's z.
    """

    def __init__(self, assembly: Assembly) -> None:
        springs = assembly.springs
        self.stiffness = np.array([spring.stiffness for spring in springs], dtype=float)
        self.ends = np.array([(spring.first, spring.second) for spring in springs]).T
        self.rest = TimeTable([spring.rest for spring in springs], 3)
        constant = [[0.0 if callable(part) else part for part in s.rest[:2]] for s in springs]
        self.rest_bends = np.linalg.norm(constant, axis=1)
        self._frames = np.array([(s.first_frame, s.second_frame) for s in springs]).swapaxes(0, 1)

    def turns(self, poses: Floats, earlier: Floats | None) -> JointTurns:
        """Measure the joints.

        Args:
            poses: (copies, bodies + 2, 7), as `Mounting.extend` gives them.
            earlier: What was remembered less than half a turn ago. None means unwound.
        """
        carried = rotations.multiply(poses[:, self.ends, 3:], self._frames)
        first, second = carried[:, 0], carried[:, 1]
        relative = rotations.multiply(rotations.inverse(first), second)
        principal = rotations.to_rotation_vectors(relative)
        whole = np.zeros_like(principal) if earlier is None else _whole_turns(principal, earlier)
        return JointTurns(first, principal, whole)


class Tethers:
    """The tethers of one assembly, as arrays.

    Attributes:
        ends: (tethers, 2), the first and the second body.
        arms: (tethers, 2, 3).
    """

    def __init__(self, assembly: Assembly) -> None:
        tethers = assembly.tethers
        self.ends = np.array([(tether.first, tether.second) for tether in tethers])
        self.arms = np.array([tether.arms for tether in tethers], dtype=float)
        self.stiffness = np.array([tether.stiffness for tether in tethers], dtype=float)
        self.lengths = TimeTable([[tether.length] for tether in tethers], 1)


def _whole_turns(principal: Floats, earlier: Floats) -> Floats:
    total, whole = earlier[:, :, 0], earlier[:, :, 1]
    axes = np.where(whole.any(axis=-1, keepdims=True), whole, principal)
    axes /= np.maximum(np.linalg.norm(axes, axis=-1, keepdims=True), 1e-300)
    laps = np.round(np.sum((total - principal) * axes, axis=-1, keepdims=True) / (2 * np.pi))
    return 2 * np.pi * laps * axes
