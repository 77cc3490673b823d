title: Raf/MEK/ERK signalling, with and without feedback
description: >
  The model of Fiedler et al., BMC Syst Biol 10:80 (2016), equation 30, in which phospho-ERK may
  inhibit Raf. The blots are synthetic, from the model with that feedback, on four gels. Times are
  in hours.
synthetic: true
model: ../../data/raf-mek-erk/model.ant
data:
  - file: ../../data/raf-mek-erk/synthetic.csv
observables:
  pMEK: {formula: pMEK, scale: replicate, sigma: scale * noise_MEK}
  pERK: {formula: pERK, scale: replicate, sigma: scale * noise_ERK}
conditions:
  control: {steady_state: control}
  sorafenib: {sorafenib: 5, steady_state: control}
  UO126: {UO126: 30, steady_state: control}
parameters:
  k10: {bounds: [1e-5, 1e5]}
  k11: {bounds: [1e-5, 1e5]}
  tau1: {bounds: [1e-8, 1e8]}
  tau2: {bounds: [1e-8, 1e8]}
  k2: {bounds: [1e-5, 1e5]}
  k3: {bounds: [1e-5, 1e5]}
  k4: {bounds: [1e-5, 1e5]}
  k5: {bounds: [1e-5, 1e5]}
  k6: {bounds: [1e-5, 1e5]}
  K1: {bounds: [1e-5, 1e3]}
  K2: {bounds: [1e-5, 1e3]}
  K3: {bounds: [1e-5, 1e3]}
  noise_MEK: {bounds: [1e-5, 1e3]}
  noise_ERK: {bounds: [1e-5, 1e3]}
steady_states:
  method: hybrid
  formulas: {pRaf: steady_pRaf, pMEK: steady_pMEK, pERK: steady_pERK}
hypotheses:
  feedback: {}
  no feedback: {fixed: {feedback: 0}, without: [K1], nested_in: feedback}
fit: {starts: 50}
