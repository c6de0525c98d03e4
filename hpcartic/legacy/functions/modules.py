"""The modules that a user's file imports. They are in `sys.modules` only while its code runs."""

import importlib.util
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import warn
from hpcartic.legacy.functions import laws
from hpcartic.legacy.functions.bodies import Body
from hpcartic.legacy.functions.limits import THEIR_MODULES, NotOffered, instead_of, patching
from hpcartic.legacy.functions.quaternion import Quaternion

# Files often import these without using them, so only a use is refused.
_SUBMODULES = (
    *("mobility.mobility", "mobility.mobility_numba", "plot.plot_velocity_field"),
    *("stochastic_forcing.stochastic_forcing", "visit.visit_writer", "read_input.read_input"),
    "quaternion_integrator.quaternion_integrator_multi_bodies",
    "quaternion_integrator.quaternion_integrator_rollers",
)
_CLASSES = {"articulated.articulated": "Articulated", "constraint.constraint": "Constraint"}
_LIBRARIES = ("imp", "numba", "numexpr")


class _Absent(ModuleType):
    """A module, class or function that we lack. Naming it is harmless; using it is refused."""

    def __init__(self, name: str, refusal: str = "", **offered: Any) -> None:
        super().__init__(name)
        vars(self).update(offered, _refusal=refusal, __path__=[])

    def __getattr__(self, name: str) -> "_Absent":
        if name.startswith("__"):
            raise AttributeError(name)
        return _Absent(f"{self.__name__}.{name}", vars(self)["_refusal"])

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise NotOffered(patching(f"{self.__name__}.{name}"))

    def __call__(self, *args: Any, **kwargs: Any) -> NoReturn:
        name = self.__name__
        lacking = f"it calls RigidMultiblobsWall's {name}, which hpcartic lacks; {instead_of(name)}"
        raise NotOffered(vars(self)["_refusal"] or lacking)


class Modules:
    """One run's stand-ins, and the modules that the user's file has imported from beside it.

    Attributes:
        functions: Its `multi_bodies_functions`.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self.functions = folder, _fresh_laws()
        self._modules = {**_missing_libraries(), **_stand_ins(self.functions)}
        utilities = self._modules["general_application_utils"]
        vars(self.functions).update(utils=utilities, forces_numba=self._modules["forces_numba"])
        self.functions.forces_pycuda = self._modules["forces_pycuda"]

    @contextmanager
    def installed(self) -> Iterator[None]:
        """Let a block import them, and afterwards leave the process's own modules as they were."""
        hidden = {name: sys.modules[name] for name in self._modules if name in sys.modules}
        sys.modules.update(self._modules)
        count = len(sys.modules)
        try:
            yield
        finally:
            added = list(sys.modules.items())[count:] if len(sys.modules) > count else []
            self._modules |= {name: each for name, each in added if self._is_beside(name, each)}
            for name in self._modules:
                sys.modules.pop(name, None)
            sys.modules.update(hidden)

    def adopt(self, module: ModuleType) -> None:
        """Let the user's other modules import that file under its usual name."""
        self._modules["user_defined_functions"] = module

    def _is_beside(self, name: str, module: ModuleType) -> bool:
        top, file = self._folder / name.partition(".")[0], Path(vars(module).get("__file__") or "")
        return file == top.with_suffix(".py") or top in file.parents


def _fresh_laws() -> Any:
    spec = importlib.util.find_spec(laws.__name__)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _stand_ins(functions: Any) -> dict[str, ModuleType]:
    sums = ("calc_blob_blob_forces_numba", "calc_blob_blob_forces_tree_numba")
    offered: dict[str, dict[str, Any]] = {
        **{name: {} for name in (*THEIR_MODULES, *_SUBMODULES)},
        **{name: {each: _Absent(each)} for name, each in _CLASSES.items()},
        "body.body": {"Body": Body, "Quaternion": Quaternion, "np": np},
        "quaternion_integrator.quaternion": {"Quaternion": Quaternion, "np": np},
        "forces_numba": dict.fromkeys(sums, functions._steric_forces),
        "forces_pycuda": {"calc_blob_blob_forces_pycuda": functions._steric_forces},
        "general_application_utils": {
            "get_vectors_frame_body": _get_vectors_frame_body,
            "static_var": _static_var,
            "timer": _Timer(),
        },
    }
    modules: dict[str, ModuleType] = {name: _Absent(name, **each) for name, each in offered.items()}
    for name, module in modules.items():
        package, _, own_name = name.rpartition(".")
        if package:
            vars(modules[package])[own_name] = module
    return {**modules, "multi_bodies_functions": functions}


def _missing_libraries() -> dict[str, ModuleType]:
    """Stand in for what the original needs and we do not, unless it is installed."""
    offered = {"numba": {"jit": _uncompiled, "njit": _uncompiled, "prange": range}}
    return {
        name: _Absent(name, f"it uses {name}, which is not installed", **offered.get(name, {}))
        for name in _LIBRARIES
        if importlib.util.find_spec(name) is None
    }


def _uncompiled(function: Any = None, *args: Any, **options: Any) -> Any:
    """Take the place of Numba's decorators, with or without their arguments."""
    if not callable(function):
        return _uncompiled
    warn(f"{function.__name__}() runs as plain Python, which is slow; install numba to compile it")
    return function


def _get_vectors_frame_body(
    vector: Floats,
    body: Body | None = None,
    translate: bool = True,
    rotate: bool = True,
    transpose: bool = False,
) -> Floats:
    if body is None:
        return np.array(vector)
    turn = body.orientation.rotation_matrix() if rotate else np.eye(3)
    return np.reshape(vector, (-1, 3)) @ (turn if transpose else turn.T) + translate * body.location


def _static_var(varname: str, value: Any) -> Callable[[Any], Any]:
    def attach(function: Any) -> Any:
        vars(function)[varname] = value
        return function

    return attach


class _Timer:
    """Stopwatches, each of which is started and stopped by calls with its name."""

    def __init__(self) -> None:
        self._totals: dict[str, float] = {}
        self._started: dict[str, float] = {}

    def __call__(
        self, name: str, print_one: bool = False, print_all: bool = False, clean_all: bool = False
    ) -> None:
        now = time.perf_counter()
        stops = name in self._started
        self._totals[name] = self._totals.get(name, 0.0) + now - self._started.pop(name, now)
        if not stops:
            self._started[name] = now
        for each in sorted(self._totals) if print_all else [name] * (print_one and stops):
            print(f"{each} = {self._totals[each]}")
        if clean_all:
            self._totals, self._started = {}, {}
