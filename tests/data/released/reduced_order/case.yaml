# Do not edit: summary.json and controller.npz beside it are what version 0.1.0 made of this case.
title: Stored case, with a 50 µm stroke
beam:
  E: 7e10
  I: 9e-11
  density: 0.324
  d_kv: 1.5e7
  d_v: 0.1
  span: [0, 1.2]
  supports: [clamped, pinned]
  actuators: [{patch: [0.2, 0.4]}, {csv: load.csv, scale: [0.001, 1]}, {piezo: [0.5, 0.6]}]
  sensors: [0.35, 0.85]
  disturbances: [{polynomial: [1, -0.5]}, {point: 0.7}, {patch: [0.9, 1.1]}]
controller:
  type: reduced_order
  period: 2
  harmonics: 3
  n: 16
  order: 6
  alpha1: 2.5
  alpha2: 1
  weights: energy
  Q0: 2
  Q1: 1.5
  Q2: 0.5
  R1: 0.8
  R2: 1.2
  sample_time: 0.0005
reference:
  - {csv: path.csv, columns: [3, 2], decimal: ",", scale: [0.001, 1e-6], period: 2}
  - triangle: {period: 2, low: -1e-5, high: 3e-5}
disturbance:
  - harmonics: {frequencies: [3.141592653589793, 5], sin: [0.01, 0], cos: [0, 0.002]}
  - -0.005
  - {csv: gust.csv, repeat: false}
duration: 8
samples: 801
simulation_n: 30
