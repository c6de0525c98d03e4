"""What an installation can use. Libraries that may crash or hang are tried in a child process."""

import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from hpcartic.base.version import package_version
from hpcartic.errors import InputError
from hpcartic.parallel.launcher import least_launched_size, misleading_variables

_PATIENCE_SECONDS = 60
_GET_MPI = "In hpcartic's folder, run `make setup`, or `pip install '.[mpi]'` with an MPI compiler."

_ASK_MPI = """
from mpi4py import MPI, __version__
print(f"mpi4py {__version__},", MPI.Get_library_version().strip().split(",")[0].splitlines()[0])
"""
_ASK_PETSC = """
import numpy
from petsc4py import PETSc
assert PETSc.ScalarType is numpy.float64, "this PETSc is not built for real double precision"
print("version", ".".join(map(str, PETSc.Sys.getVersion())))
"""
_ASK_RANKS = """
import mpi4py
mpi4py.rc.thread_level = "funneled"
from mpi4py import MPI
ranks = MPI.COMM_WORLD.allreduce(1)
if MPI.COMM_WORLD.rank == 0:
    print(ranks)
"""
_ASK_DEVICES = """
from hpcartic.mobility.ewald.devices import opencl_devices
print("; ".join(map(str, opencl_devices())))
"""
# Open MPI would refuse root, or a second rank on one core. Other MPIs ignore these.
_LENIENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


@dataclass(frozen=True)
class Finding:
    """One fact about the installation, and what to do about it, if anything."""

    state: Literal["ok", "absent", "broken"]
    topic: str
    text: str
    mend: str = ""


def examine() -> Iterator[Finding]:
    """Go through all that hpcartic needs or can use."""
    yield Finding("ok", "hpcartic", f"{package_version()}, in {Path(__file__).parent.parent}")
    yield Finding("ok", "Python", f"{platform.python_version()}, {sys.executable}")
    yield _libraries()
    yield from _core()
    yield from _parallel()
    yield _devices()
    if program := shutil.which("ffmpeg"):
        yield Finding("ok", "ffmpeg", program)
    else:
        yield Finding("absent", "ffmpeg", "movies can be .gif only", "For .mp4, install ffmpeg.")


def _libraries() -> Finding:
    try:
        names = ("numpy", "scipy", "h5py", "matplotlib", "pydantic")
        return Finding("ok", "libraries", ", ".join(f"{n} {metadata.version(n)}" for n in names))
    except metadata.PackageNotFoundError as error:
        return Finding("broken", "libraries", str(error), "Install hpcartic again with pip.")


def _core() -> Iterator[Finding]:
    try:
        from hpcartic._core import machine
        from hpcartic.parallel import runtime
    except ImportError as error:
        mend = "Build it: in hpcartic's folder, run `make setup` or `pip install -e .`."
        yield Finding("broken", "compiled core", str(error), mend)
        return
    from hpcartic.parallel.communicator import Communicator
    from hpcartic.parallel.cores import available_cores

    try:
        text = f"{runtime.instruction_set()}, out of {', '.join(machine.instruction_sets())}"
        yield Finding("ok", "instruction set", text)
        threads = runtime.configure_threads(Communicator())
    except InputError as error:
        yield Finding("broken", "environment", str(error), "Correct that variable, or unset it.")
        return
    cores = available_cores(Communicator())
    mend = "" if threads == cores else "OMP_NUM_THREADS sets this; unset it for a thread a core."
    yield Finding("ok", "threads", f"{threads}, with cores for {cores}", mend)


def _parallel() -> Iterator[Finding]:
    if least_launched_size() > 1:  # a child would try to join this job, and fail however sound
        mend = "Run `hpcartic doctor` without mpiexec or srun: it starts ranks of its own."
        yield Finding("absent", "MPI and PETSc", "not tried, as this is one of several ranks", mend)
        return
    yield (mpi := _mpi())
    yield _petsc()
    if mpi.state == "ok":
        yield _launcher()


def _mpi() -> Finding:
    if find_spec("mpi4py") is None:
        return Finding("absent", "MPI", "no mpi4py, so a run has one rank", _GET_MPI)
    works, text = _ask(_ASK_MPI)
    mend = (
        "Load the MPI module that mpi4py was built with, or build it again: "
        "`pip install --force-reinstall --no-binary mpi4py mpi4py`."
    )
    return Finding("ok", "MPI", text) if works else Finding("broken", "MPI", text, mend)


def _petsc() -> Finding:
    if find_spec("petsc4py") is None:
        return Finding("absent", "PETSc", "no petsc4py, so one rank and SciPy's GMRES", _GET_MPI)
    works, text = _ask(_ASK_PETSC)
    mend = (
        "Load the PETSc module, or set PETSC_DIR; Debian 12's petsc4py also needs `numpy<2`. "
        "Meanwhile one rank can run with --set solver.krylov=scipy."
    )
    return Finding("ok", "PETSc", text) if works else Finding("broken", "PETSc", text, mend)


def _launcher() -> Finding:
    program = shutil.which("mpiexec")
    if program is None:
        mend = "Install or load your MPI's launcher. Under SLURM, `srun --mpi=pmix` does as well."
        return Finding("absent", "mpiexec", "not on the PATH", mend)
    works, text = _ask(_ASK_RANKS, [program, "-n", "2"])
    if works and text == "2":
        mend = "As root, Open MPI needs `mpiexec --allow-run-as-root`." * (os.geteuid() == 0)
        return Finding("ok", "mpiexec", f"{program} starts ranks that see each other", mend)
    if works:
        mend = "Put the mpiexec of the MPI that mpi4py was built with first on the PATH."
        return Finding("broken", "mpiexec", f"{program} starts ranks that are each alone", mend)
    mend = "Many clusters allow it only within a job; try there."
    return Finding("broken", "mpiexec", f"{program}: {text}", mend)


def _devices() -> Finding:
    mend = "Only the Ewald engine can use one, and it needs none. "
    if find_spec("pyopencl") is None or find_spec("pyvkfft") is None:
        mend += "To try it: `VKFFT_BACKEND=opencl pip install '.[gpu]'` in hpcartic's folder."
        return Finding("absent", "OpenCL devices", "no pyopencl or no pyvkfft", mend)
    works, text = _ask(_ASK_DEVICES)
    if not works:
        return Finding("broken", "OpenCL devices", text, mend + "Install the extra gpu again.")
    if not text:
        return Finding("absent", "OpenCL devices", "none", mend + "Install the GPU's driver.")
    return Finding("ok", "OpenCL devices", text)


def _ask(program: str, launcher: Sequence[str] = ()) -> tuple[bool, str]:
    """Run some Python. Give whether it ended well, and its last line of output, or the cause."""
    hidden = [] if launcher else misleading_variables()
    try:
        child = subprocess.Popen(
            [*launcher, sys.executable, "-P", "-c", program],
            env={name: text for name, text in os.environ.items() if name not in hidden} | _LENIENT,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
        )
    except OSError as error:
        return False, error.strerror or str(error)
    try:
        output, errors = child.communicate(timeout=_PATIENCE_SECONDS)
    except subprocess.TimeoutExpired:
        child.terminate()  # unlike a kill, this lets mpiexec end its ranks
        return False, f"no answer within {_PATIENCE_SECONDS} s"
    if child.returncode == 0:
        return True, " ".join(output.strip().rpartition("\n")[2].split())
    lines = [line.strip() for line in errors.splitlines() if line.strip("-* ")]
    causes = [line for line in lines if "Error" in line][-1:] or lines[:1]
    return False, causes[0] if causes else f"it ended with status {child.returncode}"
