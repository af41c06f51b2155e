"""How far the natural frequencies, the gain or the delay may change before the loop, as it will run, is unstable.

Each range is found by a scan outward from the case's own value, and its ends by the loop's eigenvalues.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize

from ...loop.robustness import delay_changes
from ...numerics import Array
from .as_run import AsRun

# The factors tried, outward from 1. A loop that is stable at all of them reports the last.
FREQUENCY_FACTORS = np.geomspace(1, 2, 71)[1:]  # steps of 1%, the width of a lightly damped mode
GAIN_FACTORS = np.geomspace(1, 100, 31)[1:]  # steps of 17%
# The changes of a sampled loop's delay that are tried: in sample times, and as multiples of what its phase allows.
WITHIN_SAMPLES = np.geomspace(1 / 32, 2, 19)  # a mode that aliases goes through a whole cycle within two
AROUND_ESTIMATE = np.array([0.9, 1.001, 1.1, 1.3, 1.6, 2, 3])
MOST_WAITING = 100  # further inputs on their way, each of which is a state of the loop
ACCURACY = 1e-5  # of a limit's distance

Margin = Callable[[float], float | None]  # None for a loop that cannot be judged


def factor_range(margin: Margin, factors: Array) -> list[float]:
    """The factors below and above 1 at which the margin first changes sign, or past which it cannot be judged."""
    limits = []
    for outward in 1 / factors, factors:
        # The search is for the distance from 1, so that the narrowest range gets its digits too.
        change = _first_loss(lambda change: margin(1 + change), outward - 1)
        limits.append(float(outward[-1]) if change is None else 1 + change)
    return limits


def delay_range(run: AsRun) -> list[float]:
    """The values of `delay` between which the loop is stable. The upper one is infinite if no delay is too long.

    In continuous time a delay only turns the phase of the loop's gain, which gives both ends. In a sampled loop that
    holds for whole samples. A part of a sample also changes how the high modes alias, so there it is an estimate.
    """
    timing = run.case.timing
    delay, step = timing.delay, timing.sample_time
    less, more = delay_changes(run.loop)
    if not step:
        return [max(delay - less, 0), delay + more]

    def margin(change: float) -> float:
        return run.quick_loop(run.model, replace(timing, delay=delay + change)).margin

    def changes(estimate: float, most: float) -> Array:
        tried = np.union1d(step * WITHIN_SAMPLES, estimate * AROUND_ESTIMATE)
        return tried[tried < most]

    shorter = _first_loss(margin, -np.append(changes(less, delay), delay))
    longer = _first_loss(margin, changes(more, step * MOST_WAITING / run.model.B.shape[1]))
    return [0.0 if shorter is None else delay + shorter, delay + (more if longer is None else longer)]


def _first_loss(margin: Margin, changes: Array) -> float | None:
    """The change just short of where the margin first changes sign; None if it is positive at all the `changes`."""

    def judged(change: float) -> float:
        return margin(change) or -1  # a loop that cannot be judged counts as unstable

    stable = 0.0
    for change in changes:
        if judged(change) < 0:
            return (1 - ACCURACY) * optimize.brentq(judged, stable, change, xtol=1e-12 * abs(change), rtol=ACCURACY)
        stable = change
    return None
