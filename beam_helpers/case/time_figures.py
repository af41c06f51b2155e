"""The figures of a case's summary that come from its motion in time."""

import numpy as np

from ..loop.closed_loop import Loop
from ..loop.signals import Harmonics, Sampled
from ..loop.simulation import simulate, steady_state
from ..numerics import Array
from .loading import Case


def time_figures(case: Case, loop: Loop) -> dict[str, float | None]:
    signals = case.reference, case.disturbance
    settled = steady_state(loop, _fine_grid(case, _longest_cycle(case)), *signals)
    run = simulate(loop, np.union1d(case.times, _fine_grid(case, case.spec.duration)), *signals)
    return {
        "steady_state_error": float(np.linalg.norm(settled.error, axis=0).max()),
        "peak_control": float(np.abs(run.inputs).max()),
        "steady_state_peak_control": float(np.abs(settled.inputs).max()),
    }


def _longest_cycle(case: Case) -> float:
    """A time that shows the whole steady state: the duration, or the longest period if that is longer."""
    periods = [case.spec.duration]
    for signal in case.reference + case.disturbance:
        if isinstance(signal, Harmonics):
            periods += [2 * np.pi / abs(omega) for omega in signal.frequencies if omega]
        elif signal.period:
            periods.append(signal.period)
    return max(periods)


def _fine_grid(case: Case, duration: float) -> Array:
    """Times at which to look for a peak: an even grid and, unless they are very many, the signals' corners."""
    grid = np.linspace(0, duration, min(4 * case.enough_samples(duration) - 3, 100_001))
    corners = [
        signal.corners(0, duration) for signal in case.reference + case.disturbance if isinstance(signal, Sampled)
    ]
    return np.unique(np.concatenate([grid, *(times[: 100_000 // len(corners)] for times in corners)]))
