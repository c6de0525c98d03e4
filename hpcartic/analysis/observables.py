"""Where each copy's centre of mass is and how fast it moves. All blobs count as equally heavy."""

from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.io.trajectory import PopulationFrames, Trajectory
from hpcartic.model import rotations

# A curve or a mean over time reads at most about so many poses, and so takes a second or two.
_MOST_POSES = 2_000_000
_POSES_AT_ONCE = 50_000


class MassDistribution:
    """How the blobs of one copy are shared among its bodies.

    Args:
        blobs: (blobs, 3), each in the frame of its body.
        blob_bodies: (blobs,), the body of each.
    """

    def __init__(self, blobs: Floats, blob_bodies: Indices) -> None:
        counts = np.bincount(blob_bodies)
        sums = np.column_stack([np.bincount(blob_bodies, column) for column in blobs.T])
        self._shares = counts / len(blobs)
        self._centroids = sums / counts[:, None]

    def centres(self, poses: Floats) -> Floats:
        """Take poses (..., bodies, 7) to centres of mass (..., 3)."""
        return self._shares @ (poses[..., :3] + self._arms(poses))

    def velocities(self, poses: Floats, velocities: Floats) -> Floats:
        """Take the bodies' velocities (..., bodies, 6) to those of the centres (..., 3)."""
        turning = rotations.cross(velocities[..., 3:], self._arms(poses))
        return self._shares @ (velocities[..., :3] + turning)

    def _arms(self, poses: Floats) -> Floats:
        if not self._centroids.any():
            return np.zeros(3)
        return rotations.rotate(poses[..., 3:], self._centroids)


def spread(count: int, most: int) -> Indices:
    """Pick all of `count` items, or `most` of them evenly, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def affordable(trajectory: Trajectory, frames: Indices) -> Indices:
    """Thin out frames, if there are too many poses in them to go through in a moment."""
    bodies = sum(each.poses[0, ..., 0].size for each in trajectory.populations.values())
    return frames[spread(len(frames), max(_MOST_POSES // bodies, 50))]


def centre_paths(population: PopulationFrames, frames: Indices) -> Floats:
    """Give the centres of mass, (frames, copies, 3)."""
    mass = MassDistribution(population.blobs, population.blob_bodies)
    parts = _batches(population, frames)
    return np.concatenate([mass.centres(population.poses[part]) for part in parts])


def centre_speeds(population: PopulationFrames, frames: Indices) -> Floats:
    """Give the speeds of the centres of mass, (frames, copies)."""
    mass = MassDistribution(population.blobs, population.blob_bodies)
    velocities = [
        mass.velocities(population.poses[part], population.velocities[part])
        for part in _batches(population, frames)
    ]
    return np.linalg.norm(np.concatenate(velocities), axis=-1)


def _batches(population: PopulationFrames, frames: Indices) -> list[Indices]:
    size = max(_POSES_AT_ONCE // population.poses[0, ..., 0].size, 1)
    return np.split(frames, range(size, len(frames), size))


@dataclass(frozen=True)
class Swimming:
    """Means over the copies of a population. None stands for what is not known.

    Attributes:
        speed: That of the centre of mass, from moment to moment.
        net_speed: The distance from the first centre to the last, over the time between them.
        power: What one copy dissipates in the fluid.
    """

    speed: float | None
    net_speed: float | None
    power: float | None


def net_speed(first: Floats, last: Floats, duration: float) -> float | None:
    """Give the mean distance between two sets of centres over the time between them, if any."""
    return float(np.linalg.norm(last - first, axis=-1).mean() / duration) if duration else None


def mean_swimming(trajectory: Trajectory, name: str) -> Swimming:
    """Average over the frames of a trajectory, which must have some."""
    population = trajectory.populations[name]
    frames = affordable(trajectory, np.arange(len(trajectory)))
    first, last = centre_paths(population, frames[[0, -1]])
    return Swimming(
        float(centre_speeds(population, frames).mean()),
        net_speed(first, last, trajectory.times[-1] - trajectory.times[0]),
        float(population.power[frames].mean()),
    )
