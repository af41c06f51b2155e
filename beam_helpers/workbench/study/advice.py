"""Warnings about a result that is stable but should not be trusted or is of little use, each with its cure."""

import numpy as np

from ...loop.signals import Sampled
from ...model.galerkin import Model
from ..antiresonances import antiresonance_warnings
from ..case_file.case import Case
from ..modes import bending_frequency
from ..wording import UP, amount, number
from .signal_advice import signal_advice
from .verdict import Summary

FRAGILE_SENSITIVITY = 2.5  # leaves a phase margin of only 23°
FRAGILE_FREQUENCIES = 0.03  # temperature and clamping alone can move a rig's frequencies by this much
HARD_START = 3  # times the settled peak control
SLOW_PERIODS = 50  # for a tenfold decay
UNSETTLED = 3  # margin × duration; the transient is then still 5% of its size

TUNE = "Write type: tuned under controller"


def advice(case: Case, model: Model, summary: Summary) -> list[str]:
    found = [
        _light_damping(case, summary),
        _fragile(case, summary),
        _slow(case, model, summary),
        _required_lag(case, summary),
        *antiresonance_warnings(model, case.frequencies),
        _start(case, summary),
        *signal_advice(case, summary["margin"]),
    ]
    return list(filter(None, found))


def _start(case: Case, summary: Summary) -> str | None:
    peak = summary["sampled_peak_control"] or summary["peak_control"]
    settled = summary["worst_steady_state_peak_control"] or summary["steady_state_peak_control"]
    # A path that is played once and comes back needs little once settled, however gently it starts.
    once = [abs(signal.values) for signal in case.signals if isinstance(signal, Sampled) and not signal.period]
    if peak <= HARD_START * settled or any(2 * sizes[-1] < sizes.max() for sizes in once):
        return None
    start, enough = (amount(control, case.units.u) for control in (peak, settled))
    return (
        f"The start from rest needs a control of {start}, where {enough} is enough once settled. "
        "Saturation is not modelled, so bring the reference in slowly, or size the actuator for the start."
    )


def _light_damping(case: Case, summary: Summary) -> str | None:
    margin = summary["light_damping_margin"]
    if margin is None or margin > 0:
        return None
    cure = "Give the measured damping_ratio of each mode instead of d_kv"
    if case.beam.damping_ratio is not None:
        cure = "If the higher modes' ratios were not measured, give the first mode's damping_ratio for all"
    if case.spec.controller.type != "tuned":
        cure += ", and write type: tuned"
    return (
        f"The loop is unstable (margin {amount(margin, case.units.rate)}) if the higher modes are as lightly damped as "
        f"the first, as on many real beams. {cure}."
    )


def _fragile(case: Case, summary: Summary) -> str | None:
    faults, settings = [], case.spec.controller
    peak = summary["worst_peak_sensitivity"] or summary["peak_sensitivity"]
    over_bound = peak > (settings.sensitivity_bound or np.inf)
    if over_bound or peak > FRAGILE_SENSITIVITY:
        faults.append(f"its peak sensitivity is {peak:.3g}, where 2 is usual")
    change = min((factor - 1 for factor in summary["frequency_range"]), key=abs)
    if abs(change) < FRAGILE_FREQUENCIES:
        direction = "lower" if change < 0 else "higher"
        per_cent = number(100 * abs(change), 2, UP)  # so that it is past the limit
        faults.append(f"it goes unstable if the natural frequencies are {per_cent}% {direction}")
    if not faults:
        return None
    cure = f"{TUNE}, which keeps the peak sensitivity at 2 with the frequencies 3% off"
    if over_bound:
        cure = (
            f"Narrow the tolerances{', or filter the sensors at a lower frequency' if case.timing.has_filters else ''}"
        )
    elif settings.type == "tuned":
        cure = "Leave max_sensitivity at 2, and the tolerance on frequency at 0.03 or more"
    text = f"The loop is fragile: {', and '.join(faults)}. {cure}."
    if peak > FRAGILE_SENSITIVITY and len({(sensor.kind, sensor.gain) for sensor in case.spec.beam.sensors}) > 1:
        text += (
            " The peak sensitivity, unlike the stability, depends on the sensors' units: first give them gains that "
            "make their readings alike in size."
        )
    return text


def _required_lag(case: Case, summary: Summary) -> str | None:
    if "required_lag" not in summary["tuning"]:
        return None
    lag = case.units.lag(summary["tuning"]["required_lag"])
    return (
        f"The controller relies on the loop's lag of {lag}, its sample time plus its "
        "delay, and may be unstable with a shorter one. Measure the rig's delay before you use it."
    )


def _slow(case: Case, model: Model, summary: Summary) -> str | None:
    margin = summary["margin"]
    tenfold = np.log(10) / margin
    tracked = case.frequencies[case.frequencies > 0]
    # The period of the task. A set point has none, and is reached no sooner than the beam and the lag allow.
    omega = tracked[0] if tracked.size else bending_frequency(model)
    period = max(2 * np.pi / omega, case.timing.lag)
    if tenfold > SLOW_PERIODS * period:
        cure = f"{TUNE}, which suits the shifts and weights to the beam's own speed"
        if case.spec.controller.is_tuned:
            cure = "Narrow the tolerances, raise max_sensitivity, or track fewer frequencies, away from the resonances"
            if case.timing.lag > period / 4:  # it turns the phase by over 90°
                cure = "Shorten the sample time and the delay"
        return f"The loop is very slow: a transient needs {tenfold / period:,.0f} periods to shrink tenfold. {cure}."
    if margin * case.spec.duration < UNSETTLED:
        enough = amount(2 * tenfold, case.units.time, 2)
        return f"The run ends before the loop has settled. Raise duration to {enough} to see it settle."
    return None
