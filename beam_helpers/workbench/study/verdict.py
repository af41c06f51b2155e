"""A summary in an engineer's words: whether it is stable, how well it tracks, what that takes, and for which beams."""

from typing import Any

import numpy as np

from ...loop.plant import Plant
from ...numerics import HZ, Array
from ..case_file.case import Case
from .stress import FREQUENCY_FACTORS

Summary = dict[str, Any]  # the contents of summary.json

NO_ERROR = 1e-8  # of the signals' effect; the digits of a smaller error are those of the arithmetic


def verdict(case: Case, model: Plant, summary: Summary) -> list[str]:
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
        scope += (
            f" That check, the residual error, the settling time and the settled control are those of "
            f"{simulated_loop(summary)}."
        )
    return [
        stable,
        f"The residual error is {residual(model, summary)}.",
        f"The settling time is {settling(summary)}.",
        f"The peak control from rest is {effort(summary)}.",
        "Saturation is not modelled: if an actuator clips, the controller winds up, and the error can grow to several "
        "times that with no control.",
        holds,
        scope,
    ]


def simulated_loop(summary: Summary) -> str:
    """What stands for a loop with a sample time or a delay."""
    lag = "behind the lag that it relies on" if "required_lag" in summary["tuning"] else "with no delay"
    return f"the continuous loop, {lag}"


def residual(model: Plant, summary: Summary) -> str:
    error, stroke = summary["steady_state_error"], summary["stroke"]
    control = summary["peak_control"] + summary["steady_state_peak_control"]
    gain = abs(model.transfers(1j * np.array(summary["frequencies"]))).max()
    if error <= NO_ERROR * (stroke or control * gain):
        return "zero, up to rounding"
    return f"{percent(error / stroke)} of the stroke: {number(error)} in {number(stroke)}" if stroke else number(error)


def settling(summary: Summary) -> str:
    time, period = summary["settling_time"], summary["period"]
    if not time:
        return "zero, as there is no transient"
    periods = f"{number(time / period)} periods, or " if period else ""
    return f"{periods}{number(time)} units of time"


def effort(summary: Summary) -> str:
    start = f"{number(summary['peak_control'])} in the continuous loop"
    if summary["sample_time"]:
        start = f"{number(summary['sampled_peak_control'])} in the sampled loop, and {start}"
    text = f"{start}. Once settled it is {number(summary['steady_state_peak_control'])}"
    worst = summary["worst_steady_state_peak_control"]
    return f"{text}, or {number(worst)} at worst over the tolerances" if worst else text


def stable_range(factors: list[float], tried: Array) -> str:
    """A limit at the end of the search, which is the last factor `tried` or its inverse, is no limit of the loop's."""
    (low, high), widest = factors, tried[-1]
    lower = number(low) + (" or less" if low == 1 / widest else "")
    upper = number(high, 4) + (" or more" if high == widest else "")
    return f"stable for factors from {lower} to {upper}"


def number(value: float, digits: int = 3) -> str:
    """So many significant digits, with no exponent up to a million."""
    return f"{float(f'{value:.{digits}g}'):g}"


def percent(share: float) -> str:
    return f"{number(100 * share)}%"


def hertz(omega: float) -> str:
    return number(omega / HZ, 4)
