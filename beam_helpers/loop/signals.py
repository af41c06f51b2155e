"""Reference and disturbance signals. Each can be called on a time or an array of times."""

from __future__ import annotations  # so that help() shows the short names of the types

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..numerics import Array, Function, checks
from ..numerics.notices import InputError

MAX_HARMONICS = 2000
MAX_TIMES = 1_000_000  # in a sampled signal or a response
MAX_CORNERS = 4_000_000  # of a repeating signal in one run

SignalLike = float | Function


@dataclass(frozen=True, eq=False)
class Harmonics:
    """Σₖ sin[k]·sin(ωₖt) + cos[k]·cos(ωₖt)."""

    frequencies: Array
    sin: Array
    cos: Array

    def __call__(self, t: ArrayLike) -> Array:
        t = np.asarray(t, float)
        terms = zip(self.frequencies, self.sin, self.cos, strict=True)
        return sum((a * np.sin(omega * t) + b * np.cos(omega * t) for omega, a, b in terms), np.zeros_like(t))

    @property
    def periods(self) -> Array:
        """Of each term; infinite for one that does not move."""
        has_amplitude = (self.sin != 0) | (self.cos != 0)
        moves = has_amplitude & (self.frequencies != 0)
        periods = np.full(len(self.frequencies), np.inf)
        periods[moves] = 2 * np.pi / abs(self.frequencies[moves])
        return periods

    @property
    def shortest_period(self) -> float:
        return self.periods.min(initial=np.inf)


@dataclass(frozen=True, eq=False)
class Sampled:
    """Straight lines through (t, values). With a period, t covers exactly one."""

    t: Array
    values: Array
    period: float | None

    def __call__(self, t: ArrayLike) -> Array:
        t = np.asarray(t, float)
        if self.period:
            t = self.t[0] + np.mod(t - self.t[0], self.period)
        return np.interp(t, self.t, self.values)

    @property
    def shortest_period(self) -> float:
        return self.period if self.period and np.ptp(self.values) else np.inf

    def final_value(self) -> Harmonics:
        """The constant that remains of a signal with no period."""
        return harmonics([0], cos=self.values[-1:])

    def lines(self, edges: Array) -> Array:
        """For each step between edges that include all corners: the value at its start, and the rise over it.

        The line is drawn through the step's quarter points, so that a jump at either end does no harm.
        """
        quarter = np.diff(edges) / 4
        early, late = self(edges[:-1] + quarter), self(edges[1:] - quarter)
        rises = 2 * (late - early)
        return np.column_stack([early - rises / 4, rises])

    def corners(self, start: float, stop: float) -> Array:
        """The sample times strictly between `start` and `stop`."""
        t = self.t
        if self.period:
            count = (stop - start) / self.period * (len(t) - 1)
            if count > MAX_CORNERS:
                raise InputError(
                    f"A signal has {np.ceil(count):,.10g} corners in the simulated time; the limit is {MAX_CORNERS:,}. "
                    "Simulate fewer periods, or use fewer samples.",
                    "t",
                )
            first, last = np.floor((np.array([start, stop]) - t[0]) / self.period)
            t = np.add.outer(self.period * np.arange(first, last + 1), t[:-1]).ravel()
        return t[(start < t) & (t < stop)]


def spectrum(signals: dict[int, Harmonics], channels: int) -> tuple[Array, Array]:
    """Distinct ωₖ ≥ 0 and amplitudes, none all zero, with which the channels are Re Σₖ amplitudes[k]·exp(iωₖt)."""
    frequencies = np.unique([abs(omega) for signal in signals.values() for omega in signal.frequencies])
    amplitudes = np.zeros((len(frequencies), channels), complex)
    for channel, signal in signals.items():
        rows = np.searchsorted(frequencies, abs(signal.frequencies))
        phasors = signal.cos - 1j * np.sign(signal.frequencies) * signal.sin
        np.add.at(amplitudes[:, channel], rows, phasors)  # a frequency may be listed twice
    present = amplitudes.any(axis=1)
    return frequencies[present], amplitudes[present]


