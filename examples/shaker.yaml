title: A shaker cancels 12 Hz at an accelerometer, on a steel cantilever of 580 x 50 x 6 mm
units: SI
beam:
  E: 2e11                      # Pa
  I: 9e-10                     # m^4
  density: 2.37                # kg/m
  damping_ratio: 0.008         # of every mode
  span: [0, 0.58]
  supports: [clamped, free]
  actuators: [{point: 0.35, gain: 4}]                              # u is in volts; the shaker gives 4 N for each
  sensors: [{acceleration: 0.55, bandwidth_hz: 200, gain: 0.01}]   # y is in volts, 0.01 for each m/s^2
  disturbances: [{point: 0.17}]
controller:
  type: tuned
  frequencies_hz: [12]         # not 0, as an accelerometer cannot see a constant
  sample_time: 0.0005
disturbance: [{harmonics: {frequencies_hz: [12], sin: [0.3]}}]     # N
duration: 1
