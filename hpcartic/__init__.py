"""Suspensions of articulated bodies in Stokes flow.

The names in `__all__` are the public interface, which docs/python-reference.md describes. Every
submodule is internal, and may change.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcartic.analysis.statistics import (
        height_distribution,
        mean_squared_displacement,
        orientational_correlation,
        radial_distribution,
    )
    from hpcartic.api import Simulation, load_case, run_case, saved_flow
    from hpcartic.api.convergence import converge
    from hpcartic.errors import InputError, InputWarning, RunError
    from hpcartic.io.trajectory import Trajectory
    from hpcartic.mobility.mobility import Mobility

    __version__: str

__all__ = [
    "InputError",
    "InputWarning",
    "Mobility",
    "RunError",
    "Simulation",
    "Trajectory",
    "converge",
    "height_distribution",
    "load_case",
    "mean_squared_displacement",
    "orientational_correlation",
    "radial_distribution",
    "run_case",
    "saved_flow",
]

# Each name is imported on first use, so that the command line starts quickly.
_MODULES = {
    **dict.fromkeys(["InputError", "InputWarning", "RunError"], "errors"),
    **dict.fromkeys(["Simulation", "load_case", "run_case", "saved_flow"], "api"),
    **dict.fromkeys(["height_distribution", "mean_squared_displacement"], "analysis.statistics"),
    **dict.fromkeys(["orientational_correlation", "radial_distribution"], "analysis.statistics"),
    "converge": "api.convergence",
    "Mobility": "mobility.mobility",
    "Trajectory": "io.trajectory",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module(f"{__name__}.base.version").package_version()
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if f"{__name__}._core" not in sys.modules:  # a script may have loaded another OpenMP first
        import_module(f"{__name__}.parallel.places").restore_places()
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
