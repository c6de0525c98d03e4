"""Copies of one assembly, and where they start."""

from collections.abc import Iterator
from dataclasses import dataclass

from hpcartic.arrays import Floats
from hpcartic.base.lazy import AnyArray, Arrays, spans
from hpcartic.model.assembly import Assembly


@dataclass(frozen=True, eq=False)
class Population:
    """Copies of one assembly.

    If they are many, `poses` and `anchors` are lazy, so that a rank can take its own alone.

    Attributes:
        poses: (copies, bodies, 7) at the start. They need not close the links.
        anchors: (copies, 7), the frame `ANCHOR` of each copy; by default the laboratory's.
        weight: The force on each blob along -z.
        loads: (copies, bodies, 6) constant forces and torques in the laboratory frame.
        velocities: (copies, bodies, 6), added to what the assembly's drives prescribe.
        start_time: When `poses` hold.
        forces_alone: Whether its run began before slender bodies carried torques.
    """

    name: str
    assembly: Assembly
    poses: AnyArray
    anchors: AnyArray | None = None
    weight: float = 0.0
    loads: Floats | None = None
    velocities: Floats | None = None
    start_time: float = 0.0
    forces_alone: bool = False

    @property
    def body_count(self) -> int:
        """That of all copies together."""
        return len(self.poses) * len(self.assembly.shapes)

    @property
    def is_driven(self) -> bool:
        """Whether weight, loads or prescribed velocities push it through the fluid, or hold it."""
        has_loads = self.loads is not None or bool(self.assembly.loads)
        return has_loads or bool(self.weight or self.assembly.drives)

    def placement(self) -> Arrays:
        """Give by name the arrays that say where the copies were placed."""
        return {"poses": self.poses} | ({} if self.anchors is None else {"anchors": self.anchors})

    def poses_in_batches(self) -> Iterator[Floats]:
        """Give the poses of so few copies at a time that their blobs take little memory."""
        return (self.poses[span] for span in spans(len(self.poses), 4 * self.assembly.blobs.nbytes))
