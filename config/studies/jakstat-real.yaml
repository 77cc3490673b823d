title: JAK-STAT signalling, with the receptor as an unknown input
description: >
  The blots of Swameye et al., PNAS 100:1028 (2003). The phosphorylated receptor is measured with no
  standard deviations, and its course is estimated with the rates. Times are in minutes.
model: ../../data/jakstat/model.ant
data:
  - file: ${DRIFTFIT_REFERENCE_DATA}/jakstat/swameye.tsv
    columns: {pSTAT: pSTAT_au, sigma_pSTAT: pSTAT_au_std, tSTAT: tSTAT_au,
              sigma_tSTAT: tSTAT_au_std, pEpoR: pEpoR_au}
observables:
  pSTAT: {formula: P + 2 * D, scale: shared, offset: shared, sigma: data}
  tSTAT: {formula: S + P + 2 * D, scale: shared, offset: shared, sigma: data}
  pEpoR: {formula: u}
inputs:
  u: {positive: true}
parameters:
  p1: {bounds: [1e-2, 1e3]}
  p2: {bounds: [1e-2, 1e3]}
  p3: {bounds: [1e-3, 1e2]}
  p4: {bounds: [1e-3, 1e2]}
  scale_pSTAT: {bounds: [0.1, 10]}
  scale_tSTAT: {bounds: [0.1, 10]}
fit: {method: variational, starts: 6}
