"""Warnings about a result that is stable but should not be trusted or is of little use, each with its cure."""

from typing import Any

import numpy as np

from ...design.errors import DesignError
from ...design.reduced_order import reduced_order_controller
from ...loop.signals import Harmonics, Sampled
from ...model.galerkin import galerkin
from ...numerics import Array
from ...numerics.notices import collected
from ..case_file.case import Case
from .stress import Rig
from .time_figures import sampling_warning

FRAGILE_SENSITIVITY = 2.5  # leaves a phase margin of only 23°
FRAGILE_FREQUENCIES = 0.03  # temperature and clamping alone can move a rig's frequencies by this much
SLOW_PERIODS = 50  # for a tenfold decay
UNSETTLED = 3  # margin × duration; the transient is then still 5% of its size

TUNE = "Write type: tuned under controller"


def advice(case: Case, summary: dict[str, Any]) -> list[str]:
    found = [_light_damping(case, summary), _fragile(case, summary), _slow(case, summary)]
    found += [_required_lag(summary), sampling_warning(case)]
    for name, signals in ("reference", case.reference), ("disturbance", case.disturbance):
        for i, signal in enumerate(signals, 1):
            label = f"The {name}" if len(signals) == 1 else f"{name.capitalize()} {i}"
            found.append(_untracked(label, signal, case.frequencies, summary["margin"]))
    return [sentence for sentence in found if sentence]


def _light_damping(case: Case, summary: dict[str, Any]) -> str | None:
    margin = summary["light_damping_margin"]
    if margin > 0:
        return None
    cure = "Give the measured damping_ratio of each mode instead of d_kv"
    if case.beam.damping_ratio is not None:
        cure = "If the higher modes' ratios were not measured, give the first mode's damping_ratio for all"
    return (
        f"The loop is unstable (margin {margin:.3g}) if the higher modes are as lightly damped as the first, as on "
        f"many real beams. {cure}{'' if case.spec.controller.type == 'tuned' else ', and write type: tuned'}."
    )


def _fragile(case: Case, summary: dict[str, Any]) -> str | None:
    faults = []
    peak = max(summary["peak_sensitivity"], summary["worst_peak_sensitivity"] or 0)
    if peak > FRAGILE_SENSITIVITY:
        faults.append(f"its peak sensitivity is {peak:.3g}, where 2 is usual")
    change = min((factor - 1 for factor in summary["frequency_range"]), key=abs)
    if abs(change) < FRAGILE_FREQUENCIES:
        direction = "lower" if change < 0 else "higher"
        faults.append(f"it goes unstable if the natural frequencies are {abs(change):.1%} {direction}")
    if not faults:
        return None
    cure = f"{TUNE}, which keeps the peak sensitivity at 2 with the frequencies 3% off"
    if case.spec.controller.type == "tuned":
        cure = "Leave max_sensitivity at 2, and the tolerance on frequency at 0.03 or more"
    return f"The loop is fragile: {', and '.join(faults)}. {cure}."


def _required_lag(summary: dict[str, Any]) -> str | None:
    if "required_lag" not in summary["tuning"]:
        return None
    return (
        f"The controller relies on the loop's lag of {summary['tuning']['required_lag']:.3g}, its sample time plus its "
        "delay, and may be unstable with a shorter one. Measure the rig's delay before you use it."
    )


