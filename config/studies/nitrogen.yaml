title: Dietary nitrogen after a protein meal
description: >
  The 13 compartments of Juillet, Bos, Gaudichon, Tomé and Fouillet, Parameter Estimation for Linear
  Compartmental Models (2009), with the box of their Table 1. The data are synthetic, from their
  Table 4 with 1 % noise. Times are in minutes.
synthetic: true
model: ../../data/nitrogen/model.ant
data:
  - file: ../../data/nitrogen/synthetic.csv
observables:
  # One measurement says nothing of its noise.
  E: {formula: E, sigma: 0.09}
  SEP: {formula: SEP, sigma: power}
  PL: {formula: PL, sigma: power}
  BU: {formula: BU, sigma: power}
  UU: {formula: UU, sigma: power}
  UA: {formula: UA, sigma: power}
parameters:
  p2_1: {bounds: [1e-3, 1e-1]}
  p2_5: {bounds: [1e-4, 1e-2]}
  p4_3: {bounds: [1e-4, 1e-1]}
  p5_2: {bounds: [1e-3, 1e-1]}
  p5_3: {bounds: [1e-4, 1e-1]}
  p5_6: {bounds: [1e-5, 1e-3]}
  p5_8: {bounds: [1e-5, 1e-2]}
  p5_11: {bounds: [1e-4, 1e-2]}
  p6_5: {bounds: [1e-3, 1e-1]}
  p7_5: {bounds: [1e-3, 1e-1]}
  p8_5: {bounds: [1e-3, 1e-1]}
  p8_9: {bounds: [1e-3, 1e-1]}
  p9_8: {bounds: [1e-2, 1e0]}
  p9_10: {bounds: [1e-5, 1e-3]}
  p10_9: {bounds: [1e-3, 1e-1]}
  p11_5: {bounds: [1e-3, 1e-1]}
  p12_11: {bounds: [1e-4, 1e-2]}
  p13_5: {bounds: [1e-5, 1e-2]}
  p13_9: {bounds: [1e-5, 1e-3]}
fit: {method: staged, starts: 20}
