"""Runs that go to a folder, and the flow in their saved frames."""

import os
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

from numpy.typing import ArrayLike

from hpcartic.analysis import flow
from hpcartic.api.cases import CaseSource, load_case
from hpcartic.api.ranks import joined
from hpcartic.api.simulation import Simulation, Watched
from hpcartic.arrays import Floats
from hpcartic.errors import InputError
from hpcartic.io.trajectory import Trajectory
from hpcartic.run import driver


def run_case(
    case: CaseSource,
    directory: str | os.PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    callback: Callable[[Simulation], object] | None = None,
    comm: Any = None,
) -> dict[str, Any]:
    """Run a case into a folder as `hpcartic run` does, but in silence.

    Args:
        case: Anything that `load_case` takes.
        resume: Go on from the folder's newest good checkpoint, if it has one.
        overwrite: Replace the run that is in the folder.
        callback: Called with the simulation on every rank, after each step. If it returns true on
            any, the run stops with a checkpoint.
        comm: An mpi4py communicator; by default, all ranks of the job.

    Returns:
        What summary.json holds. Its "status" is "finished", or "stopped" if the callback, a signal
        or the end of a SLURM job stopped the run.
    """
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")
    with joined(comm) as ranks:
        with ranks.together():
            loaded = load_case(case)
        return driver.run(
            loaded,
            directory,
            comm=ranks,
            resume=resume,
            overwrite=overwrite,
            callback=None if callback is None else lambda inner: Watched(inner).show_to(callback),
        )


def saved_flow(
    trajectory: Trajectory | str | os.PathLike[str],
    points: ArrayLike,
    frame: int = -1,
    *,
    changes: Mapping[str, Any] | None = None,
    comm: Any = None,
) -> tuple[Floats, Floats]:
    """Give the fluid's velocity and vorticity at points (..., 3) in a frame of a run.

    Args:
        trajectory: A trajectory, or its file or folder.
        changes: As for `load_case`: solver keys, and the file or function of any slip in Python.
        comm: An mpi4py communicator; by default, all ranks of the job.
    """
    with joined(comm) as ranks:
        with ranks.together():
            saved = trajectory if isinstance(trajectory, Trajectory) else Trajectory(trajectory)
            case = load_case(load_case(saved.case, flow.PORTABLE), changes)
        count = int(ranks.min(len(saved)))  # a run that goes on may show each rank another
        if not isinstance(frame, Integral) or not -count <= frame < count:
            raise InputError(f"{saved.path} has {count} frames, and no frame {frame!r}")
        return flow.sample(flow.revive(saved, frame % count, case, ranks), points)