def harmonics(frequencies: ArrayLike, sin: ArrayLike | None = None, cos: ArrayLike | None = None) -> Harmonics:
    """A signal that is a sum of sines and cosines, which `simulate` follows exactly.

        Σₖ sin[k]·sin(ωₖt) + cos[k]·cos(ωₖt)

    Parameters
    ----------
    frequencies : array_like
        The ωₖ in rad/s, at most 2,000. A constant is a cosine of the frequency 0.
    sin : array_like, optional
        An amplitude for each frequency. By default they are zero.
    cos : array_like, optional
        The same for the cosines. Give `sin`, `cos` or both.

    Returns
    -------
    callable
        The signal, for a reference or a disturbance. It can be called on a time or an array of times.

    Examples
    --------
    >>> disturbance = bh.harmonics([np.pi, 3 * np.pi], sin=[1, 0], cos=[0, 0.4])  # sin(πt) + 0.4·cos(3πt)
    >>> float(disturbance(0))
    0.4
    """
    omega = checks.vector("frequencies", frequencies, MAX_HARMONICS)
    if sin is None and cos is None:
        raise InputError("harmonics needs amplitudes: give sin, cos or both.", "sin")
    return Harmonics(omega, _amplitudes("sin", sin, len(omega)), _amplitudes("cos", cos, len(omega)))


def _amplitudes(name: str, given: Any, count: int) -> Array:
    amplitudes = np.zeros(count) if given is None else checks.vector(name, given, MAX_HARMONICS)
    if len(amplitudes) != count:
        raise InputError(f"{name} has {len(amplitudes)} amplitudes for {count} frequencies. Give one each.", name)
    return amplitudes


def triangle(period: float, low: float = 0.0, high: float = 1.0) -> Sampled:
    """A triangle wave, which `simulate` follows exactly.

    It has a constant part and the odd multiples of 2π/period, whose amplitudes fall like 1/k². A controller tracks only
    those among its frequencies, so a small error remains, mostly at the corners.

    Parameters
    ----------
    period : float
        The time after which it repeats.
    low : float, default 0
        Its value at t = 0.
    high : float, default 1
        Its value half a period later.

    Returns
    -------
    callable
        The signal, for a reference or a disturbance. It can be called on a time or an array of times.
    """
    period, low, high = checks.positive("period", period), checks.number("low", low), checks.number("high", high)
    return sampled([0, period / 2, period], [low, high, low], period)


def sampled(t: ArrayLike, values: ArrayLike, period: float | None = None) -> Sampled:
    """A signal of straight lines through samples, which `simulate` follows exactly.

    Parameters
    ----------
    t : array_like
        The times of the samples, strictly increasing; at most 1,000,000.
    values : array_like
        A value for each time.
    period : float, optional
        The time after which the signal repeats. If the samples cover less, a last line leads back to the first value.
        With no period, the signal keeps its first value before the samples and its last value after them.

    Returns
    -------
    callable
        The signal, for a reference or a disturbance. It can be called on a time or an array of times.

    Raises
    ------
    InputError
        If the times do not increase, differ in number from the values, or cover more than the period.

    Examples
    --------
    >>> trapezoid = bh.sampled([0, 0.5, 1, 1.5], [0, 1, 1, 0], period=2)
    >>> trapezoid([0.25, 1.75, 2.75]).tolist()
    [0.5, 0.0, 1.0]
    """
    t, values = checks.vector("t", t, MAX_TIMES), checks.vector("values", values, MAX_TIMES)
    if len(t) != len(values):
        raise InputError(
            f"t has {len(t)} entries and values has {len(values)}. Give one value for each time.", "values"
        )
    checks.check_increasing("t", t, strictly=True)
    if period is not None:
        period = checks.positive("period", period)
        covered = t[-1] - t[0]
        rounding = 1e-9 * period  # times that were summed up step by step may be this far off
        if covered > period + rounding:
            raise InputError(
                f"The samples cover {covered:.12g}, more than the period {period:.12g}. Give one period.", "period"
            )
        if covered < period - rounding:
            t, values = np.append(t, t[0] + period), np.append(values, values[0])
        else:
            t[-1] = t[0] + period
    return Sampled(t, values, period)
