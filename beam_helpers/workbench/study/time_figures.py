"""The figures of a case's summary that come from its motion in time, and whether response.csv can show that motion."""

import numpy as np

from ...loop.closed_loop import Loop
from ...loop.signals import Harmonics, Sampled
from ...numerics import Array
from ...numerics.threads import one_thread
from ..case_file.case import Case
from .long_run import LongRun, stroke

MIN_PER_PERIOD = 8  # with fewer samples than this, the lines between them lose over 7% of a sine's height


@one_thread
def time_figures(case: Case, loop: Loop) -> dict[str, float | None]:
    """Of these, only `peak_control` depends on the duration, and none on the samples. The loop must be stable."""
    run = LongRun(loop, case.reference, case.disturbance)
    return {
        "steady_state_error": run.steady_state_error(),
        "peak_control": run.peak_control(case.spec.duration),
        "steady_state_peak_control": run.steady_state_peak_control(),
        "stroke": max(map(stroke, case.reference)) or None,
        "settling_time": run.settling_time(),
        "period": run.steady.period,
    }


def sampling_warning(case: Case) -> str | None:
    """What to tell the user if straight lines through the rows of response.csv misrepresent a signal."""
    for name, signals in ("reference", case.reference), ("disturbance", case.disturbance):
        for i, signal in enumerate(signals):
            if not _is_shown(signal, case.times):
                return (
                    f"response.csv has a sample every {case.times[1]:.3g}, which is too few to show "
                    f"{name}[{i}]. The summary's figures do not depend on the samples. To see the motion, shorten "
                    "duration or raise samples."
                )
    return None


def _is_shown(signal: Harmonics | Sampled, times: Array) -> bool:
    step = times[1]
    if step * MIN_PER_PERIOD > signal.shortest_period * (1 + 1e-9):  # exactly enough, up to rounding, is enough
        return False
    if isinstance(signal, Harmonics):
        return True
    # Samples may hold detail far shorter than their period: a pulse that the rows miss, or a ripple that they alias.
    shown = signal(times)
    extent = np.ptp(np.append(shown, signal(signal.corners(0, min(times[-1], signal.period or np.inf)))))
    fraction = (np.sqrt(5) - 1) / 2  # of a step; irrational, so that no ripple is in phase both here and at the rows
    missed = signal(times[:-1] + fraction * step) - (shown[:-1] + fraction * np.diff(shown))
    # Losing a fifth of the range, or a twentieth of it on average, would be plain to see.
    return bool(np.ptp(shown) >= 0.8 * extent and np.abs(missed).mean() <= 0.05 * extent)
