"""The schemes that a case can ask for as `time.scheme`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from hpcartic.base.registry import Registry
from hpcartic.stepping.step import Integrator

if TYPE_CHECKING:
    from hpcartic.stepping.thermal.bath import HeatBath

INTEGRATORS: Registry[Integrator] = Registry(
    __name__,
    {
        "euler": "euler:EULER",
        "midpoint": "midpoint:MIDPOINT",
        "adams-bashforth": "adams_bashforth:ADAMS_BASHFORTH",
        "implicit": "implicit:IMPLICIT",
    },
)

# What takes a scheme's place when `fluid.kT` is above 0. The other schemes are refused then.
THERMAL_FORMS: Registry[Callable[["HeatBath"], Integrator]] = Registry(
    __name__, {"midpoint": "brownian:brownian_midpoint", "implicit": "brownian:brownian_implicit"}
)
