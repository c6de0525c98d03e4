"""An assembly's springs as arrays, and how far its elastic joints have turned.

Poses give a joint's rotation only up to whole turns. So a joint that passes half a turn keeps the
axis about which it did so, and counts its whole turns about that axis from then on.
"""

from dataclasses import dataclass

import numpy as np

from hpcartic._core import model as core
from hpcartic.arrays import Floats
from hpcartic.keys.expressions.functions import TimeTable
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
        self._frames = np.array(
            [[s.first_frame for s in springs], [s.second_frame for s in springs]], float
        )

    def turns(self, poses: Floats, earlier: Floats | None) -> JointTurns:
        """Measure the joints.

        Args:
            poses: (copies, bodies + 2, 7), as `Mounting.extend` gives them.
            earlier: What was remembered less than half a turn ago. None means unwound.
        """
        shape = len(poses), len(self.stiffness)
        frames, turns = np.empty((*shape, 4)), np.empty((2, *shape, 3))
        core.joint_turns(poses, self.ends % poses.shape[1], self._frames, earlier, frames, turns)
        return JointTurns(frames, turns[0], turns[1])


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
