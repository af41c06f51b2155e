"""What a stable loop does over all time: its peaks once settled, its peak from rest, and when it settles."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...loop.closed_loop import Loop
from ...loop.signals import Harmonics, Sampled, spectrum
from ...numerics import Array
from . import peaks
from .motion import Motion, Pieces, Waves
from .peaks import Curve

SETTLED_SHARE = 0.02  # the share of its largest size below which a transient counts as over
# Two periods are locked if they realign within this many of the longer one. Beyond that they pass through all relative
# phases so finely that locking makes no difference to a peak.
MAX_REPEATS = 10_000
ERROR_ROUNDING = 1e-11  # of the error e, relative to the references that cancel in it


class LongRun:
    """The figures of a loop under its references and disturbances. None of them depends on a grid of times."""

    def __init__(
        self, loop: Loop, reference: Sequence[Harmonics | Sampled], disturbance: Sequence[Harmonics | Sampled]
    ) -> None:
        self.motion = motion = Motion(loop, [*reference, *disturbance])
        self.steady = SteadyState(motion.offset, motion.frequencies, motion.phasors, motion.repeating)
        self._errors, self._controls = slice(len(reference)), slice(len(reference), None)
        self._error_noise = ERROR_ROUNDING * max(signal.bound for signal in reference)

    def steady_state_error(self) -> float:
        """The largest ‖e‖ once transients have died out."""
        return self.steady.largest(self._errors, 2, self._error_noise)

    def steady_state_peak_control(self) -> float:
        """The largest magnitude of any input once transients have died out."""
        return self.steady.largest(self._controls, np.inf)

    def peak_control(self, duration: float) -> float:
        """The largest magnitude of any input from rest until the time `duration`."""
        if len(self.steady.cycles) < 2:  # then the settled motion repeats, and one period of it is enough
            duration = min(duration, self.motion.quiet + (self.steady.period or 0))
        curves = [*self.steady.curves, self.motion.transient]
        return peaks.peak(curves, peaks.length(self._controls, np.inf), duration)[0]

    def settling_time(self) -> float:
        """The last time at which e differs from its steady motion by over 2% of the largest such difference."""
        transient, size = [self.motion.transient], peaks.length(self._errors, 2)
        largest, _ = peaks.peak(transient, size, self.motion.quiet)
        if largest <= self._error_noise:
            return 0.0
        return peaks.last_time_above(transient, size, SETTLED_SHARE * largest, self.motion.quiet)


def stroke(signal: Harmonics | Sampled) -> float:
    """A signal's range from peak to peak, from the time 0 on."""
    if isinstance(signal, Sampled):
        return float(np.ptp(signal.values if signal.period else np.append(signal(0.0), signal.values[signal.t > 0])))
    frequencies, amplitudes = spectrum({0: signal}, 1)
    waves = SteadyState(np.zeros(1), frequencies[frequencies > 0], amplitudes[frequencies > 0], [])
    return float(waves.farthest(np.ones(1))[0] - waves.farthest(-np.ones(1))[0])


@dataclass
class Cycle:
    """Periodic parts that are locked together, with the longest of their periods and their common one."""

    longest: float
    period: float
    frequencies: list[float] = field(default_factory=list)
    phasors: list[Array] = field(default_factory=list)
    repeating: list[Pieces] = field(default_factory=list)

    @property
    def curves(self) -> list[Curve]:
        waves = [Waves(np.array(self.frequencies), np.array(self.phasors))] if self.frequencies else []
        return [*waves, *self.repeating]

    def farthest(self, direction: Array, noise: float) -> Array:
        """The point of the cycle that lies farthest in a direction."""
        if len(self.phasors) == 1 and not self.repeating:  # an ellipse
            return (self.phasors[0] * np.exp(-1j * np.angle(self.phasors[0] @ direction))).real
        curves = self.curves
        _, time = peaks.peak(curves, peaks.along(direction), self.period, noise)
        return peaks.values_at(curves, np.array([time]))[0]


