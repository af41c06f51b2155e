"""The times at which the figures look at a run. They follow the motion, whatever `samples` the case asks for."""

import numpy as np
from IPython.display import HTML

from ...loop.signals import Sampled
from ...numerics import Array
from ..modes import bending_frequency
from ..study.peaks import uneven
from ..study.study import Study
from ..study.verdict import simulated_loop
from ..wording import amount, as_typed
from .markup import block, element

DRAWN_PER_CYCLE = 24  # samples, which miss a sine's peak by about 1% at most
FEWEST_DRAWN, MOST_DRAWN = 2000, 48_000  # samples; the most take about a second to simulate
MOST_CORNERS = 200_000  # of the signals, which come on top; one whole CSV file has no more
DECAYS = 15  # a transient is gone from a plot, even a logarithmic one, after this many time constants
PERIODS = 10  # of the signals, which are enough to see the steady motion
JOLT = np.geomspace(1e-7, 1e-2, 200)  # further times, as shares of the whole: a fast loop's control may peak at once


def run_times(study: Study) -> Array:
    """The times at which to simulate a `study`'s run from rest for a figure.

    Returns rising and uneven times that resolve the signals, whatever `samples` the case asks for. They cover the whole
    run or, if that holds too many cycles to draw, its start.
    """
    end, longest = study.case.spec.duration, _longest_drawable(study)
    if end > longest:
        last_event = max([0, *(signal.t[-1] for signal in _sampled(study) if not signal.period)])
        end = min(last_event + max(DECAYS / study.loop.margin, PERIODS * (study.summary["period"] or 0)), longest)
    return _grid(study, 0, end)


def run_note(study: Study) -> HTML:
    """A note on what a `study`'s figures at the `run_times` show.

    Returns a paragraph that says which part of the run they cover, and of which loop.
    """
    end, duration = run_times(study)[-1], study.case.spec.duration
    unit = study.case.units.time
    text = f"The figures show the whole run, from rest until t = {as_typed(duration, unit)}."
    if end < duration:
        text = (
            f"The run lasts until t = {as_typed(duration, unit)}, and holds too many cycles to draw. These figures "
            f"show it from rest until t = {amount(end, unit)}, and the next section shows its end."
        )
    if study.case.timing.lag:
        text += f" They are those of {simulated_loop(study.summary)}."
    if study.case.timing.sample_time:
        text += " They do not show what sampling leaves, which the residual error above includes."
    if study.case.timing.bandwidth_hz:
        text += " The controls are what the amplifiers deliver."
    return block(element("p", text))


def last_period_times(study: Study) -> Array:
    """The times at which to simulate the end of a `study`'s run for a figure.

    Returns rising times over the last period, or the last tenth of the run if no signal repeats; or over as much of
    that as can be drawn.
    """
    duration = study.case.spec.duration
    length = min(study.summary["period"] or duration / 10, duration, _longest_drawable(study))
    return _grid(study, duration - length, duration)


def _longest_drawable(study: Study) -> float:
    """The longest time in which the samples resolve the fastest signal, and the corners stay within their limit."""
    corner_rate = sum((len(signal.t) - 1) / signal.period for signal in _sampled(study) if signal.period)
    rate = max(DRAWN_PER_CYCLE * study.case.cycle_rate / MOST_DRAWN, corner_rate / MOST_CORNERS)
    return 1 / rate if rate else np.inf


def _sampled(study: Study) -> list[Sampled]:
    return [signal for signal in study.case.signals if isinstance(signal, Sampled)]


def _grid(study: Study, start: float, stop: float) -> Array:
    """Times that resolve the signals and, as far as their number allows, the ringing of the first bending mode."""
    ringing = bending_frequency(study.model) / (2 * np.pi)
    cycles = (stop - start) * max(study.case.cycle_rate, ringing)
    inner = uneven(start, stop, np.clip(DRAWN_PER_CYCLE * cycles, FEWEST_DRAWN, MOST_DRAWN))
    corners = [signal.corners(start, stop) for signal in _sampled(study)]
    return np.unique(np.concatenate([[start, stop], start + (stop - start) * JOLT, inner, *corners]))
