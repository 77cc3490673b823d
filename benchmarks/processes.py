"""Run a driftfit command, and measure it with all the processes that it starts."""

import os
import subprocess
import sys
import time
from typing import NamedTuple


class Usage(NamedTuple):
    wall: float
    cpu: float
    megabytes: float
    """The peak of the largest process."""


def run_driftfit(*arguments, folder):
    command = [sys.executable, "-m", "driftfit", *map(str, arguments)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    began = time.monotonic()
    _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder, **quiet).pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return Usage(time.monotonic() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
