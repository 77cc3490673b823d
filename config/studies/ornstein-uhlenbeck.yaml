title: Ornstein-Uhlenbeck process with jumps
description: >
  Section 6.4 of A. Sommer, Numerical Methods for Parameter Estimation in Dynamical Systems with
  Noise, dissertation, Heidelberg University. One synthetic path, measured exactly, with 7.5 jumps
  in unit time whose standard deviation is 4.5. The nodes go where jumps are detected.
synthetic: true
model: ../../data/ornstein-uhlenbeck/model.ant
data:
  - file: ../../data/ornstein-uhlenbeck/synthetic.csv
observables:
  X: {formula: X, sigma: 1}
parameters:
  theta: {bounds: [0.1, 10], start: 1.1}
  mu: {bounds: [0.1, 30], start: 8}
fit: {starts: 4}
sde: {noise: X, detect: 0.5, weight: 0, first: free}
uncertainty: {common_factor: true}
simulation:
  values: {theta: 2.2, mu: 16}
  diffusion: {X: 4.5}
  jump_rate: 7.5
  step: 1e-3
  exact: true
