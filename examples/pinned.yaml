title: Pinned aluminium strip, 1200 x 40 x 3 mm, with three channels
units: SI
beam:
  E: 7e10
  I: 9e-11
  density: 0.324
  damping_ratio: 0.01
  span: [0, 1.2]
  supports: [pinned, pinned]
  actuators:
    - patch: [0.2, 0.3]
    - patch: [0.5, 0.6]
    - patch: [0.9, 1.0]
  sensors: [0.3, 0.55, 0.85]
  disturbances: [{polynomial: [1]}]    # uniform
controller:
  type: tuned
  period: 2
  harmonics: 3
reference:
  - harmonics: {frequencies: [3.141592653589793], sin: [0.001]}
  - triangle: {period: 2, low: 0, high: 0.002}
  - 0.0005
disturbance: [-0.5]
duration: 10