class SteadyState:
    """An offset plus cycles that share no period, so that in time they meet in every combination of phases.

    Three or more cycles may be tied even so, as ω₁, ω₂ and ω₁ + ω₂ are. Their peak is then overestimated.
    """

    def __init__(self, offset: Array, frequencies: Array, phasors: Array, repeating: list[Pieces]) -> None:
        self.offset = offset
        self.curves: list[Curve] = [Waves(np.append(0, frequencies), np.vstack([offset, phasors])), *repeating]
        periods = np.append(2 * np.pi / frequencies, [curve.duration for curve in repeating])
        self.cycles: list[Cycle] = []
        for part in np.argsort(-periods):
            cycle = self._cycle_for(float(periods[part]))
            if part < len(frequencies):
                cycle.frequencies.append(frequencies[part])
                cycle.phasors.append(phasors[part])
            else:
                cycle.repeating.append(repeating[part - len(frequencies)])

    def _cycle_for(self, period: float) -> Cycle:
        """The first cycle that a shorter period locks to, with its common period grown to suit; or a new cycle."""
        common = np.array([cycle.period for cycle in self.cycles])
        longest = np.array([cycle.longest for cycle in self.cycles])
        repeats = _denominators(common / period)
        locked = np.flatnonzero(repeats * np.round(common / longest) <= MAX_REPEATS)
        if not locked.size:
            self.cycles.append(Cycle(period, period))
            return self.cycles[-1]
        cycle = self.cycles[locked[0]]
        cycle.period *= float(repeats[locked[0]])
        return cycle

    @property
    def period(self) -> float | None:
        """The common period, or the longest if there is none in common; None if nothing moves."""
        if not self.cycles:
            return None
        return self.cycles[0].period if len(self.cycles) == 1 else self.cycles[0].longest

    def farthest(self, direction: Array, noise: float = 0.0) -> Array:
        """The point that lies farthest in a direction, which each cycle reaches for on its own."""
        return sum((cycle.farthest(direction, noise) for cycle in self.cycles), self.offset)

    def largest(self, channels: slice, order: float, noise: float = 0.0) -> float:
        """The largest norm of some channels over all time; the order is 2 or ∞."""
        if not self.cycles:
            return float(np.linalg.norm(self.offset[channels], order))
        if len(self.cycles) == 1:
            return peaks.peak(self.curves, peaks.length(channels, order), self.cycles[0].period, noise)[0]
        axes = np.eye(len(self.offset))[channels]
        points = [self.farthest(direction, noise) for direction in (*axes, *-axes)]
        if order == 2 and len(axes) > 1:
            outermost = max(points, key=lambda point: float(np.linalg.norm(point[channels])))
            points += [self._climb(start, axes, noise) for start in (outermost, self._survey(axes))]
        return max(float(np.linalg.norm(point[channels], order)) for point in points)

    def _survey(self, axes: Array) -> Array:
        """A point near the outermost, from 2,000 directions and 1,000 times of each cycle: a degree or so apart."""
        generator = np.random.default_rng(0)
        directions = generator.normal(size=(2000, len(axes))) @ axes
        points = np.tile(self.offset, (len(directions), 1))
        for cycle in self.cycles:
            values = peaks.values_at(cycle.curves, generator.uniform(0, cycle.period, 1000))
            points += values[(directions @ values.T).argmax(axis=1)]
        return points[np.linalg.norm(points @ axes.T, axis=1).argmax()]

    def _climb(self, point: Array, axes: Array, noise: float) -> Array:
        """Move to the farthest point in this point's own direction, which is no nearer, until that gains nothing."""
        while (radius := np.linalg.norm(axes @ point)) > noise:
            point = self.farthest(axes.T @ axes @ point / radius, noise)
            if np.linalg.norm(axes @ point) <= radius * (1 + peaks.TOLERANCE) + noise:
                break
        return point


def _denominators(ratios: Array) -> Array:
    """For each ratio, the least q with which it is some p/q; infinity if there is none up to `MAX_REPEATS`.

    The candidates come from its continued fraction. The tolerance lets multiples of π that were typed with nine digits
    be simple fractions. It falls to rounding level as q grows, or any number would pass for some fraction.
    """
    found = np.full(len(ratios), np.inf)
    previous, q, rest = np.zeros(len(ratios)), np.ones(len(ratios)), ratios
    while (searching := np.isinf(found) & (q <= MAX_REPEATS)).any():
        tolerance = 1e-8 / q**2 + 8 * np.finfo(float).eps
        fits = searching & (np.abs(ratios - np.round(ratios * q) / q) <= tolerance * ratios)
        found[fits] = q[fits]
        rest = 1 / np.maximum(rest % 1, 0.1 / MAX_REPEATS)  # a smaller remainder ends the search just the same
        previous, q = q, np.floor(rest) * q + previous
    return found
