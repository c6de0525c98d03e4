"""The parts of a simulation that a problem asks for. The others are not even imported."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import is_dataclass

from hpcartic.base.registry import Registry
from hpcartic.forces.applied import AppliedLoads
from hpcartic.forces.axial_drag import AxialDrag
from hpcartic.forces.elastic import elastic_joints
from hpcartic.forces.stretching import stretched_tethers
from hpcartic.forces.terms import Force, MobilityTerm
from hpcartic.forces.user import UserForces
from hpcartic.keys.expressions.expression import Expression
from hpcartic.keys.values import Keys
from hpcartic.parallel.communicator import Communicator
from hpcartic.simulation.problem import Problem
from hpcartic.solver.solver import Solver
from hpcartic.stepping.component import Component
from hpcartic.stepping.forcing import Forcing
from hpcartic.stepping.integrators import INTEGRATORS, THERMAL_FORMS
from hpcartic.stepping.push import Limit
from hpcartic.stepping.step import Integrator

# In the order in which they are called.
COMPONENTS: Registry[Callable[[Problem, Solver], Component]] = Registry(
    "hpcartic",
    {
        "legacy": "legacy.functions.force:LegacyFunctions",
        "tracers": "simulation.tracers:Tracers",
        "step error": "simulation.health.step_error.sampling:StepError",
        "watch": "simulation.health.watch:Watch",
    },
)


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


def forcing_of(problem: Problem) -> Forcing:
    """Collect the functions of time, if steps adapt. Arms also act by their rates."""
    if problem.time.tolerance is None:
        return Forcing()
    assemblies = [population.assembly for population in problem.populations]
    forces = list(problem.interactions.forces())
    arms = list(_expressions([each.links for each in assemblies]))
    others = [(each.drives, each.loads, each.springs, each.tethers) for each in assemblies]
    found = [
        *arms,
        *(arm.derivative() for arm in arms),
        *_expressions([others, problem.fluid.flow, forces]),
    ]
    return Forcing([*(each.tree for each in found), *(t for f in forces for t in f.formulas())])


def _expressions(holder: object) -> Iterator[Expression]:
    if isinstance(holder, Expression):
        yield holder
    elif isinstance(holder, list | tuple):
        for each in holder:
            yield from _expressions(each)
    elif isinstance(holder, Keys) or is_dataclass(holder):
        yield from _expressions(list(vars(holder).values()))


def components_of(problem: Problem, solver: Solver) -> list[Component]:
    """Give those of `COMPONENTS` that the problem asks for."""
    wanted = {
        "legacy": any(force.legacy for force in problem.forces),
        "tracers": problem.tracers is not None,
        "step error": problem.time.estimate_error and problem.time.step,
    }
    return [COMPONENTS[name](problem, solver) for name in COMPONENTS if wanted.get(name, True)]


def forces_of(problem: Problem, comm: Communicator, given: Sequence[Force]) -> list[Force]:
    """List the forces but for lubrication. Legacy functions apply the interactions themselves."""
    forces: list[Force] = [AppliedLoads(problem.populations), elastic_joints, *given]
    if not any(force.legacy for force in problem.forces):
        forces += problem.interactions.forces()
    if any(population.assembly.tethers for population in problem.populations):
        forces.append(stretched_tethers)
    if axial_drag := AxialDrag(problem.populations, problem.fluid):
        forces.append(axial_drag)
    if any(force.legacy is None for force in problem.forces):
        forces.append(UserForces(problem.forces, comm))
    return forces
