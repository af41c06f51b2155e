title: The beam of arXiv:2104.08025, Section 4
beam:
  E: 10
  I: 1
  d_kv: 0.01
  d_v: 0.4
  actuators:                   # coefficients of 1, x, x^2, ...
    # (1 + x)^2 (1 - x)^6 / 3
    - polynomial: [0.3333333333333333, -1.3333333333333333, 1.3333333333333333, 1.3333333333333333, -3.3333333333333335,
                   1.3333333333333333, 1.3333333333333333, -1.3333333333333333, 0.3333333333333333]
    # (1 + x)^6 (1 - x)^2 / 3
    - polynomial: [0.3333333333333333, 1.3333333333333333, 1.3333333333333333, -1.3333333333333333, -3.3333333333333335,
                   -1.3333333333333333, 1.3333333333333333, 1.3333333333333333, 0.3333333333333333]
  sensors: [-0.6, 0.3]
  disturbances:
    # (1 + x)^2 (1 - x)^2 / 3
    - polynomial: [0.3333333333333333, 0, -0.6666666666666666, 0, 0.3333333333333333]
controller:
  period: 2
  harmonics: 10
  n: 39
  order: 4
  alpha1: 2
  alpha2: 0.8
  weights: coefficients
reference:
  - triangle: {period: 2, low: 0.1, high: 0.5}
  - 0
disturbance:                   # sin(pi t) + 0.4 cos(3 pi t)
  - harmonics: {frequencies: [3.141592653589793, 9.42477796076938], sin: [1, 0], cos: [0, 0.4]}
duration: 16
samples: 601
simulation_n: 69
