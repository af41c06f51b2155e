"""A summary in an engineer's words: whether it is stable, how well it tracks, what that takes, and for which beams."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...loop.signals import Harmonics
from ...model.modal import ModalPlant
from ...numerics import Array
from ..case_file.case import Case
from ..case_file.schema import Section
from .as_run import NO_ERROR
from .spectra import Lines, disturbed
from .stress import FREQUENCY_FACTORS

Summary = dict[str, Any]  # the contents of summary.json


def verdict(case: Case, model: ModalPlant, summary: Summary, uncontrolled_error: float | None) -> list[str]:
    stable = f"The loop is stable with {case.timing}." if case.timing.keys else "The loop is stable."
    if summary["delay_margin"] and not case.timing.lag:
        stable += f" A delay of {summary['delay_margin']:.2g} would make it unstable, so give the rig's sample_time."
    if summary["tolerances"]:
        widths = ", ".join(f"{name} ±{percent(width)}" for name, width in summary["tolerances"].items())
        peak = summary["worst_peak_sensitivity"]
        holds = f"Within the tolerances ({widths}) it stays stable, with a peak sensitivity of at most {peak:.3g}."
    else:
        holds = f"It is {stable_range(summary['frequency_range'], FREQUENCY_FACTORS)} on the natural frequencies."
    scope = f"It was found stable on {summary['checked_on']}; the other figures come from a single Galerkin model."
    if case.timing.lag:
        residual_too = "" if case.timing.sample_time else "the residual error, "
        scope += (
            f" That check, {residual_too}the settling time and the settled control are those of "
            f"{simulated_loop(summary)}."
        )
    return [
        stable,
        f"The residual error is {residual(case, model, summary, uncontrolled_error)}.",
        f"The settling time is {settling(summary)}.",
        f"The peak control from rest is {effort(case, summary)}.",
        "Saturation is not modelled: if an actuator clips, the controller winds up, and the error can grow to several "
        "times that with no control.",
        holds,
        scope,
    ]


def simulated_loop(summary: Summary) -> str:
    """What stands for a loop with a sample time or a delay."""
    lag = "behind the lag that it relies on" if "required_lag" in summary["tuning"] else "with no delay"
    return f"the continuous loop, {lag}"


def residual(case: Case, model: ModalPlant, summary: Summary, uncontrolled_error: float | None) -> str:
    """With a sample time it is the sampled loop's, since the continuous loop's may be zero where the rig's is large."""
    sensors, stroke, sampled = case.spec.beam.sensors, summary["stroke"], summary["sampled_steady_state_error"]
    error = summary["steady_state_error"] if sampled is None else sampled
    rounding = NO_ERROR * (stroke or signal_size(case, model))
    if error <= rounding:
        size = "zero, up to rounding,"
    elif stroke:
        size = f"{percent(error / stroke)} of the stroke: {in_volts(error, sensors)} in {in_volts(stroke, sensors)},"
    else:
        size = in_volts(error, sensors)

    if uncontrolled_error is None and error <= rounding:
        return f"{size} in the continuous loop. Sampling can leave some between the samples"
    if uncontrolled_error is None:
        return size.removesuffix(",")
    uncontrolled = in_volts(uncontrolled_error, sensors) if uncontrolled_error > rounding else "zero too"
    return f"{size} in the sampled loop, at the samples and between them. With no control it is {uncontrolled}"


def signal_size(case: Case, model: ModalPlant) -> float:
    """Of the signals as the sensors would read them at the tracked frequencies. Rounding error goes with it."""
    sizes = [
        np.hypot(signal.sin, signal.cos).sum() if isinstance(signal, Harmonics) else abs(signal.values).max()
        for signal in case.signals
    ]
    references, loads = np.split(np.array(sizes), [len(case.reference)])
    readings = disturbed(model, case.timing, Lines(case.frequencies, np.tile(loads, (len(case.frequencies), 1))))
    return float(max(references.max(), abs(readings.phasors).max()))


def settling(summary: Summary) -> str:
    time, period = summary["settling_time"], summary["period"]
    if not time:
        return "zero, as there is no transient"
    periods = f"{number(time / period)} periods, or " if period else ""
    return f"{periods}{number(time)} units of time"


def effort(case: Case, summary: Summary) -> str:
    def control(key: str) -> str:
        return in_volts(summary[key], case.spec.beam.actuators)

    start = f"{control('peak_control')} in the continuous loop"
    if summary["sample_time"]:
        start = f"{control('sampled_peak_control')} in the sampled loop, and {start}"
    text = f"{start}. Once settled it is {control('steady_state_peak_control')}"
    if summary["worst_steady_state_peak_control"]:
        text += f", or {control('worst_steady_state_peak_control')} at worst over the tolerances"
    return text


def stable_range(factors: list[float], tried: Array) -> str:
    """A limit at the end of the search, which is the last factor `tried` or its inverse, is no limit of the loop's."""
    (low, high), widest = factors, tried[-1]
    lower = _factor(low, 3) + (" or less" if low == 1 / widest else "")
    upper = _factor(high, 4) + (" or more" if high == widest else "")
    return f"stable for factors from {lower} to {upper}"


def _factor(value: float, digits: int) -> str:
    """With more digits where it takes more to show two of its distance from 1."""
    distance = max(abs(value - 1), 1e-14)
    decimals = 1 - int(np.floor(np.log10(distance)))
    return f"{value:.{max(digits, decimals + (value > 1))}g}"


def has_volts(channels: Sequence[Section]) -> bool:
    """Whether all these sensors or actuators have a gain. Otherwise the unit is the case's own, or a mixture."""
    return all(channel.given("gain") for channel in channels)


def in_volts(value: float, channels: Sequence[Section]) -> str:
    """A size of these channels' signals, with its unit if that is known."""
    return number(value) + (" V" if has_volts(channels) else "")


def gain_unit(inputs: Sequence[Section], outputs: Sequence[Section]) -> str:
    """What is known of the unit of a gain between these channels, to be put after its value."""
    if has_volts(outputs):
        return " V/V" if has_volts(inputs) else " V per unit"
    return " per V" if has_volts(inputs) else ""


def number(value: float, digits: int = 3) -> str:
    """So many significant digits, with no exponent up to a million."""
    return f"{float(f'{value:.{digits}g}'):g}"


def percent(share: float) -> str:
    return f"{number(100 * share)}%"


def hertz(omega: float) -> str:
    return number(omega / (2 * np.pi), 4)
