"""The parts of a simulation that a problem asks for. The others are not even imported."""

from typing import TYPE_CHECKING

from hpcartic.forces.applied import AppliedLoads
from hpcartic.forces.axial_drag import AxialDrag
from hpcartic.forces.elastic import elastic_joints
from hpcartic.forces.stretching import stretched_tethers
from hpcartic.forces.terms import Force, MobilityTerm
from hpcartic.forces.user import UserForces
from hpcartic.parallel.communicator import Communicator
from hpcartic.problem import Problem
from hpcartic.snapshot import Snapshot
from hpcartic.solver.solver import Solver
from hpcartic.stepping.integrators import INTEGRATORS, THERMAL_FORMS
from hpcartic.stepping.push import Limit
from hpcartic.stepping.state import State
from hpcartic.stepping.step import Integrator

if TYPE_CHECKING:
    from hpcartic.forces.legacy.force import LegacyFunctions
    from hpcartic.tracers import Tracers


def lubrication_of(problem: Problem) -> tuple[list[Force], MobilityTerm | None, list[Limit]]:
    """Give the lubrication, if it acts on any body, its part of M, and what keeps gaps open."""
    if (keys := problem.interactions.lubrication) is None:
        return [], None, []
    from hpcartic.forces.lubrication.force import Lubrication
    from hpcartic.stepping.gaps import GapLimit

    if not (force := Lubrication(keys, problem.populations, problem.fluid)):
        return [], None, []
    return [force], force.mobility_term, [GapLimit(force)] if keys.keep_gap else []


def overlap_limit_of(problem: Problem) -> list[Limit]:
    """Give the limit on overlaps, if there is one."""
    if (overlap := problem.interactions.max_overlap) is None:
        return []
    from hpcartic.stepping.overlaps import OverlapLimit

    assemblies = [population.assembly for population in problem.populations]
    self_contact = problem.interactions.self_contact
    return [OverlapLimit(assemblies, problem.fluid.blob_radius, overlap, self_contact)]


def integrator_of(problem: Problem, solver: Solver, is_lubricated: bool) -> Integrator:
    """Give the scheme, in its thermal form if there is noise."""
    if not problem.fluid.kT:
        return INTEGRATORS[problem.time.scheme]
    from hpcartic.stepping.thermal.bath import HeatBath

    # The blocks decide which square root is taken, so they are those of one rank on any number.
    choices = problem.block_choices(ranks=1, for_root=True)
    bath = HeatBath(solver, choices, problem.time.seed, is_lubricated)
    return THERMAL_FORMS[problem.time.scheme](bath)


def tracers_of(
    problem: Problem, origin: Snapshot, state: State, solver: Solver
) -> "Tracers | None":
    """Give the tracers, where the origin has them."""
    if problem.tracers is None:
        return None
    from hpcartic.tracers import Tracers

    return Tracers(problem, origin, state.configuration, solver)


def legacy_functions_of(problem: Problem, solver: Solver) -> "LegacyFunctions | None":
    """Give the functions of RigidMultiblobsWall's `user_defined_functions.py`."""
    for force in problem.forces:
        if force.legacy is not None:
            from hpcartic.forces.legacy.force import LegacyFunctions

            setting = problem.populations, problem.fluid, problem.interactions
            return LegacyFunctions(force, *setting, solver.mobility.at, solver.comm)
    return None


def forces_of(problem: Problem, comm: Communicator, legacy: Force | None) -> list[Force]:
    """List the forces but for lubrication. Legacy functions take the place of the interactions."""
    forces: list[Force] = [AppliedLoads(problem.populations), elastic_joints]
    forces += [legacy] if legacy else problem.interactions.forces()
    if any(population.assembly.tethers for population in problem.populations):
        forces.append(stretched_tethers)
    if axial_drag := AxialDrag(problem.populations, problem.fluid):
        forces.append(axial_drag)
    if any(force.legacy is None for force in problem.forces):
        forces.append(UserForces(problem.forces, comm))
    return forces
