"""From a case's keys to the problem that they describe."""

from collections.abc import Mapping

from hpcartic.base.messages import located
from hpcartic.bodies.custom import common_blob_radius
from hpcartic.bodies.placements.scene import Scene
from hpcartic.bodies.population import Placed
from hpcartic.errors import InputError
from hpcartic.io.case import checks
from hpcartic.io.case.schema import Case
from hpcartic.io.case.sizes import check_sizes
from hpcartic.model.fluid import Fluid
from hpcartic.simulation.problem import Problem


def build_problem(
    case: Case, stored: Mapping[str, Placed] | None = None, ranks: int | None = None
) -> Problem:
    """Build the models and place their copies. The same case always gives the same problem.

    Args:
        stored: By population, what the placements gave when the run began, to be taken as it is.
        ranks: How many will solve it, if it is to be refused at once where they could not.
    """
    fluid, time = build_fluid(case), case.time.start_time
    checks.check_fluid(fluid, time)
    if fluid.kT:
        checks.check_thermal(case)
    if not any(force.legacy for force in case.force):  # that checks those which it leaves in use
        for interaction in case.interactions.forces():
            interaction.check(fluid)
    check_sizes(case, fluid.blob_radius, ranks)
    scene = Scene(fluid, time)
    for keys in sorted(case.population, key=lambda k: bool(k.place and k.place.avoids_others)):
        with located(f"population.{keys.name}"):
            start = None if stored is None else stored[keys.name]
            scene.populations.append(keys.build(scene, start, case.forces_alone))
    placed = {population.name: population for population in scene.populations}
    populations = tuple(placed[keys.name] for keys in case.population)
    for key, interaction in case.interactions.named():
        with located(f"interactions.{key}"):
            interaction.check_bodies(populations, fluid, ranks or 1)
    if case.legacy is not None:
        with located("legacy"):
            case.legacy.check(populations)
    if case.forces_alone or any(population.forces_alone for population in populations):
        checks.warn_of_free_spins(case, populations, fluid.blob_radius)
    with located("tracers"):
        tracers = case.tracers.place(populations, fluid) if case.tracers else None
    tables = case.interactions, case.solver, case.time, case.force
    return Problem(fluid, populations, *tables, tracers)


def build_fluid(case: Case) -> Fluid:
    """Give the fluid, with the blob radius that the models imply if the case states none.

    Where all blobs have radii of their own, it is the least of those.
    """
    models = [population.model for population in case.population]
    wanting = [model for model in models if model.own_blob_radius() is None]
    radius = case.fluid.blob_radius or common_blob_radius(
        [model.implied_blob_radius() for model in wanting]
        or [model.own_blob_radius() for model in models]
    )
    if radius is None:
        raise InputError("fluid: the key 'blob_radius' is missing, and no model implies one")
    return case.fluid.with_blob_radius(radius)
