# Paths are relative to this file. `driftfit check study.yaml` lists any mistakes.
title: Phosphorylation after a stimulus
description: >
  Synthetic data from k_basal = 0.02, k_on = 0.3 and k_off = 0.15 per minute,
  with normal noise of SD 0.02.
synthetic: true  # Remove this line once the data are your own.

model: model.ant  # Antimony or SBML

data:
  # Long (time, observable, value), or wide as here: a column for each observable.
  - file: data.csv
    columns: {time: minutes}  # Only headers that differ from the standard ones.

observables:
  phospho:
    formula: pP / (P + pP)
    sigma: estimate  # Or a number, or `data` for the spread of the replicates.

conditions:
  # Each sets parameters or initial values of the model.
  resting: {stimulus: 0}
  low: {stimulus: 0.3, steady_state: resting}  # Starts from the steady state of `resting`.
  high: {stimulus: 1, steady_state: resting}

parameters:  # What is estimated. All else keeps the model's value.
  k_basal: {bounds: [1e-4, 1]}
  k_on: {bounds: [1e-3, 10]}
  k_off: {bounds: [1e-3, 10]}

fit: {starts: 20, seed: 0}
