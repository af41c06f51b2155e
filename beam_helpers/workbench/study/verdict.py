"""A summary in an engineer's words: whether it is stable, how well it tracks, what that takes, and for which beams."""

from typing import Any

import numpy as np

from ...loop.signals import Harmonics
from ...model.modal import ModalPlant
from ...numerics import Array
from ..case_file.case import Case
from ..wording import DOWN, UP, amount, as_typed, number, percent
from .as_run import NO_ERROR
from .limits import FREQUENCY_FACTORS, GAIN_FACTORS
from .spectra import Lines, disturbed

Summary = dict[str, Any]  # the contents of summary.json


def verdict(case: Case, model: ModalPlant, summary: Summary) -> list[str]:
    if summary["tolerances"]:
        widths = ", ".join(f"{name} ±{percent(width)}" for name, width in summary["tolerances"].items())
        peak = number(summary["worst_peak_sensitivity"], rounding=UP)
        holds = f"Within the tolerances ({widths}) it stays stable, with a peak sensitivity of at most {peak}."
    else:
        holds = f"It is {stable_range(summary['frequency_range'], FREQUENCY_FACTORS)} on the natural frequencies."
    return [
        f"{_stability(case)} {nearest_limits(case, summary)}",
        f"The residual error is {residual(case, model, summary)}.",
        f"The settling time is {settling(case, summary)}.",
        f"The peak control from rest is {effort(case, summary)}.",
        "Saturation is not modelled: if an actuator clips, the controller winds up, and the error can grow to several "
        "times that with no control.",
        holds,
        _scope(case, summary),
    ]


def _stability(case: Case) -> str:
    units = {"sample_time": case.units.time, "delay": case.units.time, "bandwidth_hz": case.units.si("Hz")}
    keys = " and ".join(f"{key} = {as_typed(value, units[key])}" for key, value in case.timing.keys.items())
    text = f"The loop is stable with {keys}." if keys else "The loop is stable."
    return text if case.timing.lag else f"{text} The case has no latency, so give the rig's sample_time."


def _scope(case: Case, summary: Summary) -> str:
    text = f"It was found stable on {summary['checked_on']}; the other figures come from a single Galerkin model."
    if case.timing.lag:
        residual_too = "" if case.timing.sample_time else "the residual error, "
        text += (
            f" That check, {residual_too}the settling time and the settled control are those of "
            f"{simulated_loop(summary)}."
        )
    for role, units in ("sensors", case.units.sensors), ("actuators", case.units.actuators):
        if all(units) and len(set(units)) > 1:
            text += f" The {role}' units differ, and a figure over all of them takes each in its own."
    return text


def nearest_limits(case: Case, summary: Summary) -> str:
    """The least change of each kind that the loop cannot bear. They share no measure, so each is named."""
    changes = {
        "latency": _latency_change(case, summary["delay_range"]),
        "stiffness": _share_change(summary["frequency_range"], FREQUENCY_FACTORS, power=2),
        "gain": _share_change(summary["gain_range"], GAIN_FACTORS, power=1),
    }
    found = [f"{change} {name}" for name, change in changes.items() if change]
    text = f"Its nearest limits, just past which it is unstable: {'; '.join(found)}. " if found else ""
    if missing := [name for name, change in changes.items() if not change]:
        text += f"The scans found no limit to the {' or the '.join(missing)}. "
    text += (
        f"That is for one change at a time, in the {loop_kind(case)} loop on a Galerkin model with "
        f"n = {summary['simulation_n']}."
    )
    if loop_kind(case) == "delayed":
        text += " A limit may instead be where the delay gets too long for the loop to be judged."
    return text


def _latency_change(case: Case, delays: list[float]) -> str | None:
    changes = [limit - case.timing.delay for limit in delays if limit]
    if not changes:
        return None
    change = min(changes, key=abs)
    size = case.units.lag(abs(change), 2, DOWN) + ("" if case.units.time else " units of time")
    return f"{size} {'more' if change > 0 else 'less'}"


