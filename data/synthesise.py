"""Write the synthetic data of `ngf-erk` and `raf-mek-erk`, with SciPy and none of driftfit."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

HERE = Path(__file__).parent


def ngf_erk(random):
    k1, k2, k3, k4, k5, total = 8.0, 1.0, 0.6, 0.1, 0.5, 6.0
    rows = []
    for dose in (0, 0.008, 0.04, 0.2, 1, 5):
        drive = k3 * k1 * dose / (k1 * dose + k2) + k4
        level = total * drive / (drive + k5)
        rows += [("inf", f"{dose:g}", n, random.normal(level, 0.1)) for n in (1, 2, 3, 4)]
    return pd.DataFrame(rows, columns=["time", "condition", "replicate", "pERK"])


def raf_mek_erk(random):
    def rates(t, x, sorafenib, uo126, released):
        release = 0.5 + released * 20 * (1 - np.exp(-t / 0.2)) * np.exp(-t / 0.8)
        return [
            release * 0.05 / (0.05 + x[2]) * (1 - x[0]) - 2 * x[0],
            6 * 1.5 / (1.5 + sorafenib) * x[0] * (1 - x[1]) - 4 * x[1],
            5 * 4 / (4 + uo126) * x[1] * (1 - x[2]) - 3 * x[2],
        ]

    options = {"method": "LSODA", "rtol": 1e-10, "atol": 1e-12}
    rest = solve_ivp(rates, (0, 200), [0, 0, 0], args=(0, 0, 0), **options).y[:, -1]
    times = [0, 0.25, 1, 2, 4, 7, 10]
    drugs = {"control": (0, 0), "sorafenib": (5, 0), "UO126": (0, 30)}
    rows = []
    for gel, drug in enumerate(["sorafenib", "UO126"] * 2, 1):
        scales = random.uniform(1, 10, 2)
        for condition in ("control", drug):
            path = solve_ivp(
                rates, (0, 10), rest, t_eval=times, args=(*drugs[condition], 1), **options
            )
            signals = scales * random.normal(path.y[1:].T, 0.02)
            rows += [(t, condition, gel, *pair) for t, pair in zip(times, signals, strict=True)]
    return pd.DataFrame(rows, columns=["time", "condition", "replicate", "pMEK", "pERK"])


if __name__ == "__main__":
    for name, make in (("ngf-erk", ngf_erk), ("raf-mek-erk", raf_mek_erk)):
        table = make(np.random.default_rng(0))
        table.to_csv(HERE / name / "synthetic.csv", index=False, float_format="%.4g")
