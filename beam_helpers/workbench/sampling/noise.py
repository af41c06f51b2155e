"""How much white noise at the sensors moves the actuators, as a root mean square."""

import numpy as np

from .timing import TimedLoop, cached_discrete_system

MEMORY = 20  # time constants of the slowest pole, after which a sample's noise has 1e-17 of its power left


def sampled_rms_gain(loop: TimedLoop) -> float | None:
    """The RMS of ‖u‖ if each sample of each sensor has independent noise of RMS 1; None with no sample time.

    The state's covariance is Σ Aᵏ B Bᵀ (Aᵏ)ᵀ, and each squaring of A doubles the number of its terms. SciPy's solver of
    that Lyapunov equation fails in extreme units (tests/workbench/test_between_samples.py); the sum is alike in all.
    """
    if not loop.step:
        return None
    K = cached_discrete_system(loop.controller, loop.step)
    z = slice(-len(K.A), None)  # the controller's states come last
    covariance = np.zeros_like(loop.A)
    covariance[z, z] = K.B @ K.B.T
    power, samples = loop.A, 1
    while samples < len(loop.A) + MEMORY / (loop.margin * loop.step):  # a sample may first wait in each state
        covariance = covariance + power @ covariance @ power.T
        power, samples = power @ power, 2 * samples
    return float(np.sqrt(np.trace(K.C @ covariance[z, z] @ K.C.T)))
