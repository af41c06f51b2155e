"""Reference and disturbance signals. Each can be called on a time or an array of times."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics import Array, checks

MAX_HARMONICS = 2000
MAX_SAMPLES = 1_000_000
MAX_CORNERS = 4_000_000

Signal = float | Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Harmonics:
    frequencies: Array
    sin: Array
    cos: Array

    def __call__(self, t: Any) -> Array:
        t = np.asarray(t, float)
        terms = zip(self.frequencies, self.sin, self.cos, strict=True)
        return sum((a * np.sin(omega * t) + b * np.cos(omega * t) for omega, a, b in terms), np.zeros_like(t))


@dataclass(frozen=True, eq=False)
class Sampled:
    t: Array
    values: Array
    period: float | None

    def __call__(self, t: Any) -> Array:
        if self.period:
            t = self.t[0] + np.mod(np.asarray(t, float) - self.t[0], self.period)
        return np.interp(t, self.t, self.values)

    def corners(self, start: float, stop: float) -> Array:
        """The sample times strictly between `start` and `stop`."""
        t = self.t
        if self.period:
            if (count := (stop - start) / self.period * (len(t) - 1)) > MAX_CORNERS:
                raise ValueError(
                    f"A signal has {count:.3g} corners in the simulated time; the limit is {MAX_CORNERS:,}. "
                    "Simulate fewer periods, or use fewer samples."
                )
            first, last = np.floor((np.array([start, stop]) - t[0]) / self.period)
            t = np.add.outer(self.period * np.arange(first, last + 1), t[:-1]).ravel()
        return t[(start < t) & (t < stop)]


def harmonics(frequencies: Any, sin: Any = None, cos: Any = None) -> Harmonics:
    """Σₖ sin[k]·sin(ωₖt) + cos[k]·cos(ωₖt), with ωₖ in rad/s. A constant is a cosine of frequency 0."""
    omega = checks.vector("frequencies", frequencies, MAX_HARMONICS)
    if sin is None and cos is None:
        raise ValueError("harmonics needs amplitudes: give sin, cos or both.")
    amplitudes = []
    for name, given in (("sin", sin), ("cos", cos)):
        amplitudes.append(np.zeros_like(omega) if given is None else checks.vector(name, given, MAX_HARMONICS))
        if len(amplitudes[-1]) != len(omega):
            raise ValueError(
                f"{name} has {len(amplitudes[-1])} amplitudes for {len(omega)} frequencies. Give one each."
            )
    return Harmonics(omega, *amplitudes)


def triangle(period: float, low: float = 0.0, high: float = 1.0) -> Sampled:
    """A triangle wave that is `low` at t = 0 and `high` half a period later."""
    period, low, high = checks.positive("period", period), checks.number("low", low), checks.number("high", high)
    return sampled([0, period / 2, period], [low, high, low], period)


def sampled(t: Any, values: Any, period: float | None = None) -> Sampled:
    """Straight lines through the samples. Outside them it keeps its end values or, given a period, repeats.

    If the samples cover less than the period, a last line leads back to the first value.
    """
    t, values = checks.vector("t", t, MAX_SAMPLES), checks.vector("values", values, MAX_SAMPLES)
    if len(t) != len(values):
        raise ValueError(f"t has {len(t)} entries and values has {len(values)}. Give one value for each time.")
    checks.check_increasing("t", t, strictly=True)
    if period is not None:
        period = checks.positive("period", period)
        if t[-1] - t[0] > period * (1 + 1e-9):
            raise ValueError(f"The samples cover {t[-1] - t[0]:g}, more than the period {period:g}. Give one period.")
        if t[-1] - t[0] < period * (1 - 1e-9):
            t, values = np.append(t, 0), np.append(values, values[0])
        t[-1] = t[0] + period
    return Sampled(t, values, period)
