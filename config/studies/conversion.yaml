title: Conversion process after a washout
description: >
  The conversion process of Fiedler et al., BMC Syst Biol 10:80 (2016), which starts from the steady
  state of another input. The data are synthetic and free of noise, from theta1 = 4 and theta2 = 1.
synthetic: true
model: ../../data/conversion/model.ant
data:
  - file: ../../data/conversion/synthetic.csv
observables:
  free: {formula: A, sigma: 0.01}
conditions:
  control: {u: 1}
  washout: {u: 0.4, steady_state: control}
parameters:
  theta1: {bounds: [1e-2, 1e2]}
  theta2: {bounds: [1e-2, 1e2]}
steady_states:
  method: hybrid
  # Equation 21. It is checked against the model, and `method: analytic` would use it.
  formulas: {A: theta2 / (theta1 * u + theta2), B: 1 - A}
fit: {starts: 10}
