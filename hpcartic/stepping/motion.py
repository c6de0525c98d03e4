"""Moving the bodies so that their links stay closed and their blobs stay in the fluid."""

import warnings
from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import InputWarning, RunError
from hpcartic.model.configuration import Configuration, Layout
from hpcartic.model.constraints import Constraints
from hpcartic.model.problem import Problem
from hpcartic.parallel.communicator import Communicator
from hpcartic.stepping.correction import correct
from hpcartic.stepping.reconstruction import Reconstruction


class BlobInWall(RunError):
    """A blob's centre is on or below the wall."""


@dataclass(frozen=True)
class Closure:
    """How well links were closed, over all ranks. Gaps are in blob radii."""

    gap_before_correction: float
    gap: float
    corrections: int


class LinkCloser:
    """Reconstruction, then correction, for every population."""

    def __init__(
        self, problem: Problem, constraints: list[Constraints], comm: Communicator
    ) -> None:
        self._radius = problem.fluid.blob_radius
        self._tolerance = problem.solver.link_tolerance
        self._comm = comm
        self._reconstructions = [Reconstruction(rows) for rows in constraints]
        self._has_warned = False

    def close(self, layout: Layout, time: float, poses: Floats) -> tuple[Configuration, Closure]:
        """Find poses near the given ones that close the links at `time`. Collective."""
        poses, worst = poses.copy(), np.zeros(4)
        with self._comm.together():
            for group, reconstruction in zip(layout.groups, self._reconstructions, strict=True):
                if not (len(group) and group.assembly.links):
                    continue
                own = group.bodies(poses)
                gaps = group.constraints.linearise(own, group.mounting, time).gaps
                own[..., :3] += reconstruction.shifts(gaps)
                result = correct(group, own, time, self._tolerance * self._radius)
                own[...] = result.poses
                outcome = [result.gap_before, result.gap, result.iterations, result.stalled]
                worst = np.maximum(worst, outcome)
        before, after, iterations, stalled = self._comm.max(worst).tolist()
        if stalled and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"links close only to {after / self._radius:.1e} blob radii, not to "
                f"solver.link_tolerance = {self._tolerance:g}: their arms do not quite fit each "
                "other, or a loop of them is taut. Give the arms with more digits, or some slack",
                InputWarning,
                stacklevel=2,
            )
        closure = Closure(before / self._radius, after / self._radius, int(iterations))
        return Configuration(layout, time, poses), closure


def check_wall(configuration: Configuration, comm: Communicator) -> None:
    """Raise `BlobInWall` on all ranks if the fluid has a wall and a blob is not above it."""
    layout = configuration.layout
    if not layout.problem.fluid.wall:
        return
    with comm.together():
        for group in layout.groups:
            heights = group.blobs(configuration.blob_positions[:, 2])
            if not np.all(heights > 0.0):
                copy, blob = np.unravel_index(np.argmin(heights), heights.shape)
                raise BlobInWall(
                    f"population '{group.population.name}', copy {group.copies[copy]}: body "
                    f"{group.assembly.blob_bodies[blob]} has a blob at z = "
                    f"{heights[copy, blob]:.3g}, in the wall"
                )
