"""What a frame holds: arrays over each group's copies, read from a solution. All is collective."""

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import warn
from hpcartic.errors import InputError
from hpcartic.model.bulk_stress import PREFIX
from hpcartic.model.configuration import Group
from hpcartic.model.moments import deviatoric
from hpcartic.parallel.partition import Columns
from hpcartic.simulation.problem import Problem
from hpcartic.solver.solution import Solution
from hpcartic.solver.stress import stress_shares

_NEGLIGIBLE = 0.03  # of the stress


def usual_columns(solution: Solution) -> list[Columns]:
    """Give what every frame has besides the state. `PopulationFrame` describes the arrays.

    Bodies that are a single blob have no stresslet, so a population of them has no such column,
    unless lubrication gives them that of spheres.
    """
    groups = solution.configuration.layout.groups
    forces, power = solution.body_forces(), solution.power()
    columns: list[Columns] = [
        {
            "velocities": group.bodies(solution.velocities),
            "forces": group.bodies(forces),
            "link_forces": links,
            "power": group.bodies(power).sum(axis=1),
        }
        for group, links in zip(groups, solution.link_forces(), strict=True)
    ]
    is_lubricated = solution.operator.drag.is_lubricated
    if is_lubricated or any(group.assembly.blobs.any() for group in groups):
        stresslets = solution.stresslets()
        for group, own in zip(groups, columns, strict=True):
            if is_lubricated or group.assembly.blobs.any():
                own["stresslets"] = group.bodies(stresslets)
    return columns


def blob_columns(solution: Solution) -> list[Columns]:
    """Give the force and the torque of each blob on the fluid, each (copies, blobs, 3)."""
    loads = solution.blob_loads()

    def of(group: Group) -> Columns:
        columns = {"blob_forces": group.blobs(loads[:, :3])}
        if any(shape.torque_share for shape in group.assembly.shapes):
            columns["blob_torques"] = group.blobs(loads[:, 3:])
        return columns

    return list(map(of, solution.configuration.layout.groups))


def stress_columns(solution: Solution, problem: Problem) -> list[Columns]:
    """Give each copy's shares of the stress times the volume, and warn of what they lack."""
    if any(force.legacy for force in problem.forces):
        raise InputError(
            "the stress is not known for the forces of user_defined_functions.py, which do not say "
            "between which pairs they act; write them as interactions.potential"
        )
    shares = stress_shares(solution, problem.interactions.named())
    comm = solution.configuration.layout.comm
    total = comm.sum(np.sum([each["total"].sum(axis=0) for each in shares], axis=0))
    if comm.is_root:
        _warn_of_missing_stress(problem, solution.configuration.time, total)
    return [{PREFIX + name: share for name, share in each.items()} for each in shares]


def _warn_of_missing_stress(problem: Problem, time: float, total: Floats) -> None:
    fluid, populations = problem.fluid, problem.populations
    is_lubricated = problem.interactions.lubrication is not None
    # The thermal stress of free beads is isotropic, whatever springs join them.
    are_free_beads = all(p.assembly.is_all_beads and not p.assembly.links for p in populations)
    if fluid.kT and (is_lubricated or not are_free_beads):
        warn("the stress is that of the forces and the flow alone: it lacks the Brownian stress")
    cubes = {}
    for each in populations:
        is_bead = each.assembly.blob_counts[each.assembly.blob_bodies] == 1
        if is_bead.any():
            radii = each.assembly.radii_or(fluid.blob_radius)[is_bead]
            cubes[each.name] = len(each.poses) * np.sum(radii**3)
    strain = deviatoric(fluid.flow.coefficients(time)[1])
    missing = 20 / 3 * np.pi * fluid.viscosity * sum(cubes.values()) * np.linalg.norm(strain)
    copies, bodies = np.transpose([each.poses.shape[:2] for each in populations])
    if (
        cubes
        and is_lubricated
        and (copies @ bodies if fluid.coupling == "all" else max(bodies)) > 2
    ):
        warn(
            f"the stresslets of the beads of {', '.join(cubes)} answer to the background flow "
            "alone, and not to the flow of other bodies, so they cannot give the stress or the "
            "viscosity of a cloud; make them of 12 blobs or more"
        )
    elif not is_lubricated and missing > _NEGLIGIBLE * np.linalg.norm(total):
        warn(
            f"the stress lacks what the beads of {', '.join(cubes)} would add as spheres in this "
            "flow, since a single blob has no stresslet; make them of 12 blobs or more to have it"
        )
