title: Repeated doses and a washout
description: >
  A drug is added to the medium every 12 or 24 hours, and in one condition washed out after 30. The
  data are synthetic, from k_in = 0.15, k_out = 0.4, v = 2, K = 1.5 and k_decay = 0.08. Samples at
  the time of a dose are taken just before it.
synthetic: true
model: ../../data/repeated-doses/model.ant
data:
  - file: ../../data/repeated-doses/synthetic.csv
observables:
  drug: {formula: cell, sigma: estimate}
  reporter: {formula: reporter, sigma: estimate}
conditions:
  twice daily: {interval: 12}
  daily: {interval: 24}
  washout: {interval: 12, washout_time: 30}
parameters:
  k_in: {bounds: [1e-2, 1e1]}
  k_out: {bounds: [1e-2, 1e1]}
  v: {bounds: [1e-2, 1e2]}
  K: {bounds: [1e-2, 1e2]}
  k_decay: {bounds: [1e-3, 1e1]}
fit: {starts: 20}
predictions:
  conditions:
    every 6 hours for 2 days: {interval: 6, dose: 5, washout_time: 48}
