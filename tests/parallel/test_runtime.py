"""Ranks and threads, as a process finds them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info

from hpcartic import _core
from hpcartic.parallel.control_groups import cpu_quotas
from hpcartic.parallel.cores import Allowance, fair_share
from tests.conftest import ENVIRONMENT, ROOT

REPORT = """
import sys
from hpcartic.parallel import runtime
comm = runtime.world()
threads = runtime.configure_threads(comm)
import scipy.linalg, threadpoolctl
pools = {p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"}
assert pools == {1} and threads == runtime.thread_count()
sys.stdout.write(f"{comm.size} {threads} {'mpi4py' in sys.modules}\\n")
"""


def run_alone(script, **variables):
    inherited = {k: v for k, v in ENVIRONMENT.items() if not k.startswith(("OMP_", "SLURM_"))}
    command = [sys.executable, "-c", script]
    return subprocess.run(
        command, cwd=ROOT, env=inherited | variables, capture_output=True, text=True
    )


def own_cores():
    return max(1, int(min([len(os.sched_getaffinity(0)), *cpu_quotas().values()])))


def test_a_lone_process_takes_all_cores_and_no_mpi():
    result = run_alone(REPORT, OMP_PROC_BIND="true", SLURM_NTASKS="8")
    assert result.stdout.split() == ["1", str(own_cores()), "False"]


def test_omp_num_threads_wins_over_slurm():
    script = "from hpcartic.parallel.runtime import *; print(configure_threads(world()))"
    assert run_alone(script, SLURM_CPUS_PER_TASK="1").stdout.strip() == "1"
    assert run_alone(script, SLURM_CPUS_PER_TASK="1", OMP_NUM_THREADS="5,1").stdout.strip() == "5"


def test_ranks_share_the_cores(mpiexec):
    lines = mpiexec(2, "-c", REPORT, env={"OMP_NUM_THREADS": None}).stdout.splitlines()
    assert lines == 2 * [f"2 {max(1, own_cores() // 2)} True"]


@pytest.mark.parametrize(
    ("choice", "level"), [("", "FUNNELED"), ("mpi4py.rc(thread_level='serialized')", "SERIALIZED")]
)
def test_mpi_is_asked_for_funneled_threads_unless_a_script_has_chosen(mpiexec, choice, level):
    script = f"""
import mpi4py
{choice}
from hpcartic.parallel.runtime import world
world()
assert mpi4py.MPI.Query_thread() == mpi4py.MPI.THREAD_{level}
"""
    assert not mpiexec(2, "-c", script, check=False).returncode


def test_several_ranks_without_mpi4py_are_refused():
    result = run_alone("import sys; sys.modules['mpi4py'] = None" + REPORT, PMI_SIZE="4")
    assert "each rank would run the whole case" in result.stderr


def test_ranks_that_cannot_see_each_other_are_refused(mpiexec):
    script = "import os; os.environ['OMPI_COMM_WORLD_SIZE'] = '4'" + REPORT
    assert "sees each of them alone" in mpiexec(1, "-c", script, check=False).stderr


def test_ranks_of_another_mpi_are_refused_although_their_number_is_not_told():
    pytest.importorskip("petsc4py")
    variables = {"PMI_ID": "0", "MPI_LOCALNRANKS": "3", "OMPI_MCA_ess_singleton_isolated": "1"}
    assert "on 3 or more ranks, but MPI sees each" in run_alone(REPORT, **variables).stderr


BOUND_THREADS = """
import os, subprocess, sys, threading
import numpy as np
from hpcartic import Mobility
rng = np.random.default_rng(0)
mobility = Mobility(1, period=(300, 300, 300), tolerance=1e-6)
mobility.set_positions(rng.uniform(0, 300, (3000, 3)))
mobility.apply(rng.normal(size=(3000, 3)))
threading.Thread(target=threading.Event().wait, daemon=True).start()
threads = [len(os.sched_getaffinity(int(thread))) for thread in os.listdir("/proc/self/task")]
child = [sys.executable, "-Sc", "import os; print(len(os.sched_getaffinity(0)))"]
print(len(threads), threads.count(1), int(subprocess.check_output(child)))
"""


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two processors")
def test_openmp_binds_its_own_threads_and_no_others():
    binding = {"OMP_PROC_BIND": "close", "OMP_PLACES": "threads", "OMP_NUM_THREADS": "2"}
    result = run_alone(BOUND_THREADS, OPENBLAS_NUM_THREADS="1", **binding)
    threads, bound, of_child = map(int, result.stdout.split())
    assert threads > 2, "a thread besides OpenMP's is needed"
    assert (bound, of_child) == (1, len(os.sched_getaffinity(0)))


AS_A_WHEEL = """
import os, sys, hpcartic
hpcartic.__path__.insert(0, os.environ["WHEEL"])
{first}
hpcartic.Mobility
from hpcartic.parallel import runtime
from hpcartic.solver.krylov import make_krylov
make_krylov("petsc", runtime.world())
print(len(os.sched_getaffinity(0)), runtime.thread_count())
"""


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two processors")
@pytest.mark.parametrize("first", ["", "import ctypes; ctypes.CDLL('libgomp.so.1')"])
def test_the_main_thread_keeps_its_places_with_two_openmp_libraries(tmp_path, first):
    pytest.importorskip("petsc4py")
    usual, own = "libgomp.so.1", "libgomp-w.so"
    found = [x["filepath"] for x in threadpool_info() if Path(x["filepath"]).match(f"{usual}*")]
    if not found:
        pytest.skip("needs GCC's OpenMP")
    core = Path(_core.__file__)
    for source, name in ((Path(found[0]), own), (core, core.name)):  # renamed, as by auditwheel
        (tmp_path / name).write_bytes(source.read_bytes().replace(usual.encode(), own.encode()))
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("LD_LIBRARY_PATH")]))
    variables = {"OMP_PROC_BIND": "close", "WHEEL": str(tmp_path), "LD_LIBRARY_PATH": paths}
    result = run_alone(AS_A_WHEEL.format(first=first), OMP_PLACES="threads", **variables)
    assert result.stdout.split() == 2 * [str(len(os.sched_getaffinity(0)))], result.stderr


def test_petsc_leaves_the_threads_alone():
    """It would not, from 3.21, where its BLAS is an OpenBLAS that was built with OpenMP."""
    pytest.importorskip("petsc4py")
    script = """
from hpcartic.parallel import runtime
from hpcartic.solver.krylov import make_krylov
runtime.configure_threads(runtime.world(), 3)
make_krylov("petsc", runtime.world())
print(runtime.thread_count())
"""
    assert run_alone(script).stdout.split() == ["3"]


def test_ranks_share_the_memory_of_their_job_but_not_that_of_their_task(mpiexec, tmp_path):
    for rank, limit in enumerate(["max", "40000000", "900000000"]):
        (tmp_path / f"job/task{rank}").mkdir(parents=True)
        (tmp_path / f"job/task{rank}/memory.max").write_text(f"{limit}\n")
        (tmp_path / f"rank{rank}").write_text(f"0::/job/task{rank}\n")
    (tmp_path / "job/memory.max").write_text("300000000\n")
    script = """
from pathlib import Path
from hpcartic.parallel import control_groups, memory, runtime
comm = runtime.world()
control_groups.MOUNT, control_groups.MEMBERSHIPS = Path(), Path(f"rank{comm.rank}")
assert comm.stack(memory.memory_of_a_rank(comm)).tolist() == [1e8, 4e7, 1e8]
print("passed")
"""
    assert mpiexec(3, "-c", script, cwd=tmp_path).stdout.count("passed") == 3


@pytest.mark.parametrize(
    ("masks", "quota", "expected"),
    [
        ([range(12)] * 3, None, 4),
        ([range(6), range(6, 8)], None, 6),
        ([range(6), range(6), range(6, 12)], None, 3),
        ([range(2)] * 5, None, 1),
        ([range(64)] * 2, 4.5, 2),
    ],
)
def test_fair_share(masks, quota, expected):
    ranks = [Allowance(frozenset(mask), {Path("job"): quota} if quota else {}) for mask in masks]
    assert fair_share(ranks[0], ranks) == expected


def test_quotas_of_both_cgroup_versions(tmp_path):
    files = {
        "self": "3:cpuset:/job\n2:cpu,cpuacct:/docker/1\n0::/job/step\n",
        "job/cpu.max": "250000 100000\n",
        "job/step/cpu.max": "max 100000\n",
        "cpu,cpuacct/cpu.cfs_quota_us": "400000\n",
        "cpu,cpuacct/cpu.cfs_period_us": "100000\n",
        "cpu,cpuacct/docker/cpu.cfs_quota_us": "-1\n",
        "cpu,cpuacct/docker/cpu.cfs_period_us": "100000\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    expected = {tmp_path / "job": 2.5, tmp_path / "cpu,cpuacct": 4}
    assert cpu_quotas(tmp_path / "self", tmp_path) == expected


LONE_MOBILITY = """
import hpcartic, threadpoolctl
from hpcartic.mobility.direct import DirectEngine

def report():
    pools = threadpoolctl.threadpool_info()
    blas = {p["num_threads"] for p in pools if p["user_api"] == "blas"}
    print(*blas, hpcartic.parallel.runtime.thread_count(), end="; ")

apply = DirectEngine.apply
DirectEngine.apply = lambda *arguments: report() or apply(*arguments)
mobility = hpcartic.Mobility(1.0, engine="direct")
mobility.set_positions([[3 * i, 0, 0] for i in range(1001)])
threadpoolctl.threadpool_limits(2, user_api="blas")
mobility.apply(1001 * [[1, 0, 0]])
report()
"""


def test_a_lone_mobility_holds_blas_to_one_thread_only_during_a_product():
    done = run_alone(LONE_MOBILITY, OMP_NUM_THREADS="2")
    assert done.stdout == "1 2; 2 2; ", done.stderr
