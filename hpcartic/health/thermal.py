"""The warning of a step whose thermal motion is too long for the bodies or for their repulsions."""

import math

import numpy as np

from hpcartic.forces.repulsion import Repulsion
from hpcartic.messages import warn
from hpcartic.model.assembly import Shape
from hpcartic.model.fluid import Fluid
from hpcartic.model.population import Population
from hpcartic.problem import Problem

_ADVISED = 0.3  # of the length that a step has to resolve


def warn_of_thermal_jumps(problem: Problem) -> None:
    """Compare each body's root-mean-square step along one axis with what it has to resolve."""
    step, fluid = problem.time.step, problem.fluid
    forces = problem.interactions.forces()
    ranges = [force.range for force in forces if isinstance(force, Repulsion) and force.strength]
    for population in problem.populations:
        if not (step and (ranges or _can_meet_anything(population, problem))):
            continue
        sizes = [_sizes(shape, fluid) for shape in _moving_shapes(population)]
        for radius, thickness in sorted(sizes, key=lambda each: each[0] * each[1] ** 2):
            jump = math.sqrt(fluid.kT * step / (3 * math.pi * fluid.viscosity * radius))
            if jump <= (least := min([thickness, *ranges])):
                continue
            fault = (
                f"more than their own half thickness, {thickness:.2g}, so they jump across each "
                "other and around their joints"
                if jump > thickness
                else f"more than the range of a repulsion, {least:g}, so they jump into or over it"
            )
            warn(
                f"in a time step of {step:g}, Brownian motion moves the bodies of population "
                f"'{population.name}' by about {jump:.2g}. That is {fault}, and the statistics are "
                f"wrong. Set time.step to {step * (_ADVISED * least / jump) ** 2:.2g} or less, and "
                "check the units of fluid.kT"
            )
            break


def _can_meet_anything(population: Population, problem: Problem) -> bool:
    """Tell whether anything about a step depends on the pose, as nothing does for a lone bead."""
    assembly, fluid = population.assembly, problem.fluid
    copies = sum(len(each.poses) for each in problem.populations)
    is_bead = assembly.is_all_beads and len(assembly.shapes) == 1 and not assembly.links
    others = len(fluid.domain.surfaces) + (0 if problem.is_ensemble else copies - 1)
    return others > 0 or not is_bead


def _moving_shapes(population: Population) -> set[Shape]:
    assembly = population.assembly
    held = {drive.body for drive in assembly.drives if None not in drive.velocity[:3]}
    return {shape for body, shape in enumerate(assembly.shapes) if body not in held}


def _sizes(shape: Shape, fluid: Fluid) -> tuple[float, float]:
    """Estimate a body's hydrodynamic radius, and half its extent where it is thinnest."""
    arms = shape.blobs - shape.blobs.mean(axis=0)
    moments = np.maximum(np.linalg.eigvalsh(arms.T @ arms / len(arms)), 0.0)
    radius = float(shape.radii_or(fluid.blob_radius).max())
    return math.sqrt(radius**2 + moments.sum()), radius + math.sqrt(3 * moments[0])
