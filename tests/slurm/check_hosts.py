"""A job over several hosts, two of which fail. `make slurm-test` runs it.

Run as a script, this is the command that the job starts.
"""

import re
import shlex
import sys
import time

from hpcartic.cli.main import main
from hpcartic.io.trajectory import Trajectory
from hpcartic.simulation.simulation import Simulation
from tests.conftest import ENVIRONMENT, ROOT
from tests.run.cases import INPUT, assert_same_run, checkpoint_steps, summary, treat_all_as_large
from tests.slurm.cluster import private_cluster, wait_until

OVER_TCP = {
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,tcp",
    "OMPI_MCA_btl_tcp_if_include": "eth0",
    "OMPI_MCA_mpi_yield_when_idle": "1",  # the hosts share this machine's cores
}
SIZE = ["--nodes=2", "--ntasks-per-node=2", "--ntasks=4"]
KEYS = ["--set=time.steps=32", "--set=checkpoint.every=4", "--set=output.every=1"]


def test_a_job_that_loses_hosts_is_requeued_and_ends_like_an_unbroken_one(tmp_path):
    command, site = shlex.join([sys.executable, __file__]), (ROOT / "jobs/site.sh").read_text()
    (tmp_path / "site.sh").write_text(f"{site}HPCARTIC=({command})\n")
    settings = OVER_TCP | {"PYTHONPATH": str(ROOT), "HPCARTIC_SITE": str(tmp_path / "site.sh")}
    with private_cluster(ENVIRONMENT | settings, nodes=4) as cluster:

        def submit(name):
            words = [ROOT / "jobs/requeue.sh", *SIZE, f"--output={name}.log", INPUT, *KEYS]
            return re.search(r"\d+", cluster.call(*words, "-o", name, cwd=tmp_path))[0]

        def saved():
            return max(checkpoint_steps(tmp_path / "broken"), default=0)

        submit("unbroken")
        cluster.drain()
        print((tmp_path / "unbroken.log").read_text())  # pytest shows it if the test fails
        assert summary(tmp_path / "unbroken")["ranks"] == 4
        job = submit("broken")
        for victim in (1, 0):  # the second has the batch script, the first rank and the lock
            before = saved()
            wait_until(lambda before=before: saved() > before + 4)
            hosts = cluster.call("scontrol", "show", "hostnames", cluster.job(job)["NodeList"])
            assert len(hosts.split()) == 2
            cluster.nodes[hosts.split()[victim]].cut_power()
            assert len(Trajectory(tmp_path / "broken").checked()) > saved()
            wait_until(lambda done=2 - victim: cluster.job(job)["Restarts"] == str(done))
        cluster.drain()
        print((tmp_path / "broken.log").read_text())
        assert (cluster.job(job)["JobState"], cluster.job(job)["Restarts"]) == ("COMPLETED", "2")
    assert summary(tmp_path / "broken")["session"]["first_step"] >= 16
    assert_same_run(tmp_path / "broken", tmp_path / "unbroken")


if __name__ == "__main__":
    treat_all_as_large()
    step = Simulation.step
    Simulation.step = lambda self: time.sleep(0.25) or step(self)  # to be caught on any machine
    main()
