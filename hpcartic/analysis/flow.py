"""The flow of the fluid at the time of a saved frame."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hpcartic.analysis import region
from hpcartic.arrays import Floats
from hpcartic.errors import InputError
from hpcartic.forces.registry import Interactions
from hpcartic.forces.user_keys import UserForce
from hpcartic.io.blob_series import BlobSeries
from hpcartic.io.case import Case, build_problem, physics_differences
from hpcartic.io.trajectory import Trajectory, contents_of
from hpcartic.mobility import arguments
from hpcartic.model.assembly import Assembly
from hpcartic.model.population import Population
from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.health.watch import ALREADY_WATCHED
from hpcartic.simulation.simulation import Simulation, Snapshot

# A frame is often looked at on another machine than the one that it was made on.
PORTABLE = {"solver.device": None, "solver.krylov": "auto"}


def revive(trajectory: Trajectory, frame: int, case: Case, comm: Communicator) -> Simulation:
    """Give a simulation with the flow of a frame. Collective.

    A frame has the force and torque that each body exerts on the fluid, whatever their cause. Free
    bodies under those loads drive the same flow, so links, contacts and users' forces are left
    out, and of users' Python only slip has to be run.

    Args:
        case: The trajectory's case, perhaps with other solver keys or with its Python named.
    """
    with comm.together():
        changed = physics_differences(trajectory.case, case)
        if fixed := [key for key in changed if not key.startswith("force.")]:
            raise InputError(f"{fixed[0]} cannot be changed for the flow of a saved frame")
        problem = build_problem(case, contents_of(trajectory).record.placed())
    populations = tuple(
        Population(
            saved.name,
            Assembly(population.assembly.shapes),
            np.array(saved.poses[frame]),
            loads=np.array(saved.forces[frame]),
        )
        for population, saved in zip(
            problem.populations, trajectory.populations.values(), strict=True
        )
    )
    slips = tuple(part for force in problem.forces if (part := _slip_alone(force)))
    free = replace(problem, populations=populations, interactions=Interactions(), forces=slips)
    poses = [{"poses": population.poses} for population in populations]
    step, time = int(trajectory.steps[frame]), float(trajectory.times[frame])
    snapshot = Snapshot(step, 0, poses, time, ALREADY_WATCHED)
    return Simulation(free, comm, snapshot=snapshot)


def _slip_alone(force: UserForce) -> UserForce | None:
    """Give the part that a flow needs when the loads are known, if there can be one."""
    if force.legacy is None:
        return force.model_copy(update={"body_loads": None, "blob_forces": None})
    from hpcartic.legacy.functions.source import slip_alone

    return slip_alone(force)


def sample(simulation: Simulation, points: ArrayLike) -> tuple[Floats, Floats]:
    """Give all ranks the velocity and vorticity at points (..., 3) that all have. Collective."""
    comm = simulation.comm
    with comm.together():
        array = arguments.real_array("points", points)
        if (shape := array.shape)[-1:] != (3,):
            raise InputError(f"points must have shape (..., 3), not {shape}")
        green = simulation.problem.fluid.domain.green
        targets = arguments.points("points", array.reshape(-1, 3), green)
    if comm.any(comm.broadcast(targets.shape) != targets.shape):
        raise InputError("points must be the same on all ranks")
    own = simulation.flow(np.array_split(targets, comm.size)[comm.rank])
    flow = comm.broadcast(comm.gather(own))
    return flow[:, :3].reshape(shape), 2 * flow[:, 3:].reshape(shape)


def surroundings(
    blobs: BlobSeries, frame: int, limits: region.Limits, plane: tuple[int, float | None] | None
) -> Floats:
    """Give a region of fluid around the blobs of a frame.

    Args:
        plane: An axis along which the region has no thickness, and its place there. With no place
            it cuts the copy that is nearest to the middle of the blobs.
    """
    points = blobs.positions(frame)
    sizes = np.bincount(blobs.assemblies)
    if len(sizes) == 1:  # one body is shown in its flow, and a suspension for itself
        sides = np.ptp(points, axis=0) + 2 * blobs.radii.max()
        margin, least_share = 0.3 + 1.2 * (sides.min() / sides.max()) ** 2, 1.4
    else:
        margin, least_share = 0.15 + 0.6 / len(sizes), 0.4
    box = region.enclosing([points], blobs, margin, least_share, limits)
    if plane is not None:
        across, place = plane
        if place is None:
            whole = BlobSeries(blobs.trajectory).positions(frame)
            sums = np.column_stack([np.bincount(blobs.assemblies, along) for along in whole.T])
            centres = blobs.wrapped(sums / sizes[:, None])
            distances = np.linalg.norm(centres - centres.mean(axis=0), axis=1)
            place = centres[distances.argmin(), across]
        box[across] = place
    for surface in blobs.domain.surfaces:
        whole, box = box, np.clip(box, surface.bounds[:, :1], surface.bounds[:, 1:])
        if np.any((box != whole).any(axis=1) & (box[:, 0] == box[:, 1])):
            behind = f"{surface.back} the {surface.name}"
            raise InputError(f"that region lies {behind}; the fluid is at {surface.condition}")
    return box
