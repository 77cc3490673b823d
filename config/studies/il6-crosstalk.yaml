title: IL-6 and GM-CSF crosstalk in keratinocytes
description: >
  Western blots of phospho-STAT-3 and SOCS-3 in HaCaT A5 cells, three gels each, as raw light units.
  Data and model are from A. Sommer, Numerical Methods for Parameter Estimation in Dynamical Systems
  with Noise, dissertation, Heidelberg University (Tables 3.3, 3.4, 3.8 and 3.11). Times are in
  minutes.
model: ../../data/il6-crosstalk/model.ant
data:
  - file: ../../data/il6-crosstalk/pstat3.csv
  - file: ../../data/il6-crosstalk/socs3.csv
observables:
  pSTAT3:
    formula: pSTAT3
    unit: nmol/mL
    normalise: {method: amplification, baseline: 4.511127e-4}
    # Only checked: it is too noisy to divide by.
    calibrator: recSTAT3
    sigma: data
  SOCS3:
    formula: SOCS3 / p_SOCS
    unit: light units
    sigma: data
conditions:
  # 100 ng/mL of either cytokine is 0.004 nmol/mL.
  IL6+: {IL6_added: 0.004}
  IL6+/GMCSF-: {IL6_added: 0.004, GMCSF: 0, GMCSF_unblocked: 0}
  IL6+/GMCSF+: {IL6_added: 0.004, GMCSF_added: 0.004}
  unstim: {}
# p1, p3, p4, p6 and p12 keep the model's values, as in Table A.2.
parameters:
  p2: {bounds: [1e-1, 1e4]}
  p5: {bounds: [1e2, 1e7]}
  p7: {bounds: [1e1, 1e6]}
  p8: {bounds: [1e-3, 1e2]}
  p9: {bounds: [1e-4, 1e1]}
  p10: {bounds: [1e-4, 1e1]}
  p11: {bounds: [1e-4, 1e1]}
  p_SOCS: {bounds: [1e-12, 1e-7]}
fit: {starts: 50}
# The dose response of section 3.8.2, which the fit does not see. The cells were stimulated for 15
# minutes; the thesis compares them with the model at 12.
predictions:
  conditions:
    0.1 ng/mL: {IL6_added: 0.004, GMCSF_added: 4e-6}
    1 ng/mL: {IL6_added: 0.004, GMCSF_added: 4e-5}
    10 ng/mL: {IL6_added: 0.004, GMCSF_added: 4e-4}
    100 ng/mL: {IL6_added: 0.004, GMCSF_added: 4e-3}
  times: [12, 15]
  formulas: {fold of pSTAT3: pSTAT3 / 4.511127e-4}
  measured:
    - {quantity: fold of pSTAT3, condition: 0.1 ng/mL, time: 15, value: 14.9}
    - {quantity: fold of pSTAT3, condition: 1 ng/mL, time: 15, value: 13.1}
    - {quantity: fold of pSTAT3, condition: 10 ng/mL, time: 15, value: 11.6}
    - {quantity: fold of pSTAT3, condition: 100 ng/mL, time: 15, value: 11.3}