def _slow(case: Case, summary: dict[str, Any]) -> str | None:
    margin, settings = summary["margin"], case.spec.controller
    tenfold = np.log(10) / margin
    tracked = case.frequencies[case.frequencies > 0]
    # The period of the task: of the slowest tracked wave or, if only constants are tracked, of the first mode.
    period = 2 * np.pi / (tracked[0] if tracked.size else case.beam.computed_frequencies(1)[0])
    if tenfold > SLOW_PERIODS * period:
        if settings.is_tuned:
            cure = "Narrow the tolerances, raise max_sensitivity, or track fewer frequencies, away from the resonances"
            if case.timing.lag > period / 4:
                cure = "Shorten the sample time and the delay"
        elif shift := _faster_shift(case, summary, period):
            cure = f"{TUNE}, or set alpha1 and alpha2 to {shift:g}"
        else:
            cure = TUNE
        return f"The loop is very slow: a transient needs {tenfold / period:,.0f} periods to shrink tenfold. {cure}."
    if margin * case.spec.duration < UNSETTLED:
        return f"The run ends before the loop has settled. Raise duration to {2 * tenfold:.2g} to see it settle."
    return None


def _faster_shift(case: Case, summary: dict[str, Any], period: float) -> float | None:
    """A value for both shifts that has been tried, and makes the loop at least three times as fast."""
    settings = case.spec.controller
    if settings.type != "reduced_order":
        return None
    model = galerkin(case.beam, summary["n"])
    weights = settings.model_dump(include={"weights", "Q0", "Q1", "Q2", "R1", "R2"})
    for per_period in 0.2, 0.05:  # a tenfold decay in about 6 periods, or in 25
        shift = float(f"{per_period / period:.1g}")
        try:
            with collected():  # an unstable design is passed over below
                controller = reduced_order_controller(
                    model, case.frequencies, settings.order, alpha1=shift, alpha2=shift, **weights
                )
        except DesignError:
            continue
        if Rig(controller, case.timing).on(model.finer()).margin > 3 * summary["margin"]:
            return shift
    return None


def _untracked(label: str, signal: Harmonics | Sampled, frequencies: Array, margin: float) -> str | None:
    omega, power = _spectrum(signal)
    # At a distance δ from a tracked frequency, about δ/margin of the signal is left in the error.
    distance = np.abs(omega[:, None] - frequencies).min(axis=1)
    missed = distance > np.maximum(0.1 * margin, 1e-9 * omega)
    # A tracked offset must not hide a missed motion, unless that is a mere ripple on it.
    moving = omega > 0
    parts = [np.full(len(omega), True)] + ([moving] if power[moving].sum() > 1e-3 * power.sum() else [])
    share = max(power[part & missed].sum() / (power[part].sum() or 1) for part in parts)
    if share <= 0.5:
        return None
    order = np.argsort(-power * missed)[:4]
    strongest = np.sort(omega[order][(power * missed)[order] > 0.01 * power[order[0]]])
    cure = f"Track these too, in Hz: {', '.join(f'{w / (2 * np.pi):.6g}' for w in strongest)}."
    if strongest[-1] and np.isclose(frequencies, strongest[-1] / (2 * np.pi), rtol=1e-3, atol=0).any():
        cure = "The controller's frequencies look like Hz, but are read as rad/s. Write them as frequencies_hz."
    elif strongest[-1] and np.isclose(frequencies, strongest[-1] * 2 * np.pi, rtol=1e-3, atol=0).any():
        cure = "Its frequencies look like Hz, but are read as rad/s. Write them as frequencies_hz."
    return f"{label} is mostly not tracked: {share:.0%} of its power lies outside the controller's frequencies. {cure}"


def _spectrum(signal: Harmonics | Sampled) -> tuple[Array, Array]:
    """The frequencies of the signal's lasting part, and the mean square at each."""
    if isinstance(signal, Harmonics):
        omega = np.abs(signal.frequencies)
        return omega, np.where(omega > 0, (signal.sin**2 + signal.cos**2) / 2, signal.cos**2)
    if not signal.period:
        return np.zeros(1), signal.values[-1:] ** 2
    count = max(4096, len(signal.t))  # ample for the harmonics that could hold half the power
    power = np.abs(np.fft.rfft(signal(np.arange(count) * signal.period / count)) / count) ** 2
    power[1:] *= 2
    return 2 * np.pi / signal.period * np.arange(len(power)), power
