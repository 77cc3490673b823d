title: Raf/MEK/ERK signalling in HeLa cells after release from S-phase arrest
description: >
  The model and western blots of Fiedler et al., BMC Syst Biol 10:80 (2016), with the data and
  bounds of the PEtab benchmark collection. Its conditions 1, 2 and 3 are the control, sorafenib and
  UO126. Times are in hours.
model: ../../data/raf-mek-erk/model.ant
data:
  - file: ${DRIFTFIT_REFERENCE_DATA}/collection/Fiedler_BMCSystBiol2016/measurementData_Fiedler_BMCSystBiol2016.tsv
    columns:
      observable: observableId
      condition: simulationConditionId
      value: measurement
      replicate: observableParameters
observables:
  pMek: {formula: pMEK, scale: replicate, sigma: scale * noise_MEK}
  pErk: {formula: pERK, scale: replicate, sigma: scale * noise_ERK}
conditions:
  model1_data1: {steady_state: model1_data1}
  model1_data2: {sorafenib: 5, steady_state: model1_data1}
  model1_data3: {UO126: 30, steady_state: model1_data1}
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
fit: {starts: 100}
