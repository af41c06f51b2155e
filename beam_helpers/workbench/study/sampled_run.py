"""The run from rest as the rig makes it: with the exported discrete controller, its hold and its delay.

The disturbances act between the samples too. But the loop is linear, so its error is the plant's answer to the held
controls, plus the error with no control, which the continuous simulation gives exactly at any time.
"""

import numpy as np

from ...loop.simulation import respond
from ...numerics.notices import AccuracyWarning, warn
from ..case_file.case import Case
from ..sampling.timing import TimedLoop, cached_discrete_system
from ..wording import amount
from .long_run import LIFETIME, LongRun, without_control

MOST_READINGS = 1_000_000  # of all the sensors together; they take about twenty seconds
SETTLED_SAMPLES = 100_000  # over which the samples of a motion that repeats drift through its phases


def sampled_peak_control(case: Case, running: TimedLoop, continuous: LongRun) -> float | None:
    """The largest magnitude of any output of the discrete controller, until `duration`; None with no sample time."""
    if not (step := running.step):
        return None
    settled = continuous.repeated_by + LIFETIME / running.margin + SETTLED_SAMPLES * step
    steps = int(min(case.spec.duration, settled) / step + 1e-9)  # a whole number, up to rounding, stays whole
    sensors = len(running.plant.C)
    peak = 0.0
    if steps > MOST_READINGS // sensors:
        steps, peak = MOST_READINGS // sensors, continuous.peak_control(case.spec.duration)
        end = amount(steps * step, case.units.time)
        warn(
            f"The sampled loop was simulated for {steps:,} samples only, until the time {end}. For the "
            "rest of the run, sampled_peak_control takes the continuous loop's peak. Shorten duration to avoid that.",
            AccuracyWarning,
        )

    idle = without_control(continuous.loop.model)
    uncontrolled = respond(idle, step * np.arange(steps or 1), case.signals, 0, np.zeros(len(idle.A)))
    K = cached_discrete_system(running.controller, step)
    state, z = np.zeros(len(running.A)), slice(-len(K.A), None)  # the controller's states come last
    for error in uncontrolled.error.T:
        state = running.A @ state
        state[z] += K.B @ error
        peak = max(peak, abs(K.C @ state[z]).max())
    return float(peak)
