"""A process ends when the one that leads it does, even if that one is killed outright.

Otherwise the stages of a killed run would write on, beside those of the run that resumes it.
"""

import os
import socket
import threading
import time

import psutil

_VARIABLE = "DRIFTFIT_LEADER"


def watched() -> dict[str, str]:
    """The environment in which other processes follow this one."""
    return {_VARIABLE: f"{os.getpid()} {_place()}"}


def follow() -> None:
    pid, _, place = os.environ.get(_VARIABLE, "").partition(" ")
    if place == _place() and int(pid) != os.getpid():
        threading.Thread(target=_end_with, args=(int(pid),), daemon=True).start()


def _place() -> str:
    """A cluster job has its scheduler to end it."""
    return f"{socket.gethostname()} {os.environ.get('SLURM_JOB_ID', '-')}"


def _end_with(pid: int) -> None:
    try:
        leader = psutil.Process(pid)
        while leader.is_running() and leader.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)
