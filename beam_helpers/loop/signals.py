"""Reference and disturbance signals. Each can be called on a time or an array of times."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics import Array, checks

MAX_HARMONICS = 2000
MAX_TIMES = 1_000_000  # in a sampled signal or a response
MAX_CORNERS = 4_000_000  # of a repeating signal in one run

SignalLike = float | Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Harmonics:
    """Σₖ sin[k]·sin(ωₖt) + cos[k]·cos(ωₖt)."""

    frequencies: Array
    sin: Array
    cos: Array

    def __call__(self, t: Any) -> Array:
        t = np.asarray(t, float)
        terms = zip(self.frequencies, self.sin, self.cos, strict=True)
        return sum((a * np.sin(omega * t) + b * np.cos(omega * t) for omega, a, b in terms), np.zeros_like(t))

    @property
    def shortest_period(self) -> float:
        fastest = np.abs(self.frequencies[(self.sin != 0) | (self.cos != 0)]).max(initial=0)
        return float(2 * np.pi / fastest) if fastest else np.inf


@dataclass(frozen=True, eq=False)
class Sampled:
    """Straight lines through (t, values). With a period, t covers exactly one."""

    t: Array
    values: Array
    period: float | None

    def __call__(self, t: Any) -> Array:
        return np.interp(self._in_first_period(t), self.t, self.values)

    def _in_first_period(self, t: Any) -> Array:
        t = np.asarray(t, float)
        return self.t[0] + np.mod(t - self.t[0], self.period) if self.period else t

    @property
    def shortest_period(self) -> float:
        return self.period if self.period and np.ptp(self.values) else np.inf

    def final_value(self) -> Harmonics:
        """The constant that remains of a signal with no period."""
        return harmonics([0], cos=self.values[-1:])

    def lines(self, edges: Array) -> Array:
        """For each step between edges that include all corners: the value at its start, and the rise over it.

        A step is placed by its middle, so that a jump at either end does no harm.
        """
        steps = np.diff(edges)
        middles = self._in_first_period(edges[:-1] + steps / 2)
        following = np.searchsorted(self.t, middles)
        before, after = np.maximum(following - 1, 0), np.minimum(following, len(self.t) - 1)
        widths = np.where(before < after, self.t[after] - self.t[before], np.inf)  # level outside the samples
        slopes = (self.values[after] - self.values[before]) / widths
        starts = self.values[before] + slopes * (middles - steps / 2 - self.t[before])
        return np.column_stack([starts, slopes * steps])

    def corners(self, start: float, stop: float) -> Array:
        """The sample times strictly between `start` and `stop`."""
        t = self.t
        if self.period:
            count = (stop - start) / self.period * (len(t) - 1)
            if count > MAX_CORNERS:
                raise ValueError(
                    f"A signal has {count:.3g} corners in the simulated time; the limit is {MAX_CORNERS:,}. "
                    "Simulate fewer periods, or use fewer samples."
                )
            first, last = np.floor((np.array([start, stop]) - t[0]) / self.period)
            t = np.add.outer(self.period * np.arange(first, last + 1), t[:-1]).ravel()
        return t[(start < t) & (t < stop)]


def spectrum(signals: dict[int, Harmonics], channels: int) -> tuple[Array, Array]:
    """Distinct ωₖ ≥ 0 and amplitudes, none all zero, with which the channels are Re Σₖ amplitudes[k]·exp(iωₖt)."""
    frequencies = np.unique(np.abs(np.concatenate([[], *(signal.frequencies for signal in signals.values())])))
    amplitudes = np.zeros((len(frequencies), channels), complex)
    for channel, signal in signals.items():
        rows = np.searchsorted(frequencies, np.abs(signal.frequencies))
        np.add.at(amplitudes[:, channel], rows, signal.cos - 1j * np.sign(signal.frequencies) * signal.sin)
    present = amplitudes.any(axis=1)
    return frequencies[present], amplitudes[present]


def harmonics(frequencies: Any, sin: Any = None, cos: Any = None) -> Harmonics:
    """Σₖ sin[k]·sin(ωₖt) + cos[k]·cos(ωₖt), with ωₖ in rad/s. A constant is a cosine of frequency 0."""
    omega = checks.vector("frequencies", frequencies, MAX_HARMONICS)
    if sin is None and cos is None:
        raise ValueError("harmonics needs amplitudes: give sin, cos or both.")
    return Harmonics(omega, _amplitudes("sin", sin, len(omega)), _amplitudes("cos", cos, len(omega)))


def _amplitudes(name: str, given: Any, count: int) -> Array:
    amplitudes = np.zeros(count) if given is None else checks.vector(name, given, MAX_HARMONICS)
    if len(amplitudes) != count:
        raise ValueError(f"{name} has {len(amplitudes)} amplitudes for {count} frequencies. Give one each.")
    return amplitudes


def triangle(period: float, low: float = 0.0, high: float = 1.0) -> Sampled:
    """A triangle wave that is `low` at t = 0 and `high` half a period later."""
    period, low, high = checks.positive("period", period), checks.number("low", low), checks.number("high", high)
    return sampled([0, period / 2, period], [low, high, low], period)


def sampled(t: Any, values: Any, period: float | None = None) -> Sampled:
    """Straight lines through the samples. Outside them it keeps its end values or, given a period, repeats.

    If the samples cover less than the period, a last line leads back to the first value.
    """
    t, values = checks.vector("t", t, MAX_TIMES), checks.vector("values", values, MAX_TIMES)
    if len(t) != len(values):
        raise ValueError(f"t has {len(t)} entries and values has {len(values)}. Give one value for each time.")
    checks.check_increasing("t", t, strictly=True)
    if period is not None:
        period = checks.positive("period", period)
        covered, rounding = t[-1] - t[0], 1e-9 * period  # times that were summed up step by step may be this far off
        if covered > period + rounding:
            raise ValueError(f"The samples cover {covered:g}, more than the period {period:g}. Give one period.")
        if covered < period - rounding:
            t, values = np.append(t, t[0] + period), np.append(values, values[0])
        else:
            t[-1] = t[0] + period
    return Sampled(t, values, period)
