"""The warning that sampling leaves much of the error, with the cures that work when they are tried on the case."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...numerics.notices import DesignError, collected
from ..sampling.timing import MAX_DELAY_SAMPLES, Timing
from ..wording import amount, number, percent, rounded
from .as_run import NO_ERROR, AsRun, settled
from .long_run import LongRun
from .resolution import Design, continuous_loop, design_at
from .verdict import signal_size

TOLERATED = 0.05  # of the error with no control: what sampling may leave beyond the continuous loop's error
CURED = 0.04  # a cure gets well below that, since a new design may leave a little more
SLOWEST_CURE = 0.25  # of the present margin; a change that costs more is too near to making the loop unstable
FASTER = 2, 4, 10, 20, 40, 100  # factors on the sampling rate
CORNERS = 1, 0.5, 0.2, 0.1, 0.05, 0.02  # shares of the Nyquist frequency

Change = tuple[str, Timing]  # how to write it in the case file, and its effect


def sampling_warning(run: AsRun, design: Design, continuous_error: float) -> str | None:
    case, error, uncontrolled = run.case, run.error, run.uncontrolled_error
    if error is None or uncontrolled is None:
        return None
    if error - continuous_error <= TOLERATED * uncontrolled + NO_ERROR * signal_size(case, run.model):
        return None
    goal = continuous_error / uncontrolled + CURED
    kinds = _faster_sampling(case.timing), _slower_amplifiers(case.timing), _lower_filters(case.timing)
    cures = [cure for changes in kinds if (cure := _first_cure(run, design, changes, goal))]

    unit = case.units.y
    text = (
        f"Sampling leaves an error of {amount(error, unit)}, which is {percent(error / uncontrolled)} of the "
        f"{amount(uncontrolled, unit)} with no control. The controller sees only the samples: between them its "
        "held output rings the higher modes, and it takes a fast motion for a slow one (aliasing)."
    )
    if not cures:
        return (
            f"{text} No single change that was tried cures it: not faster sampling, slower amplifiers or lower "
            f"filters. Combine them{', or shorten the delay' if case.timing.delay else ''}, and run again."
        )
    kept = ", with this controller" if case.spec.controller.is_tuned else ""
    return f"{text} Tried on this case{kept}: {'; or '.join(cures)}."


def _first_cure(run: AsRun, design: Design, changes: Iterator[Change], goal: float) -> str | None:
    """Words for the mildest of the changes after which the error is at most the share `goal` of that with none."""
    for words, timing in changes:
        case = copy.copy(run.case)
        case.timing = timing
        with collected():  # these warnings would be of another rig
            quick = AsRun(case, run.model, run.controller)
            cured = _share(quick) <= goal and _verified(quick, design, run)
            if cured and _share(cured) <= goal:
                return f"{words} leaves {number(100 * _share(cured), 2)}%"
    return None


def _verified(quick: AsRun, design: Design, before: AsRun) -> AsRun | None:
    """The changed rig as a new run would judge it; None if that would refuse it, or warn of it again."""
    case, controller = quick.case, quick.controller
    # A design that is not tuned ignores the sampling and the amplifiers, but not the filters.
    if not case.spec.controller.is_tuned and case.timing.sensors != before.case.timing.sensors:
        try:
            controller = design_at(case, design.n).controller
        except DesignError:
            return None
    run = AsRun(case, quick.model, controller)
    if run.loop.margin < SLOWEST_CURE * before.loop.margin:
        return None
    run = settled(run)
    continuous = continuous_loop(case, run.model, controller)
    if min(run.loop.margin, continuous.margin) <= 0:
        return None
    assert run.error is not None and run.uncontrolled_error is not None
    excess = run.error - LongRun(continuous, case.signals).steady_state_error()
    return run if excess <= CURED * run.uncontrolled_error else None


def _share(run: AsRun) -> float:
    assert run.error is not None and run.uncontrolled_error
    return run.error / run.uncontrolled_error


def _faster_sampling(timing: Timing) -> Iterator[Change]:
    assert timing.sample_time
    for factor in FASTER:
        step = rounded(timing.sample_time / factor, 2)
        if timing.delay <= MAX_DELAY_SAMPLES * step:
            yield f"faster sampling (sample_time: {step:g})", replace(timing, sample_time=step)


def _slower_amplifiers(timing: Timing) -> Iterator[Change]:
    for corner in _corners(timing, below=timing.bandwidth_hz or np.inf):
        yield f"a slower amplifier (bandwidth_hz: {corner:g} under controller)", replace(timing, bandwidth_hz=corner)


def _lower_filters(timing: Timing) -> Iterator[Change]:
    corners = [sensor.bandwidth_hz or 0 for sensor in timing.sensors]
    for corner in _corners(timing, below=max(corners, default=0)):
        lowered = [i for i, present in enumerate(corners) if present > corner]
        sensors = [
            replace(each, bandwidth_hz=corner) if i in lowered else each for i, each in enumerate(timing.sensors)
        ]
        which = "the sensor" if len(sensors) == 1 else " and ".join(f"sensor {i + 1}" for i in lowered)
        words = f"a lower filter (bandwidth_hz: {corner:g} beside {which}), which only keeps the ringing out of y,"
        yield words, replace(timing, sensors=tuple(sensors))


def _corners(timing: Timing, below: float) -> list[float]:
    """Round frequencies in Hz, from the Nyquist frequency down."""
    assert timing.sample_time
    corners = [rounded(share / (2 * timing.sample_time), 2) for share in CORNERS]
    return [corner for corner in corners if corner < below]
