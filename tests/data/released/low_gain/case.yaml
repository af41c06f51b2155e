# Do not edit: summary.json and controller.npz beside it are what version 0.1.0 made of this case.
beam:
  E: 10
  I: 1
  d_kv: 0.01
  d_v: 0.4
  actuators: [{patch: [-0.5, 0]}]
  sensors: [0.3]
controller: {type: low_gain, frequencies: [0, 3], gain: 0.1}
reference: [{harmonics: {frequencies: [3, 7], sin: [1, 0.1]}}]
duration: 20
