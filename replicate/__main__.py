"""python -m replicate PAPER [--cores N] [--most N]"""

import argparse
import os
from importlib import import_module

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

from driftfit.store.atomic import write_text
from replicate.trials import RESULTS, Trials

parser = argparse.ArgumentParser(prog="python -m replicate")
parser.add_argument("paper", choices=("fiedler", "timmer", "sommer", "juillet", "kaschek"))
parser.add_argument("--cores", type=int, default=2)
parser.add_argument("--most", type=int, help="at most this many realisations a scenario")
options = parser.parse_args()
page = []
for block in import_module(f"replicate.{options.paper}").page(Trials(options.cores, options.most)):
    print(block, end="\n\n", flush=True)
    page.append(block)
write_text(RESULTS / f"{options.paper}.md", "\n\n".join(page) + "\n")
