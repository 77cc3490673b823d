title: Calcium release in a muscle fibre
description: >
  The removal fit and the release flux of Timmer, Müller and Melzer, Biophys J 74:1694 (1998). The
  five records are synthetic: pulses of 20 to 200 ms that begin at 20 ms, sampled each millisecond
  with a noise of 0.02 µM, from kon = 10, koff = 0.3, Stotal = 100 and kns = 400. Times are in
  seconds.
synthetic: true
model: ../../data/calcium-release/model.ant
data:
  - file: ../../data/calcium-release/synthetic.csv
observables:
  Ca: {formula: Ca, sigma: 0.02, unit: µM}
conditions:
  20 ms: {T: 0.02}
  50 ms: {T: 0.05}
  100 ms: {T: 0.1}
  150 ms: {T: 0.15}
  200 ms: {T: 0.2}
parameters:
  kon: {bounds: [1e-2, 1e3], start: 1}
  koff: {bounds: [1e-3, 1e2], start: 1}
  Stotal: {bounds: [1e-1, 1e4], start: 1}
  kns: {bounds: [1e-1, 1e4], start: 1}
fit: {method: shooting, intervals: 5, starts: 6}
flux:
  name: release
  # 150 ms, from 15 ms after each pulse.
  off:
    20 ms: [0.055, 0.205]
    50 ms: [0.085, 0.235]
    100 ms: [0.135, 0.285]
    150 ms: [0.185, 0.335]
    200 ms: [0.235, 0.385]
simulation:
  values: {kon: 10, koff: 0.3, Stotal: 100, kns: 400}
  # Equation 8, whose last term decays with tau_r = 3 ms.
  inputs:
    release: >
      1000 * piecewise(0, time < 0.02,
      3.6 * exp((0.02 - time) / 0.005) - 4.6 * exp((0.02 - time) / 0.002)
      + piecewise(1, time < 0.02 + T, exp((0.02 + T - time) / 0.003)))
