"""The commands. Each imports what it needs as it runs, so that `--help` answers at once."""

import os


def main() -> None:
    # Parallelism is over starts, and results must not depend on the number of cores. BLAS reads
    # these as numpy loads.
    for name in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{name}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    from driftfit.cli.commands import driftfit

    driftfit(prog_name="driftfit")
