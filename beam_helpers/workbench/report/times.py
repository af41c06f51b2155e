"""The times at which the figures look at a run. They follow the motion, whatever `samples` the case asks for."""

import numpy as np
from IPython.display import HTML

from ...loop.signals import Sampled
from ...numerics import Array
from ..study.study import Study
from .markup import block, element, number

PER_CYCLE = 24  # samples, which miss a sine's peak by about 1% at most
FEWEST, MOST = 2000, 48_000  # samples; the most take about a second to simulate
MOST_CORNERS = 200_000  # of the signals, which come on top; one whole CSV file has no more
DECAYS = 15  # a transient is gone from a plot, even a logarithmic one, after this many time constants
PERIODS = 10


def run_times(study: Study) -> Array:
    """The whole run or, if that holds too many cycles to draw, its start."""
    end = _drawn_until(study)
    return _grid(study, 0, end)


def run_note(study: Study) -> HTML:
    """A sentence on what the figures of the run show."""
    end, duration = _drawn_until(study), study.case.spec.duration
    text = f"The figures show the whole run, from rest until t = {duration:g}."
    if end < duration:
        text = (
            f"The run lasts until t = {duration:g}, and holds too many cycles to draw. These figures show it from rest "
            f"until t = {number(end)}, and the next section shows its end."
        )
    if "required_lag" in study.summary["tuning"]:
        text += " The simulated controller acts in continuous time, behind the lag of the case's sampling and delay."
    elif study.summary["sample_time"] or study.summary["delay"]:
        text += " The simulated controller acts in continuous time, with no delay."
    return block(element("p", text))


def last_period_times(study: Study) -> Array:
    """The last period of the run, or its last tenth if no signal repeats; or as much of that as can be drawn."""
    duration = study.case.spec.duration
    length = min(study.summary["period"] or duration / 10, duration, _longest_drawable(study))
    return _grid(study, duration - length, duration)


def _drawn_until(study: Study) -> float:
    duration, longest = study.case.spec.duration, _longest_drawable(study)
    if duration <= longest:
        return duration
    last_event = max((signal.t[-1] for signal in _sampled(study) if not signal.period), default=0)
    nothing_new = max(last_event, 0) + max(DECAYS / study.loop.margin, PERIODS * (study.summary["period"] or 0))
    return min(nothing_new, longest)


def _longest_drawable(study: Study) -> float:
    """The longest time in which the samples resolve the fastest signal, and the corners stay within their limit."""
    corner_rate = sum((len(signal.t) - 1) / signal.period for signal in _sampled(study) if signal.period)
    rate = max(PER_CYCLE * _signal_rate(study) / MOST, corner_rate / MOST_CORNERS)
    return 1 / rate if rate else np.inf


def _signal_rate(study: Study) -> float:
    """Cycles per unit of time of the fastest signal or tracked frequency."""
    case = study.case
    shortest = min(signal.shortest_period for signal in case.reference + case.disturbance)
    return max(1 / shortest, case.frequencies.max() / (2 * np.pi))


def _sampled(study: Study) -> list[Sampled]:
    return [signal for signal in study.case.reference + study.case.disturbance if isinstance(signal, Sampled)]


def _grid(study: Study, start: float, stop: float) -> Array:
    """Times that resolve the signals and, as far as their number allows, the ringing of the first mode.

    Steps of two lengths in an irrational ratio follow each other at random. A vibration that is too fast for them then
    fills a band of its true height, where even steps would show a slow wave that is not there.
    """
    cycles = (stop - start) * max(_signal_rate(study), study.loop.model.rate / (2 * np.pi))
    count = int(np.clip(PER_CYCLE * cycles, FEWEST, MOST))
    elapsed = np.cumsum(np.random.default_rng(0).choice([1, np.sqrt(2)], count))
    inner = start + (stop - start) * elapsed[:-1] / elapsed[-1]
    corners = [signal.corners(start, stop) for signal in _sampled(study)]
    return np.unique(np.concatenate([[start, stop], inner, *corners]))
