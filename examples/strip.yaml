title: Aluminium strip, 300 x 25 x 1 mm, with a bonded patch, a tip mass and a strain gauge
units: SI
beam:
  E: 69e9                      # Pa
  I: {steps: {at: [0.01, 0.06], values: [2.1e-12, 6e-12, 2.1e-12]}}        # m^4; the patch stiffens the strip
  density: {steps: {at: [0.01, 0.06], values: [0.0675, 0.155, 0.0675]}}    # kg/m
  span: [0, 0.3]
  supports: [clamped, free]
  masses: [{at: 0.3, mass: 0.004}]       # kg
  damping_ratio: [0.011, 0.005]          # the first mode, then all the others
  measured_frequencies_hz: [8.2]
  actuators: [{piezo: [0.01, 0.06]}]     # u is the patch's bending moment, in N m
  sensors: [{curvature: [0.02, 0.03]}]   # a gauge opposite the patch, in 1/m; beside it, it would see no static bending
  disturbances: [{point: 0.3}]
controller:
  type: tuned
  period: 1
  harmonics: 5
  sample_time: 0.001
reference: [{triangle: {period: 1, low: 0, high: 0.05}}]
disturbance: [{harmonics: {frequencies_hz: [3], sin: [0.002]}}]   # N
duration: 10
