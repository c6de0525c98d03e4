"""Moving the bodies so that their links stay closed and their blobs stay in the fluid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import warn
from hpcartic.base.timers import Timers
from hpcartic.errors import StepTooLong
from hpcartic.model.configuration import Configuration
from hpcartic.model.constraints import Constraints
from hpcartic.model.rotations import displace
from hpcartic.stepping.closing import Closer
from hpcartic.stepping.push import Limit

_MAX_PUSHES = 8  # for each limit
_LONGEST_MOVE = 1e12  # blob radii; further out, round-off blurs a body's blobs


class BlobInWall(StepTooLong):
    """A blob's centre is on or behind a solid surface."""

    advice = ". Shorten time.step, or add or strengthen the wall's repulsion"


@dataclass(frozen=True)
class Closure:
    """How well links were closed, over all ranks. Gaps are in blob radii."""

    gap_before_correction: float = 0.0
    gap: float = 0.0
    corrections: int = 0
    is_pushed: bool = False  # by a `Limit`


class Mover:
    """The paper's update of the poses. Every method is collective.

    Args:
        link_tolerance, correction: The keys of those names.
        limits: What keeps the bodies apart.
        precision: The error that a step may make, a length. A push is a jump, and must be less.
    """

    def __init__(
        self,
        constraints: Sequence[Constraints],
        link_tolerance: float,
        limits: Sequence[Limit],
        timers: Timers,
        correction: str = "least-motion",
        precision: float = np.inf,
    ) -> None:
        self._tolerance, self._limits, self._timers = link_tolerance, limits, timers
        self._closers = [
            Closer(rows, correction) if rows.assembly.links else None for rows in constraints
        ]
        self._has_warned, self._widest_margin = False, 0.25 * precision

    def move(
        self, start: Configuration, velocities: Floats, time: float
    ) -> tuple[Configuration, Closure]:
        """Shift and turn the bodies until `time`, close their links, and keep them apart."""
        with self._timers.phase("moving and closing links"):
            _check_reach(start, velocities, time - start.time)
            poses = displace(start.poses, (time - start.time) * velocities)
            end, closure = self.close(start, time, poses)
        if self._limits:
            with self._timers.phase("contacts"):
                end, closure = self._keep_apart(start, end, closure)
        check_wall(end)
        return end, closure

    def close(
        self, start: Configuration, time: float, poses: Floats
    ) -> tuple[Configuration, Closure]:
        """Find poses near the given ones that close the links at `time`.

        Reconstruction closes open chains, and the correction step closes loops.
        """
        layout, radius = start.layout, start.layout.fluid.blob_radius
        poses, worst = poses.copy(), [0.0] * 4
        with layout.comm.together():
            for group, closer in zip(layout.groups, self._closers, strict=True):
                if closer is not None and len(group):
                    outcome = closer.close(
                        group, group.bodies(poses), time, self._tolerance * radius
                    )
                    worst = list(map(max, worst, map(float, outcome)))
        before, after, iterations, stalled = layout.comm.max(worst).tolist()
        if stalled and not self._has_warned:
            self._has_warned = True
            warn(
                f"links close only to {after / radius:.1e} blob radii, not to "
                f"solver.link_tolerance = {self._tolerance:g}: their arms do not quite fit each "
                "other, or a loop of them is taut. Give the arms with more digits, or some slack"
            )
        closure = Closure(before / radius, after / radius, int(iterations))
        return start.moved(time, poses), closure

    def _keep_apart(
        self, start: Configuration, end: Configuration, closure: Closure
    ) -> tuple[Configuration, Closure]:
        """Push for the first limit that the move breaks, until it breaks none."""
        for _ in range(_MAX_PUSHES * len(self._limits)):
            for limit in self._limits:
                if (push := limit.push(start, end, self._widest_margin)) is not None:
                    end, closure = self.close(start, end.time, displace(end.poses, push))
                    closure = replace(closure, is_pushed=True)
                    break
            else:
                return end, closure
        raise StepTooLong(limit.failure)


def _check_reach(start: Configuration, velocities: Floats, duration: float) -> None:
    layout = start.layout
    speed = float(layout.comm.max(np.abs(velocities * layout.scales).max(initial=0.0)))
    reach = speed * duration / layout.fluid.blob_radius
    if not reach < _LONGEST_MOVE:
        raise StepTooLong(
            f"the step from t = {start.time:.6g} would move a body by {reach:.1e} blob radii. "
            "Shorten time.step, and check the units of the forces and the viscosity"
        )


def check_wall(configuration: Configuration) -> None:
    """Raise `BlobInWall` on all ranks if a blob's centre is on or behind a solid surface."""
    layout = configuration.layout
    for surface in layout.domain.surfaces:
        distances = surface.distances(configuration.blob_positions)
        with layout.comm.together():
            for group in layout.groups:
                heights = group.blobs(distances)
                if not np.all(heights > 0.0):
                    copy, blob = np.unravel_index(np.argmin(heights), heights.shape)
                    raise BlobInWall(
                        f"population '{group.population.name}', copy {group.copies[copy]}: body "
                        f"{group.assembly.blob_bodies[blob]} has a blob whose centre is "
                        f"{abs(heights[copy, blob]):.3g} deep in the {surface.name}"
                    )
