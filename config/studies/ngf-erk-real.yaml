title: NGF-induced ERK phosphorylation in sensory neurons
description: >
  The model of Fiedler et al., BMC Syst Biol 10:80 (2016), equation 26, on the population averages
  of Loos et al., Cell Systems (2018): a time course and three dose responses after 60 minutes, each
  with its own scale. Conditions are named by the dose, in the model's units.
model: ../../data/ngf-erk/model.ant
data:
  - file: ${DRIFTFIT_REFERENCE_DATA}/ngf-erk/population_averages.tsv
    columns: {time: time_min, condition: ngf_model_units, replicate: experiment, pERK: pErk_mean}
observables:
  pERK: {formula: pERK, scale: replicate, sigma: estimate}
conditions:
  0: {NGF: 0, steady_state: 0}
  0.008: {NGF: 0.008, steady_state: 0}
  0.04: {NGF: 0.04, steady_state: 0}
  0.2: {NGF: 0.2, steady_state: 0}
  1: {NGF: 1, steady_state: 0}
  5: {NGF: 5, steady_state: 0}
  25: {NGF: 25, steady_state: 0}
# The scales stand in for ERK_total.
parameters:
  k1: {bounds: [1e-3, 1e3]}
  k2: {bounds: [1e-3, 1e3]}
  k3: {bounds: [1e-3, 1e3]}
  k4: {bounds: [1e-3, 1e3]}
  k5: {bounds: [1e-3, 1e3]}
steady_states:
  formulas:
    receptor: k3 * k1 * NGF / (k1 * NGF + k2)
    pERK: ERK_total * (receptor + k4) / (receptor + k4 + k5)
fit: {starts: 30}
