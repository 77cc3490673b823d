"""Write the synthetic data of the bundled studies, with SciPy and none of driftfit."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.linalg import expm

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


def calcium_release(random):
    def rates(t, x, length):
        release = 3.6 * np.exp(-t / 0.005) - 4.6 * np.exp(-t / 0.002)
        release += np.exp(-max(t - length, 0) / 0.003)
        binding = 10 * x[0] * (100 - x[1]) - 0.3 * x[1]
        return [(1000 * release - binding - 400 * x[0]) / 31, binding]

    times, frames = np.arange(401) / 1000, []
    for length in (20, 50, 100, 150, 200):
        options = {"t_eval": times[:-20], "args": (length / 1000,), "rtol": 1e-9, "atol": 1e-12}
        free = np.append(np.zeros(20), solve_ivp(rates, (0, 0.4), [0, 0], **options).y[0])
        columns = {"time": times, "condition": f"{length} ms", "Ca": random.normal(free, 0.02)}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames)


def euler(rates, start, step, noisy, kicks):
    """The states at each step, with one kick a step on the state `noisy`."""
    path = [list(start)]
    for kick in kicks.tolist():
        path.append([x + step * rate for x, rate in zip(path[-1], rates(*path[-1]), strict=True)])
        path[-1][noisy] += kick
    return np.array(path)


def fitzhugh_nagumo(random):
    def rates(x1, x2):
        return x1 - 0.25 * x1**3 - x2, 0.02 * (x1 + 0.7 - 0.8 * x2)

    path = euler(rates, (-1.3, -0.7506), 1e-3, 0, random.normal(0, 0.1 * 1e-3**0.5, 10**6))
    return pd.DataFrame({"time": range(0, 1001, 5), "x1": random.normal(path[::5000, 0], 0.1)})


def calcium_oscillator(random, steps=range(0, 60001, 100)):
    def rates(g, plc, ca):
        return (
            0.212 + 2.95 * g - 1.52 * g * plc / (0.19 + g) - 4.88 * g * ca / (1.18 + g),
            1.24 * g - 32.24 * plc / (29.09 + plc),
            13.58 * g - 153 * ca / (0.16 + ca),
        )

    path = euler(rates, [0.01] * 3, 1e-3, 1, random.normal(0, 0.2 * 1e-3**0.5, 60000))[steps]
    table = pd.DataFrame({"time": np.array(steps) / 1000})
    for name, values in zip(("G", "PLC", "Ca"), path.T, strict=True):
        table[name] = random.normal(values, 0.1 * np.abs(values))
        table[f"sigma_{name}"] = np.hypot(0.1 * values, 0.1 * (name == "PLC"))
    return table


def intermittent(random):
    steps = [11000 * block + 125 * sample for block in range(6) for sample in range(41)]
    return calcium_oscillator(random, steps)


def bistable_enzyme(random):
    def rates(x, active, control):
        activation = 0.01 * (1.7 + control) * x * 1.7 - 0.004 * active * 5
        return -activation, activation, control * (1 - control**4)

    path = euler(rates, (50, 50, -1), 1e-2, 2, random.normal(0, 0.05, 50000))[::50]
    x, active = random.normal(path[:, :2], 2.5).T
    return pd.DataFrame({"time": np.arange(1001) / 2, "X": x, "Xa": active})


def ornstein_uhlenbeck(random):
    kicks = 4.5 * np.sqrt(random.poisson(7.5e-3, 10000)) * random.normal(size=10000)
    path = euler(lambda x: [2.2 * (16 - x)], [12], 1e-3, 0, kicks)
    return pd.DataFrame({"time": np.arange(1001) / 100, "X": path[::10, 0]})


def nitrogen(random):
    text = (HERE / "nitrogen" / "model.ant").read_text(encoding="utf-8")
    values = {name: float(value) for name, value in re.findall(r"(\w+) = ([\d.e-]+)", text)}
    names, matrix = list(values)[:13], np.zeros((13, 13))
    for source, target, rate in re.findall(r"(\w+) -> (\w+); (\w+)", text):
        matrix[[names.index(source), names.index(target)], names.index(source)] += (
            -values[rate],
            values[rate],
        )
    rows = [
        (time, name, random.normal(1, 0.01) * 100 * expm(matrix * time)[names.index(name), 0])
        for name in ("E", "SEP", "PL", "BU", "UU", "UA")
        for time in range(480 if name == "E" else 60, 481, 60)
    ]
    return pd.DataFrame(rows, columns=["time", "observable", "value"])


def mediated_conversion(random):
    def pulse(t):
        return 0.2 + 2 * np.exp(-((t - 5) ** 2) / 2)

    def rates(t, y):
        return np.array([-1, 1]) * (0.5 * pulse(t) * y[0] - 0.3 * y[1])

    times, few = np.linspace(0, 12, 20).round(2), np.linspace(0, 12, 4)
    a, b = solve_ivp(rates, (0, 12), [3, 1], t_eval=times, rtol=1e-9).y
    return pd.concat(
        pd.DataFrame({"time": at, "observable": name, "value": random.normal(values, 0.1)})
        for name, at, values in (("A", times, a), ("B", times, b), ("x", few, pulse(few)))
    )


def repeated_doses(random):
    def rates(t, x):
        medium, cell, reporter = x
        return [
            -0.15 * medium,
            0.15 * medium - 0.4 * cell,
            2 * cell / (1.5 + cell) - 0.08 * reporter,
        ]

    times, rows = [0, 2, 6, 12, 14, 18, 24, 26, 30, 32, 36, 42, 48, 50, 60, 72], []
    schedules = {"twice daily": (12, np.inf), "daily": (24, np.inf), "washout": (12, 30)}
    for condition, (interval, washout) in schedules.items():
        x = np.zeros(3)
        for start, end in pairwise(times):
            x[0] = 0 if start >= washout else x[0] + 10 * (start % interval == 0)
            x = solve_ivp(rates, (start, end), x, rtol=1e-10, atol=1e-12).y[:, -1]
            rows.append((end, condition, *random.normal(x[1:], [0.05, 0.4])))
    return pd.DataFrame(rows, columns=["time", "condition", "drug", "reporter"])


STUDIES = (ngf_erk, raf_mek_erk, calcium_release, fitzhugh_nagumo, calcium_oscillator)
STUDIES += (bistable_enzyme, ornstein_uhlenbeck, nitrogen, mediated_conversion, repeated_doses)
FILES = {f"{make.__name__.replace('_', '-')}/synthetic.csv": make for make in STUDIES}
FILES["calcium-oscillator/intermittent.csv"] = intermittent

if __name__ == "__main__":
    for file, make in FILES.items():
        table = make(np.random.default_rng(0)).astype({"time": object})
        table.to_csv(HERE / file, index=False, float_format="%.4g")
