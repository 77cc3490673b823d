title: FitzHugh-Nagumo neuron, driven by noise
description: >
  Section 6.1 of A. Sommer, Numerical Methods for Parameter Estimation in Dynamical Systems with
  Noise, dissertation, Heidelberg University. One synthetic path, with a diffusion of 0.1 on x1, of
  which x1 alone is measured. With no noise the model rests, so an ODE fit is of no use. The refit
  estimates the diffusion with the rest.
synthetic: true
model: ../../data/fitzhugh-nagumo/model.ant
data:
  - file: ../../data/fitzhugh-nagumo/synthetic.csv
observables:
  x1: {formula: x1, sigma: 0.1}
parameters:
  a: {bounds: [0.001, 0.1], start: 0.01}
  b: {bounds: [0.01, 2], start: 0.35}
  c: {bounds: [-2, -0.01], start: -0.4}
  z: {bounds: [0.01, 1], start: 0.125}
fit: {starts: 4}
nodes:
  x1: {bounds: [-4, 4]}
  x2: {bounds: [-4, 4], start: -0.7506}
sde: {noise: x1}
predictions: {until: 1200, quantities: x1, paths: 100}
simulation:
  values: {a: 0.02, b: 0.7, c: -0.8, z: 0.25}
  diffusion: {x1: 0.1}
  step: 1e-3
