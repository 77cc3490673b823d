title: Calcium oscillator, driven by noise, measured with pauses
description: >
  Section 6.2 of A. Sommer, Numerical Methods for Parameter Estimation in Dynamical Systems with
  Noise, dissertation, Heidelberg University. One synthetic path, with a diffusion of 0.2 on PLC.
  All states are measured for 5 time units in every 11, with 10 % noise. The weights are the
  thesis's. The sigma of PLC includes 0.1 for its own noise between two nodes.
synthetic: true
model: ../../data/calcium-oscillator/model.ant
data:
  - file: ../../data/calcium-oscillator/intermittent.csv
observables:
  G: {formula: G, sigma: data}
  PLC: {formula: PLC, sigma: data}
  Ca: {formula: Ca, sigma: data}
parameters:
  p1: {bounds: [0.01, 1], start: 0.106}
  p2: {bounds: [0.1, 10], start: 1.475}
  p3: {bounds: [0.1, 10], start: 0.76}
  p4: {bounds: [0.01, 1], start: 0.095}
  p5: {bounds: [0.1, 10], start: 2.44}
  p6: {bounds: [0.1, 10], start: 0.59}
  p7: {bounds: [0.1, 10], start: 0.62}
  p8: {bounds: [1, 100], start: 16.12}
  p9: {bounds: [1, 100], start: 14.545}
  p10: {bounds: [1, 50], start: 6.79}
  p11: {bounds: [10, 500], start: 76.5}
  p12: {bounds: [0.01, 10], start: 0.08}
nodes:
  G: {bounds: [0, 50], start: G}
  PLC: {bounds: [0, 50], start: PLC}
  Ca: {bounds: [0, 50], start: Ca}
sde:
  noise: [G, PLC, Ca]
  intervals: 120
  weight: 10
  first: free
  ode_fit: false
simulation:
  values: {p1: 0.212, p2: 2.95, p3: 1.52, p4: 0.19, p5: 4.88, p6: 1.18,
           p7: 1.24, p8: 32.24, p9: 29.09, p10: 13.58, p11: 153, p12: 0.16}
  diffusion: {PLC: 0.2}
  step: 1e-3
