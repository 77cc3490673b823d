title: A stored sample of format 1
synthetic: true
model: model.ant
data: [data.csv]
observables:
  a: {formula: A, sigma: 0.05, normalise: {method: joint, error: absolute}}
conditions:
  low: {u: 1}
  high: {u: 2}
parameters:
  k: {bounds: [0.01, 10], start: 1}
  A0: {bounds: [0.1, 10]}
fit: {method: staged, starts: 2, seed: 1}
sensitivity: {samples: 64}
hypotheses:
  slow: {fixed: {k: 0.4}}
sde: {noise: A, intervals: 3, weight: 10}
nodes:
  A: {bounds: [0, inf]}
uncertainty: {profiles: [k], sampling: {steps: 100}}
predictions: {times: [5], paths: 3}
simulation: {values: {k: 0.5, A0: 2}, diffusion: {A: 0.05}}
recovery: {datasets: 2, starts: 1}
