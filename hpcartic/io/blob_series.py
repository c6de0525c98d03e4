"""All blobs of a trajectory in one flat list, as pictures and exports want them."""

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.io.trajectory import Trajectory
from hpcartic.model.lattice import Lattice


class BlobSeries:
    """The blobs of every population, in the order population, copy, blob.

    Args:
        wrap: Whether positions are taken into the periodic box, which has a corner at the origin.

    Attributes:
        populations, copies, bodies: Each blob's population, its copy within that, and its body
            within the copy, all counted from 0.
        assemblies: Each blob's copy, counted through all populations.
        radii: Each blob's.
        wrapped: Takes points (..., 3) into the box, if this series wraps.
    """

    def __init__(self, trajectory: Trajectory, wrap: bool = False) -> None:
        self.trajectory = trajectory
        self.domain = trajectory.case.fluid.domain
        self.wrapped = (self.domain.lattice if wrap else Lattice()).wrap
        self._frames = list(trajectory.populations.values())
        labels = [
            np.broadcast_arrays(number, np.arange(each.poses.shape[1])[:, None], each.blob_bodies)
            for number, each in enumerate(self._frames)
        ]
        self.populations: Indices = np.concatenate([each[0].ravel() for each in labels])
        self.copies: Indices = np.concatenate([each[1].ravel() for each in labels])
        self.bodies: Indices = np.concatenate([each[2].ravel() for each in labels])
        firsts = np.cumsum([0, *(each.poses.shape[1] for each in self._frames)])
        self.assemblies: Indices = firsts[self.populations] + self.copies
        self.radii: Floats = np.concatenate(
            [np.tile(each.blob_radii, each.poses.shape[1]) for each in self._frames]
        )

    def __len__(self) -> int:
        return len(self.populations)

    def positions(self, frame: int) -> Floats:
        """Give the blobs' centres, (blobs, 3)."""
        points = [each.blob_positions(frame).reshape(-1, 3) for each in self._frames]
        return self.wrapped(np.concatenate(points))

    def velocities(self, frame: int) -> Floats:
        """Give the velocities of the blobs' centres, (blobs, 3)."""
        return np.concatenate([each.blob_velocities(frame).reshape(-1, 3) for each in self._frames])
