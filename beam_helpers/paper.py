"""The settings of Section 4 of arXiv:2104.08025.

The paper leaves out the triangle's size and the time spans; those are the values in the authors' scripts.
"""

import numpy as np

from .loop.signals import Signal, harmonics, triangle
from .model.beam import Beam

BEAM = Beam(
    E=10,
    I=1,
    d_kv=0.01,
    d_v=0.4,
    actuators=[lambda x: (1 + x) ** 2 * (1 - x) ** 6 / 3, lambda x: (1 + x) ** 6 * (1 - x) ** 2 / 3],
    sensors=[-0.6, 0.3],
    disturbances=[lambda x: (1 + x) ** 2 * (1 - x) ** 2 / 3],
)
N_DESIGN, N_SIMULATION = 39, 69
PERIOD, Q = 2.0, 10
ORDER, ALPHA1, ALPHA2 = 4, 2.0, 0.8
LOW_GAIN, LOW_GAIN_Q = 0.076, 5

FREQUENCIES = np.pi * np.arange(Q + 1)
REFERENCE: tuple[Signal, ...] = (triangle(PERIOD, low=0.1, high=0.5), 0)
DISTURBANCE: tuple[Signal, ...] = (harmonics([np.pi, 3 * np.pi], sin=[1, 0], cos=[0, 0.4]),)
TIMES = np.linspace(0, 16, 601)
LOW_GAIN_TIMES = np.linspace(0, 50, 2001)
