"""A simulation in memory, as a script sees it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcartic.analysis import flow
from hpcartic.api.cases import CaseSource, load_case
from hpcartic.api.ranks import joined
from hpcartic.arrays import Floats
from hpcartic.errors import HpcarticError, InputError, RunError
from hpcartic.forces.user_code import describe_failure
from hpcartic.io.case import build_problem
from hpcartic.io.case.overlaps import warn_of_overlaps
from hpcartic.model.assembly import Assembly
from hpcartic.model.bulk_stress import bulk_stress, volume_of
from hpcartic.model.tracer_frame import TracerFrame
from hpcartic.parallel.partition import Columns
from hpcartic.simulation import simulation as internal


@dataclass(frozen=True, eq=False)
class PopulationFrame:
    """One population at one time. Copies and bodies are in the order of the case.

    Attributes:
        poses: (copies, bodies, 7): tracking point, then quaternion with its scalar first.
        velocities: (copies, bodies, 6): linear, then angular.
        forces: (copies, bodies, 6): the force and torque of each body on the fluid.
        link_forces: (copies, links, 3): the force of each link on its first body.
        power: (copies,), dissipated in the fluid outside the bodies.
        stresslets: (copies, bodies, 3, 3), symmetric and traceless, about the tracking points. A
            rigid sphere in a strain E has 20/3 pi eta R^3 E, and a bead without lubrication none.
        blob_forces, blob_torques: (copies, blobs, 3), on the fluid; None unless asked for.
    """

    poses: Floats
    velocities: Floats
    forces: Floats
    link_forces: Floats
    power: Floats
    _assembly: Assembly = field(repr=False)
    stresslets: Floats = field(kw_only=True)
    blob_forces: Floats | None = None
    blob_torques: Floats | None = None

    def blob_positions(self) -> Floats:
        """Give the blobs' centres, (copies, blobs, 3)."""
        return self._assembly.blob_positions(self.poses)


_FIELDS = {each.name for each in fields(PopulationFrame)}


def _population_frame(columns: Columns, assembly: Assembly) -> PopulationFrame:
    """Copy a frame's columns, and fill in those that it leaves out for being zero."""
    arrays = {name: array.copy() for name, array in columns.items() if name in _FIELDS}
    arrays.setdefault("stresslets", np.zeros((*arrays["poses"].shape[:2], 3, 3)))
    if "blob_forces" in arrays:
        arrays.setdefault("blob_torques", np.zeros(arrays["blob_forces"].shape))
    return PopulationFrame(**arrays, _assembly=assembly)


class Simulation:
    """A case in motion. It writes no files.

    Under MPI every rank makes the same calls with the same arguments, and gets the same results.

    Args:
        case: Anything that `load_case` takes.
        comm: An mpi4py communicator; by default, all ranks of the job.
    """

    def __init__(self, case: CaseSource, *, comm: Any = None) -> None:
        with joined(comm) as ranks:
            with ranks.together():
                loaded = load_case(case)
                problem = build_problem(loaded, ranks=ranks.size)
            warn_of_overlaps(loaded, problem, ranks)
            self._inner = internal.Simulation(problem, ranks)

    @property
    def time(self) -> float:
        """The present time."""
        return self._inner.time

    @property
    def step_number(self) -> int:
        """The number of steps from t = 0 to the present."""
        return self._inner.step_number

    @property
    def is_root(self) -> bool:
        """Whether this is the first rank: the one on which to print and to write files."""
        return self._inner.comm.is_root

    def solve(self, *, blob_forces: bool = False) -> dict[str, PopulationFrame]:
        """Give the present state by population. The next step reuses the solve.

        Args:
            blob_forces: Whether to give the force and the torque of every blob too.
        """
        frame = self._frame(blob_forces=blob_forces)
        return {
            population.name: _population_frame(columns, population.assembly)
            for population, columns in zip(self._inner.problem.populations, frame, strict=True)
        }

    def stress(self, volume: float | None = None) -> dict[str, Floats]:
        """Give what the bodies add to the suspension's stress: the "total", and its shares.

        Each is (3, 3), symmetric and traceless. The shares are "stresslets", "links", "applied",
        "springs" if any stretch, and each key of `[interactions]` that acts between pairs.

        Args:
            volume: That which the suspension fills; by default, the periodic box.
        """
        volume = volume_of(volume, self._inner.problem.fluid.domain.lattice.volume)
        return bulk_stress(self._frame(stress=True), volume)

    @property
    def step_error(self) -> float | None:
        """The relative error that the time step causes, as estimated from the steps so far."""
        error = self._inner.findings().get("step_error")
        return error if isinstance(error, float) else None

    def tracers(self) -> TracerFrame:
        """Give the tracers' `positions` (tracers, 3), and whether each is `inside` a body."""
        if (rows := self._inner.own_tracers()) is None:
            raise InputError("this case has no [tracers]")
        with self._collective():
            return TracerFrame(**self._inner.comm.broadcast(rows.gathered(self._inner.comm)))

    def step(self, count: int = 1) -> None:
        """Advance by some steps, whatever `time.steps` is.

        After a `RunError` the state is that before the failed step.
        """
        if not isinstance(count, Integral) or count < 0:
            raise InputError(f"count must be a number of steps, not {count!r}")
        if not self._inner.problem.time.step:
            raise InputError("this case has no time.step, so it can only be solved")
        for _ in range(count):
            self._inner.step()

    def flow(self, points: ArrayLike) -> tuple[Floats, Floats]:
        """Give the fluid's velocity and vorticity at points (..., 3), each in that shape."""
        with self._collective():
            return flow.sample(self._inner, points)

    def _frame(self, **extras: bool) -> list[Columns]:
        with self._collective():
            frame = self._inner.comm.broadcast(self._inner.frame(**extras))
        assert frame is not None
        return frame

    @contextmanager
    def _collective(self) -> Iterator[None]:
        yield


class Watched(Simulation):
    """The simulation of a run, which a callback may look at but not advance.

    A callback may fail on one rank alone. The others learn of that when they next call a method,
    or else when their own callback returns.
    """

    def __init__(self, inner: internal.Simulation) -> None:
        self._inner = inner
        self._failed_on_all: HpcarticError | None = None

    def step(self, count: int = 1) -> None:
        raise InputError("a callback cannot take steps: the run does")

    def show_to(self, callback: Callable[[Simulation], object]) -> bool:
        """Call a callback, and raise its failure on all ranks. Collective."""
        failure = None
        try:
            stop = bool(callback(self))
        except Exception as error:
            if error is self._failed_on_all:
                raise
            failure = error
        with self._inner.comm.together():
            if failure is not None:
                message = f"{describe_failure(failure)} (callback at t = {self.time:.6g})"
                raise RunError(message) from failure
        return stop

    @contextmanager
    def _collective(self) -> Iterator[None]:
        try:
            with self._inner.comm.together():
                pass
            yield
        except HpcarticError as error:
            self._failed_on_all = error
            raise