def _share_change(factors: list[float], tried: Array, power: int) -> str | None:
    """Of a quantity that goes with this power of the factor, as the stiffness does with the frequencies' square."""
    changes = [100 * (factor**power - 1) for factor in factors if not _ends_the_scan(factor, tried)]
    if not changes:
        return None
    change = min(changes, key=abs)
    return f"{number(abs(change), 2 if abs(change) < 100 else 3, DOWN)}% {'more' if change > 0 else 'less'}"


def loop_kind(case: Case) -> str:
    """A word for the loop as it will run."""
    return "sampled" if case.timing.sample_time else "delayed" if case.timing.delay else "continuous"


def simulated_loop(summary: Summary) -> str:
    """What stands for a loop with a sample time or a delay."""
    lag = "behind the lag that it relies on" if "required_lag" in summary["tuning"] else "with no delay"
    return f"the continuous loop, {lag}"


def residual(case: Case, model: ModalPlant, summary: Summary) -> str:
    """With a sample time it is the sampled loop's, since the continuous loop's may be zero where the rig's is large."""
    unit, stroke, sampled = case.units.y, summary["stroke"], summary["sampled_steady_state_error"]
    error = summary["steady_state_error"] if sampled is None else sampled
    rounding = NO_ERROR * (stroke or signal_size(case, model))
    if error <= rounding:
        size = "zero, up to rounding,"
    elif stroke:
        size = f"{percent(error / stroke)} of the stroke: {amount(error, unit)} in {amount(stroke, unit)},"
    else:
        size = amount(error, unit)
    where = "in the continuous loop" if sampled is None else "in the sampled loop, at the samples and between them"
    if sampled is None and error <= rounding:
        where += ". Sampling can leave some between the samples"
    uncontrolled = amount(summary["uncontrolled_error"], unit)
    if summary["uncontrolled_error"] <= rounding:
        uncontrolled = "zero, up to rounding"
    return f"{size} {where}. With no control it is {uncontrolled}"


def signal_size(case: Case, model: ModalPlant) -> float:
    """Of the signals as the sensors would read them at the tracked frequencies. Rounding error goes with it."""
    sizes = [
        np.hypot(signal.sin, signal.cos).sum() if isinstance(signal, Harmonics) else abs(signal.values).max()
        for signal in case.signals
    ]
    references, loads = np.split(np.array(sizes), [len(case.reference)])
    readings = disturbed(model, case.timing, Lines(case.frequencies, np.tile(loads, (len(case.frequencies), 1))))
    return float(max(references.max(), abs(readings.phasors).max()))


def settling(case: Case, summary: Summary) -> str:
    time, period = summary["settling_time"], summary["period"]
    if not time:
        return "zero, as there is no transient"
    periods = f"{number(time / period)} periods, or " if period else ""
    return periods + amount(time, case.units.time or "units of time")


def effort(case: Case, summary: Summary) -> str:
    def control(key: str) -> str:
        return amount(summary[key], case.units.u)

    start = f"{control('peak_control')} in the continuous loop"
    if summary["sample_time"]:
        start = f"{control('sampled_peak_control')} in the sampled loop, and {start}"
    text = f"{start}. Once settled it is {control('steady_state_peak_control')}"
    if summary["worst_steady_state_peak_control"]:
        text += f", or {control('worst_steady_state_peak_control')} at worst over the tolerances"
    return text


def stable_range(factors: list[float], tried: Array) -> str:
    """Rounded inward."""
    low, high = factors
    lower = f"{number(low)} or less" if _ends_the_scan(low, tried) else _factor(low, 3, UP)
    upper = f"{number(high)} or more" if _ends_the_scan(high, tried) else _factor(high, 4, DOWN)
    return f"stable for factors from {lower} to {upper}"


def _ends_the_scan(factor: float, tried: Array) -> bool:
    """The last factor `tried`, or its inverse, is no limit of the loop's."""
    return factor in (1 / tried[-1], tried[-1])


def _factor(value: float, digits: int, rounding: str) -> str:
    """With more digits where it takes more to show two of its distance from 1."""
    distance = max(abs(value - 1), 1e-14)
    decimals = 1 - int(np.floor(np.log10(distance)))
    return number(value, max(digits, decimals + (value > 1)), rounding)
