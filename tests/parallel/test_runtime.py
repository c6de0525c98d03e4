"""Ranks and threads, as a process finds them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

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


def test_several_ranks_without_mpi4py_are_refused():
    result = run_alone("import sys; sys.modules['mpi4py'] = None" + REPORT, PMI_SIZE="4")
    assert "each rank would run the whole case" in result.stderr


def test_ranks_that_cannot_see_each_other_are_refused(mpiexec):
    script = "import os; os.environ['OMPI_COMM_WORLD_SIZE'] = '4'" + REPORT
    assert "sees each of them alone" in mpiexec(1, "-c", script, check=False).stderr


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
