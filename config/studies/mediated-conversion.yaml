title: A conversion with an unknown mediator
description: >
  The toy model of Kaschek and Timmer, A Variational Approach to Parameter Estimation in Ordinary
  Differential Equations (2012). The data are synthetic, from k1 = 0.5, k2 = 0.3, A0 = 3, B0 = 1 and
  a Gaussian pulse of the mediator, which is measured at four times.
synthetic: true
model: ../../data/mediated-conversion/model.ant
data:
  - file: ../../data/mediated-conversion/synthetic.csv
observables:
  A: {formula: A, sigma: 0.1}
  B: {formula: B, sigma: 0.1}
  x: {formula: x, sigma: 0.1}
inputs:
  x: {positive: true}
parameters:
  k1: {bounds: [1e-2, 1e1]}
  k2: {bounds: [1e-2, 1e1]}
  A0: {bounds: [0.1, 10]}
  B0: {bounds: [0.1, 10]}
fit: {method: variational, starts: 6}
uncertainty: {profiles: [k1, k2]}
simulation:
  values: {k1: 0.5, k2: 0.3, A0: 3, B0: 1}
  inputs: {x: 0.2 + 2 * exp(-(time - 5)^2 / 2)}
