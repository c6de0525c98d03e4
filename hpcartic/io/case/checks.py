"""Cases that are refused before any work, although each key alone is valid."""

from collections.abc import Iterable

from hpcartic.base.messages import warn
from hpcartic.bodies.slender import lacks_torques
from hpcartic.errors import InputError, RunError
from hpcartic.io.case.schema import Case
from hpcartic.model.fluid import Fluid
from hpcartic.model.population import Population
from hpcartic.stepping.integrators import THERMAL_FORMS


def check_fluid(fluid: Fluid, time: float) -> None:
    """Refuse a box that holds no blob, and a background flow that is wrong from the start."""
    diameter = 2 * fluid.blob_radius
    if (side := fluid.domain.lattice.shortest_side) < diameter:
        raise InputError(f"a period of {side:g} is less than a blob's diameter, {diameter:g}")
    try:
        fluid.flow.check(fluid.domain, time)
    except RunError as error:
        raise InputError(f"fluid.flow: {error}") from None


def check_thermal(case: Case) -> None:
    """Refuse what would give Brownian motion the wrong statistics."""
    if case.time.scheme not in THERMAL_FORMS:
        raise InputError(
            f"time.scheme: '{case.time.scheme}' has no thermal form; with fluid.kT above 0, use "
            + " or ".join(map(repr, THERMAL_FORMS))
        )
    if case.time.tolerance is not None:
        raise InputError(
            "time.tolerance: a Brownian path has no error to control step by step; with fluid.kT "
            "above 0, remove it and choose time.step"
        )
    if case.interactions.max_overlap is not None:
        raise InputError(
            "interactions.max_overlap: its pushes would bias the equilibrium at fluid.kT above 0; "
            "remove it, and keep the bodies apart with interactions.blob and interactions.wall"
        )


def warn_of_free_spins(case: Case, populations: Iterable[Population], blob_radius: float) -> None:
    """Name, in one warning, the slender bodies that have no torques, yet did not decline them."""
    slender = []
    for keys, population in zip(case.population, populations, strict=True):
        shapes = population.assembly.shapes
        asked = keys.model.torques_asked(len(shapes))
        by_default = {shape for shape, key in zip(shapes, asked, strict=True) if key is None}
        if any(lacks_torques(shape, blob_radius) for shape in by_default):
            slender.append(keys.name)
    if slender and not case.forces_alone:
        warn(
            f"the spin of the slender bodies in {', '.join(slender)} is not resolved: this run "
            "was begun by a release that gives their blobs no torques, and it keeps that model. "
            "Run the case from its start to resolve it"
        )
    elif slender:
        warn(
            f"the spin of the slender bodies in {', '.join(slender)} is not resolved: as in "
            "RigidMultiblobsWall, their blobs carry no torques. A body whose blobs lie on a line "
            "resists spin about it by their own drag, which the original leaves out, and one that "
            f"is nearly straight hardly at all. Use --set population.{slender[0]}.model.torques="
            "true to resolve it, or =false to keep this model"
        )
