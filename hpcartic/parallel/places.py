"""Undoing OpenMP's binding of the main thread. This must not load the core."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

_BINDING_VARIABLES = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY")


def restore_places() -> None:
    """Give this thread all the places of the OpenMP libraries that are loaded.

    Each binds it to one place as it loads, and the next one would take that for the whole machine,
    as would every new thread and process. A wheel has a library of its own beside PETSc's.
    """
    if not hasattr(os, "sched_setaffinity") or not any(map(os.environ.get, _BINDING_VARIABLES)):
        return
    from threadpoolctl import ThreadpoolController

    libraries = ThreadpoolController().select(user_api="openmp").lib_controllers
    if processors := {each for library in libraries for each in _processors(library.dynlib)}:
        with suppress(OSError):  # only speed is lost
            os.sched_setaffinity(0, processors)


def _processors(openmp: Any) -> Iterator[int]:
    for place in range(openmp.omp_get_num_places()):
        numbers = (ctypes.c_int * openmp.omp_get_place_num_procs(place))()
        openmp.omp_get_place_proc_ids(place, numbers)
        yield from numbers
