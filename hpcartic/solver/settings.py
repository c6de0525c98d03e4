"""The keys of `[solver]`."""

from typing import Annotated, Literal

from pydantic import Field

from hpcartic.keys.values import Count, Flag, Keys, Positive, PositiveOrInfinite, one_of
from hpcartic.mobility.registry import OFFERS

# The default with `fluid.kT` above 0. No run is long enough to see such an error in its statistics.
THERMAL_TOLERANCE = 1e-4


class SolverSettings(Keys):
    """How accurately, and by what means, velocities are found and links are closed.

    Attributes:
        tolerance: The bound on the relative residual of each solve, as the method defines it.
            With `fluid.kT` above 0, the default is 1e-4.
        link_tolerance: The widest gap left in a link, in blob radii; `inf` turns the correction
            step off.
        correction: Which of the poses that close a loop of links is taken; "dogbox" gives
            RigidMultiblobsWall's.
        max_iterations: A solve that needs more fails: within a step, a shorter one is tried.
        preconditioner: Whether a block covers a body, as in the paper, or an assembly.
        engine: What multiplies by the blob mobility.
        krylov: Whose GMRES is used; "auto" is PETSc's wherever it is installed.
        device: The OpenCL device for the Ewald engine's transforms. By default the CPU takes them.
        accelerate: False solves by the plain method, with no shortcut.
    """

    dependent = ("tolerance",)

    tolerance: Annotated[Positive, Field(lt=1)] = 1e-8
    link_tolerance: PositiveOrInfinite = 1e-10
    correction: Literal["least-motion", "dogbox"] = "least-motion"
    max_iterations: Annotated[Count, Field(le=10**9)] = 1000
    preconditioner: Literal["auto", "body", "assembly", "none"] = "auto"
    engine: Annotated[str, one_of(OFFERS, "auto")] = "auto"
    krylov: Literal["auto", "petsc", "scipy"] = "auto"
    device: str | None = None
    accelerate: Flag = True
