title: NGF dose response of ERK
description: >
  The model of Fiedler et al., BMC Syst Biol 10:80 (2016), equation 26, measured in its steady state
  at six doses of NGF. The data are synthetic. Steady states alone determine only three combinations
  of the six parameters, which the report points out.
synthetic: true
model: ../../data/ngf-erk/model.ant
data:
  - file: ../../data/ngf-erk/synthetic.csv
observables:
  pERK: {formula: pERK, sigma: estimate}
conditions:
  0: {NGF: 0}
  0.008: {NGF: 0.008}
  0.04: {NGF: 0.04}
  0.2: {NGF: 0.2}
  1: {NGF: 1}
  5: {NGF: 5}
parameters:
  k1: {bounds: [1e-3, 1e3]}
  k2: {bounds: [1e-3, 1e3]}
  k3: {bounds: [1e-3, 1e3]}
  k4: {bounds: [1e-3, 1e3]}
  k5: {bounds: [1e-3, 1e3]}
  ERK_total: {bounds: [1e-3, 1e3]}
steady_states:
  method: hybrid
  # Equation 27. It is checked against the model, and `method: analytic` would use it.
  formulas:
    receptor: k3 * k1 * NGF / (k1 * NGF + k2)
    pERK: ERK_total * (receptor + k4) / (receptor + k4 + k5)
fit: {starts: 30}
