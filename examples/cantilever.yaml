title: Steel cantilever, 500 x 30 x 2 mm, with a piezo patch at the root
units: SI
beam:
  E: 2.1e11                    # Pa
  I: 2e-11                     # m^4
  density: 0.471               # kg/m
  damping_ratio: 0.007         # of every mode
  span: [0, 0.5]
  supports: [clamped, free]
  actuators: [{piezo: [0.02, 0.12]}]   # u is the patch's bending moment, in N m
  sensors: [0.5]
  disturbances: [{point: 0.25}]
controller:
  type: tuned
  period: 1
  harmonics: 5
  sample_time: 0.001
reference: [{csv: stroke.csv}] # a 1 mm stroke with a rest at each end
disturbance: [0.1]             # N
duration: 10
