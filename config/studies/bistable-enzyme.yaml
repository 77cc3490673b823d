title: An enzyme under a hidden, bistable control
description: >
  Section 6.3 of A. Sommer, Numerical Methods for Parameter Estimation in Dynamical Systems with
  Noise, dissertation, Heidelberg University. One synthetic path, with a diffusion of 0.5 on the
  control L, which is not measured. The refit reconstructs it, and adds ten nodes where it fits
  worst.
synthetic: true
model: ../../data/bistable-enzyme/model.ant
data:
  - file: ../../data/bistable-enzyme/synthetic.csv
observables:
  X: {formula: X, sigma: 2.5}
  Xa: {formula: Xa, sigma: 2.5}
parameters:
  k1: {bounds: [1e-9, 0.1], start: 0.005}
  k2: {bounds: [1e-9, 0.1], start: 0.002}
fit: {starts: 4}
nodes:
  X: {bounds: [0, 2000]}
  Xa: {bounds: [0, 2000]}
  L: {bounds: [-2, 2], start: -1}
sde: {noise: [X, Xa, L], intervals: 100, weight: 1, first: free, lifting: true, refine: 10}
simulation:
  values: {k1: 0.01, k2: 0.004}
  diffusion: {L: 0.5}
  step: 1e-2
