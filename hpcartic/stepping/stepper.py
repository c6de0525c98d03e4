"""One time step, crossed in smaller pieces if it fails whole."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import RunError
from hpcartic.model.configuration import Configuration
from hpcartic.model.rotations import displace
from hpcartic.parallel.communicator import Communicator
from hpcartic.solver.solution import Solution
from hpcartic.solver.warm_start import History
from hpcartic.stepping.contacts import Contacts, DeepOverlap
from hpcartic.stepping.correction import LinksStayOpen
from hpcartic.stepping.integrators import INTEGRATORS, Integrator, Step
from hpcartic.stepping.motion import BlobInWall, Closure, LinkCloser, check_wall
from hpcartic.timers import Timers

MAX_HALVINGS = 6
_MAX_PUSHES = 8
_LONGEST_MOVE = 1e12  # blob radii; further out, round-off blurs a body's blobs


@dataclass(frozen=True)
class StepReport:
    """What a step took, over all its solves.

    Attributes:
        link_error: The widest gap left in any link, in blob radii.
        link_error_before_correction: The same after the reconstruction alone.
        corrections: The most Gauss-Newton iterations that any assembly needed.
        retries: How often a step, or a piece of it, had to be halved.
    """

    iterations: int
    products: int
    link_error: float
    link_error_before_correction: float
    corrections: int
    retries: int


class Stepper:
    """The crossing of one step. Collective.

    Attributes:
        history: The warm start after the latest solve.
    """

    def __init__(
        self,
        first: Solution,
        solve: Callable[[Configuration, History], Solution],
        closer: LinkCloser,
        comm: Communicator,
        timers: Timers,
    ) -> None:
        self._first, self._solve, self._closer = first, solve, closer
        self._comm, self._timers = comm, timers
        self.history = first.history
        self._solves = [first.report]
        self._retries = 0

    def advance(
        self, scheme: str, end_time: float, previous: Floats | None
    ) -> tuple[Configuration, StepReport]:
        """Go from the first solution's configuration to `end_time`, or raise `RunError`."""
        start, velocities = self._first.system.configuration, self._first.velocities
        end, closure = self._cross(INTEGRATORS[scheme], start, velocities, previous, end_time, 0)
        return end, StepReport(
            iterations=sum(report.iterations for report in self._solves),
            products=sum(report.products for report in self._solves),
            link_error=closure.gap,
            link_error_before_correction=closure.gap_before_correction,
            corrections=closure.corrections,
            retries=self._retries,
        )

    def _cross(
        self,
        integrator: Integrator,
        start: Configuration,
        velocities: Floats,
        previous: Floats | None,
        end_time: float,
        halvings: int,
    ) -> tuple[Configuration, Closure]:
        duration = end_time - start.time

        def probe(trial: Floats, fraction: float) -> Floats:
            return self._velocities(self._move(start, trial, start.time + fraction * duration)[0])

        try:
            mean = integrator.mean_velocity(Step(velocities, previous, probe))
            return self._move(start, mean, end_time)
        except (BlobInWall, LinksStayOpen, DeepOverlap) as failure:
            if halvings == MAX_HALVINGS:
                raise RunError(_explain(failure, start.time)) from None

        self._retries += 1
        if integrator.substitute is not None:
            integrator = INTEGRATORS[integrator.substitute]
        halfway = start.time + 0.5 * duration
        middle = self._cross(integrator, start, velocities, None, halfway, halvings + 1)[0]
        return self._cross(
            integrator, middle, self._velocities(middle), None, end_time, halvings + 1
        )

    def _move(
        self, start: Configuration, velocities: Floats, time: float
    ) -> tuple[Configuration, Closure]:
        with self._timers.phase("moving and closing links"):
            self._check_reach(start, velocities, time - start.time)
            poses = displace(start.poses, (time - start.time) * velocities)
            moved, closure = self._closer.close(start.layout, time, poses)
        if start.layout.problem.interactions.max_overlap is not None:
            with self._timers.phase("contacts"):
                moved, closure = self._keep_apart(start, moved, closure)
        check_wall(moved, self._comm)
        return moved, closure

    def _check_reach(self, start: Configuration, velocities: Floats, duration: float) -> None:
        speed = float(self._comm.max(np.abs(velocities * start.layout.scales).max(initial=0.0)))
        reach = speed * duration / start.layout.problem.fluid.blob_radius
        if not reach < _LONGEST_MOVE:
            raise RunError(
                f"the step from t = {start.time:.6g} would move a body by {reach:.1e} blob radii. "
                "Shorten time.step, and check the units of the forces and the viscosity"
            )

    def _keep_apart(
        self, start: Configuration, end: Configuration, closure: Closure
    ) -> tuple[Configuration, Closure]:
        for _ in range(_MAX_PUSHES):
            contacts = Contacts(start, end, self._comm)
            if not contacts.too_deep:
                return end, closure
            poses = displace(end.poses, contacts.separating_push())
            end, closure = self._closer.close(end.layout, end.time, poses)
        raise DeepOverlap(
            "blobs cannot be kept within interactions.max_overlap of each other or of the wall. "
            "Look for bodies that are driven into each other, or allow more overlap"
        )

    def _velocities(self, configuration: Configuration) -> Floats:
        solution = self._solve(configuration, self.history)
        self.history = solution.history
        self._solves.append(solution.report)
        return solution.velocities


def _explain(failure: RunError, time: float) -> str:
    text = f"the step from t = {time:.6g} fails even at 1/{2**MAX_HALVINGS} of its size: {failure}"
    if isinstance(failure, BlobInWall):
        text += ". Shorten time.step, or add or strengthen the wall's repulsion"
    return text
