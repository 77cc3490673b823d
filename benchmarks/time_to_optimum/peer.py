"""pyPESTO with fides, on the same AMICI, for a budget of CPU seconds."""

import logging
import math
import time
import warnings
from importlib import metadata

import numpy as np
import petab.v1 as petab
import pypesto
import pypesto.optimize
import pypesto.petab
from filelock import FileLock
from runs import FOLDER, HIERARCHICAL

TOLERANCE = 1e-8


def code():
    return "-".join(metadata.version(name) for name in ("pypesto", "fides", "amici"))


def build(run):
    problem = petab.Problem.from_yaml(run.path)
    name, hierarchical, folder = run.problem, run.hierarchical, FOLDER / "peer-models"
    if petab.measurement_table_has_timepoint_specific_mappings(
        problem.measurement_df, allow_scalar_numeric_noise_parameters=True
    ):
        petab.flatten_timepoint_specific_output_overrides(problem)
    if hierarchical:
        table = problem.parameter_df.astype({"lowerBound": float, "upperBound": float})
        problem.parameter_df = table
        table["parameterType"] = None
        for prefix, kind in HIERARCHICAL[name].items():
            rows = table.index.str.startswith(prefix) & (table["estimate"] == 1)
            lower = 0.0 if kind == "sigma" else -math.inf
            columns = ["parameterType", "parameterScale", "lowerBound", "upperBound"]
            table.loc[rows, columns] = kind, "lin", lower, math.inf
    importer = pypesto.petab.PetabImporter(
        problem, output_folder=str(folder / name), model_name=name, hierarchical=hierarchical
    )
    with FileLock(folder / f"{name}.lock"):
        objective = importer.create_objective_creator().create_objective(verbose=False)
    objective.amici_solver.set_relative_tolerance(TOLERANCE)
    objective.amici_solver.set_absolute_tolerance(TOLERANCE)
    return importer.create_problem(objective)


def search(run):
    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    problem = build(run)
    np.random.seed(run.seed)  # noqa: NPY002 - pyPESTO draws its starts from the global generator
    starts = pypesto.startpoint.UniformStartpoints(check_fval=True, check_grad=True)
    problem.startpoint_method = starts
    objectives = []
    began = time.process_time()
    while (left := run.budget - (time.process_time() - began)) > 0:
        # fides counts wall time, so the last start may go on for a while longer.
        optimizer = pypesto.optimize.FidesOptimizer(
            verbose=logging.ERROR, options={"maxtime": 2 * left + 5}
        )
        result = pypesto.optimize.minimize(problem, optimizer, n_starts=1, progress_bar=False)
        objectives += [float(value) for value in result.optimize_result.fval]
    return {"cpu_seconds": time.process_time() - began, "objectives": objectives}
