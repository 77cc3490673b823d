"""The commands. Each imports what it needs as it runs, so that `--help` answers at once."""

import os
import signal
import sys


def main() -> None:
    # Parallelism is over starts, and results must not depend on the number of cores. BLAS reads
    # these as numpy loads.
    for name in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{name}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    if sys.argv[1:2] == ["stage"]:
        # All that a stage writes is atomic, and the launcher has the last word.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from driftfit.cli.commands import driftfit

    driftfit(prog_name="driftfit")
