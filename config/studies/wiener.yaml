title: Wiener exponential
description: >
  One path of dX = p X dt + 2 dW with p = 0.25 and X0 = 1, as simulated by A. Sommer (dissertation,
  Heidelberg University, section 5.4.4). The noise drives X below zero, so the ODE fit gets the sign
  of X0 wrong. The refit with jumps recovers it.
synthetic: true
model: ../../data/wiener/model.ant
data:
  - file: ../../data/wiener/synthetic.csv
observables:
  X: {formula: X, sigma: 1}
parameters:
  p: {bounds: [-2, 2], start: 0.5}
  X0: {bounds: [-50, 50]}
fit: {starts: 10}
sde:
  noise: [X]
  intervals: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
  weight: 1
