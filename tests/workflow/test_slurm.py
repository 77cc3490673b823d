"""A real Slurm of the test's own, on loopback, with its own key, ports and configuration.

Snakemake's job step drops SLURM_CONF. So each Slurm command is wrapped in a script that sets it,
and none can reach another cluster.
"""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

import driftfit

pytestmark = pytest.mark.slow

PATH = os.environ["PATH"] + ":/usr/sbin"
CLIENTS = (
    "sacct",
    "sacctmgr",
    "sbatch",
    "scancel",
    "scontrol",
    "sinfo",
    "squeue",
    "srun",
    "sshare",
)
CONFIGURATION = """
ClusterName=driftfit-test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
MinJobAge=86400
KillWait=1
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=64000
PartitionName=lab Nodes={host} Default=YES State=UP
"""
# This Slurm keeps no accounts.
OPTIONS = (
    *("--profile", "slurm", "--slurm-no-account", "--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", 2, "--seconds-between-status-checks", 2),
    *("--default-resources", "slurm_partition=lab", "--max-threads", 2),
)


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


@pytest.fixture
def slurm(monkeypatch, wait_for):
    """Runs a Slurm command, and returns what it prints."""
    if not all(shutil.which(name, path=PATH) for name in ("munged", "slurmctld", "slurmd", "srun")):
        pytest.skip("Slurm and munge are not installed")
    with ExitStack() as stack:
        # A socket's path must be short.
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        home.chmod(0o755)
        for name in ("bin", "state", "spool"):
            (home / name).mkdir()
        names = {"host": socket.gethostname().split(".")[0], "user": getpass.getuser()}
        (home / "slurm.conf").write_text(
            CONFIGURATION.format(home=home, ports=free_ports(), **names)
        )
        (home / "munge.key").touch(0o600)
        (home / "munge.key").write_bytes(os.urandom(128))
        for name in (*CLIENTS, "slurmctld", "slurmd"):
            real = shutil.which(name, path=PATH) or "false"
            script = f'#!/bin/sh\nSLURM_CONF={home}/slurm.conf exec {real} "$@"\n'
            (home / "bin" / name).write_text(script)
            (home / "bin" / name).chmod(0o755)
        monkeypatch.setenv("PATH", f"{home}/bin:{PATH}")

        def serve(*command):
            log = stack.enter_context((home / f"{command[0]}.log").open("w"))
            daemon = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(daemon.terminate)

        def ask(*command):
            return subprocess.run(command, capture_output=True, text=True).stdout.strip()

        files = (f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed"))
        serve("munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files)
        wait_for((home / "munge.socket").exists, 30)
        serve("slurmctld", "-D")
        serve("slurmd", "-D")
        wait_for(lambda: ask("sinfo", "-h", "-o", "%t") == "idle", 60)
        stack.callback(ask, "scancel", "--partition=lab")
        yield ask


def test_a_study_gives_the_local_tables_though_jobs_are_cancelled_and_run_out_of_time(
    slurm, decay_study, tmp_path, start_run, saved_tasks, wait_for, assert_same_tables
):
    study, out = decay_study("fit: {starts: 250}"), tmp_path / "out"
    with (tmp_path / "log").open("w") as log:
        run = start_run(study, "--out", out, "--", *OPTIONS, stdout=log)
    finished = {}
    for fault in ("cancel", "time"):
        wait_for(lambda known=finished: saved_tasks(out) != known or run.poll() is not None)
        job = slurm("squeue", "-h", "-t", "R", "-o", "%i")
        assert job, (tmp_path / "log").read_text()
        if fault == "cancel":
            slurm("scancel", job)
        else:
            slurm("scancel", "--signal=STOP", job)
            slurm("scontrol", "update", f"JobId={job}", "EndTime=now+1")
        wait_for(lambda job=job: job not in slurm("squeue", "-h", "-o", "%i").split())
        finished = saved_tasks(out)
    assert run.wait(600) == 0, (tmp_path / "log").read_text()
    assert finished.items() <= saved_tasks(out).items()
    assert_same_tables(out, driftfit.fit(study))

    listed = slurm("squeue", "-h", "-t", "all", "-S", "i", "-o", "%T %m").splitlines()
    states, memory = zip(*map(str.split, listed), strict=True)
    assert states == ("CANCELLED", "TIMEOUT", "COMPLETED", "COMPLETED")
    assert len(set(memory[:3])) == 3
