"""A private SLURM cluster of this one machine, which listens on loopback only."""

import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
# A requeued job waits until its credentials have expired, by default for two minutes.
AuthInfo=socket={home}/munge.socket,cred_expire=10
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=10
{node} NodeAddr=127.0.0.1
PartitionName=test Nodes=ALL Default=YES State=UP
"""


class Cluster:
    def __init__(self, home, environment):
        self.home = home
        self.environment = environment | {"SLURM_CONF": str(home / "slurm.conf")}

    def call(self, *command, cwd=None, env=None):
        variables = self.environment | (env or {})
        words = list(map(str, command))
        result = subprocess.run(
            words, cwd=cwd, env=variables, capture_output=True, text=True, timeout=600
        )
        assert result.returncode == 0, f"{words}\n{result.stdout}\n{result.stderr}"
        return result.stdout

    def job(self, job):
        """Give the fields of `scontrol show job`."""
        words = self.call("scontrol", "--oneliner", "show", "job", job).split()
        return dict(word.split("=", 1) for word in words if "=" in word)

    def drain(self):
        """Wait until the queue is empty."""
        wait_until(lambda: not self.call("squeue", "--noheader").strip())


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.25)


@contextmanager
def private_cluster(environment):
    """Start munged, slurmctld and slurmd, and stop them and their jobs afterwards."""
    environment = {k: v for k, v in environment.items() if not k.startswith(("SLURM", "SBATCH"))}
    environment["PATH"] += ":/usr/sbin:/sbin"
    for program in ("munged", "slurmctld", "slurmd", "sbatch"):
        assert shutil.which(program, path=environment["PATH"]), (
            f"{program} is missing; on Debian, install slurmctld, slurmd, slurm-client and munge"
        )
    # NoInAddrAny makes the daemons listen on the address of the machine's own name.
    host = socket.gethostname()
    assert ipaddress.ip_address(socket.gethostbyname(host)).is_loopback, (
        f"the name {host} must resolve to a loopback address, or SLURM would face the network"
    )
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        home.chmod(0o755)  # munged insists that every client could reach its socket
        cluster = Cluster(home, environment)
        for name in ("state", "spool"):
            (home / name).mkdir()
        (home / "munge.key").touch(0o600)
        (home / "munge.key").write_bytes(os.urandom(128))
        (home / "slurm.conf").write_text(
            CONFIGURATION.format(
                host=host.partition(".")[0],
                ports=_free_ports(2),
                user=getpass.getuser(),
                home=home,
                node=cluster.call("slurmd", "-C").splitlines()[0],
            )
        )
        files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed")]
        munged = ["munged", "--foreground", f"--socket={home}/munge.socket", *files]
        stack.enter_context(_daemon(munged, cluster))
        wait_until((home / "munge.socket").exists, 20)
        stack.enter_context(_daemon(["slurmctld", "-D", "-c"], cluster))
        stack.enter_context(_daemon(["slurmd", "-D"], cluster))
        wait_until(lambda: "idle" in cluster.call("sinfo", "--noheader", "--format=%T").split(), 60)
        stack.callback(cluster.drain)
        stack.callback(cluster.call, "scancel", "--partition=test")
        yield cluster


@contextmanager
def _daemon(command, cluster):
    log = cluster.home / f"{command[0]}.log"
    with log.open("w") as file:
        process = subprocess.Popen(command, env=cluster.environment, stdout=file, stderr=file)
    try:
        yield
    except BaseException:
        print(log.read_text())
        raise
    finally:
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _free_ports(count):
    with ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]
