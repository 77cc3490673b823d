"""The SBML test suite's time courses, each read as a user's study and simulated at full accuracy.

python benchmarks/sbml_suite.py [--cores N] [CASE ...]

Prints the counts by feature, and each case that is not right. Exits with 1 if one is wrong or has
crashed. A case is refused if `driftfit check` refuses it.
"""

import argparse
import multiprocessing
import os
import re
import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import libsbml
import numpy as np
import pandas as pd
import yaml

from driftfit import InputError
from driftfit.estimate.objective import TIGHT, Objective
from driftfit.problem.model_file import read_model_file
from driftfit.stages.check import check
from driftfit.study.file import open_study

OUTCOMES = ("right", "refused", "wrong", "crashed")
SECONDS_A_CASE = 120
FEATURES = {
    "Events with no delay": "EventNoDelay",
    "Delayed events": "EventWithDelay",
    "Event priorities": "EventPriority",
    "Events that are not persistent": "EventIsNotPersistent",
    "Assignment rules": "AssignmentRule",
    "Rate rules": "RateRule",
    "Initial assignments": "InitialAssignment",
    "Function definitions": "FunctionDefinition",
    "Changing compartments": "NonConstantCompartment",
    "Named or changing stoichiometries": "Assigned.*Stoichiometry|StoichiometryMath|SpeciesRef",
    "Conversion factors": "ConversionFactors",
    "`rateOf`": "CSymbolRateOf",
    "Hierarchical models": "comp:",
    "Uncommon or missing MathML": "MathML",
    "Algebraic rules": "AlgebraicRule",
    "`delay()`": "CSymbolDelay",
    "Fast reactions": "FastReaction",
    "Random event order": "RandomEventExecution",
    "All": "",
}


def tags_of(suite):
    """Each case's tags as one text, by its number."""
    table = pd.read_csv(suite / "tags.tsv", sep="\t", dtype=str, keep_default_na=False)
    return dict(zip(table["case"], table["components"] + "," + table["tests"], strict=True))


def judge(folder):
    """`right`, `refused` or `wrong`, and the reason."""
    text = next(folder.glob("*-settings.txt")).read_text()
    settings = {k: v.strip() for k, v in re.findall(r"^(\w+):(.*)$", text, re.MULTILINE)}
    header, *lines = next(folder.glob("*-results.csv")).read_text().strip().splitlines()
    names = re.findall(r"\w+", header)[1:]
    expected = np.array([line.split(",")[1:] for line in lines if line], dtype=float)
    # The table's own times are rounded.
    times = np.linspace(0, float(settings["duration"]), len(expected)) + float(settings["start"])
    with tempfile.TemporaryDirectory() as scratch:
        try:
            path = write_study(Path(scratch), folder, settings, names, times, expected)
            problem = check(open_study(path)).problem
        except InputError as error:
            return "refused", error.mistakes[0].removeprefix(f"{folder}/")
    rows = problem.measurements
    simulated = Objective(problem).course.predict(problem.nominal, TIGHT).value
    columns = np.array([int(o.label[1:]) for o in problem.observables])[rows.observable]
    wanted = expected[np.searchsorted(times, rows.time - 1e-12 * times[-1]), columns]
    tolerances = float(settings["relative"]), float(settings["absolute"])
    close = np.isclose(simulated, wanted, *tolerances, equal_nan=True)
    if len(close) == expected.size and close.all():
        return "right", ""
    row = int(close.argmin())
    return "wrong", (
        f"{names[columns[row]]} at time {rows.time[row]:g} is {simulated[row]:.8g}, "
        f"not {wanted[row]:.8g}"
    )


def write_study(scratch, folder, settings, names, times, expected):
    file = next(folder.glob(f"{folder.name}-sbml-*.xml"))
    document = libsbml.readSBMLFromString(read_model_file(file).sbml)
    amounts = re.findall(r"\w+", settings["amount"])
    observables = {
        f"y{i}": {"formula": formula_of(document.getModel(), name, name in amounts), "sigma": 1}
        for i, name in enumerate(names)
    }
    data = pd.DataFrame(np.nan_to_num(expected, posinf=0, neginf=0), columns=list(observables))
    data.assign(time=times).to_csv(scratch / "data.csv", index=False)
    study = {"model": str(file), "data": ["data.csv"], "observables": observables}
    (scratch / "study.yaml").write_text(yaml.safe_dump(study))
    return scratch / "study.yaml"


def formula_of(model, name, as_amount):
    """The suite reports a species as an amount or a concentration, whichever its id stands for."""
    species = model.getSpecies(name)
    if species is None or species.getHasOnlySubstanceUnits() == as_amount:
        return name
    return f"{name} {'*' if as_amount else '/'} {species.getCompartment()}"


def report_to(pipe, folder):
    try:
        pipe.send(judge(folder))
    except Exception:
        pipe.send(("crashed", traceback.format_exc().splitlines()[-1]))


def judge_apart(context, folder):
    """In a process of its own, so that a crash or a hang counts against this case alone."""
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=report_to, args=(theirs, folder))
    process.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(SECONDS_A_CASE) else ("crashed", "it does not end")
    except EOFError:
        return "crashed", "its process died"
    finally:
        process.kill()
        process.join()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    suite = Path(os.environ["DRIFTFIT_REFERENCE_DATA"], "sbml-suite")
    tags = tags_of(suite)
    cases, outcomes = arguments.cases or list(tags), {}
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        [
            "driftfit.stages.check",
            "driftfit.estimate.objective",
            "amici.exporters.sundials.de_export",
        ]
    )
    with ThreadPoolExecutor(arguments.cores) as pool:
        judged = pool.map(lambda case: judge_apart(context, suite / case), cases)
        for case, (outcomes[case], reason) in zip(cases, judged, strict=True):
            if reason:
                print(f"{case} {outcomes[case]}: {reason}", flush=True)
    print(f"\n| Feature | Cases | {' | '.join(map(str.capitalize, OUTCOMES))} |")
    print("|---|" + "--:|" * (1 + len(OUTCOMES)))
    for feature, pattern in FEATURES.items():
        counts = Counter(outcomes[case] for case in cases if re.search(pattern, tags[case]))
        cells = [counts.total(), *(counts[outcome] for outcome in OUTCOMES)]
        print(f"| {feature} | {' | '.join(f'{cell:,}' for cell in cells)} |")
    sys.exit(bool({"wrong", "crashed"} & {*outcomes.values()}))


if __name__ == "__main__":
    main()
