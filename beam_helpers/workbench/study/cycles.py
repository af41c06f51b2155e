"""The lasting part of some signals, as cycles that share no period and so meet in every combination of phases.

Three or more cycles may be tied even so, as ω₁, ω₂ and ω₁ + ω₂ are. Their peak is then overestimated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.linalg import norm

from ...loop.signals import MAX_CORNERS, Harmonics, Sampled
from ...numerics import Array

Signal = Harmonics | Sampled

# Two periods are locked if they realign within this many of the longer one. Beyond that they pass through all relative
# phases so finely that locking makes no difference to a peak.
MAX_REPEATS = 10_000
DIRECTIONS, ASCENTS = 50, 20  # random starts of the search for the farthest point, and steps from each


@dataclass
class Cycle:
    """Periods that are locked together, from the longest down, and their common one."""

    members: list[float]
    period: float

    def part_of(self, signal: Signal) -> Signal:
        kept = np.isin(_periods(signal), self.members)
        if isinstance(signal, Sampled):
            if kept.all() and np.isfinite(signal.shortest_period):
                return signal
            signal = signal.final_value()
        return Harmonics(signal.frequencies[kept], signal.sin[kept], signal.cos[kept])


def cycles(signals: Sequence[Signal]) -> list[Cycle]:
    """From the longest down. The constants belong to the first, whose period is 0 if nothing moves."""
    periods = np.unique(np.concatenate([_periods(signal) for signal in signals]))[::-1]
    corner_rate = max((len(s.t) / s.period for s in signals if isinstance(s, Sampled) and s.period), default=0)
    found: list[Cycle] = []
    for period in periods[np.isfinite(periods)].tolist():
        for cycle in found:
            common = cycle.period * repeats(cycle.period / period)
            # The half allows for rounding. A cycle with too many corners could not be simulated.
            if common < (MAX_REPEATS + 0.5) * cycle.members[0] and common * corner_rate < MAX_CORNERS:
                cycle.members.append(period)
                cycle.period = common
                break
        else:
            found.append(Cycle([period], period))
    found = found or [Cycle([], 0.0)]
    found[0].members.append(np.inf)
    return found


def farthest(orbits: Sequence[Array]) -> float:
    """The largest norm of a sum of one point from each orbit, whose rows are its points.

    Each orbit reaches as far as it can in a common direction, and their sum gives the next direction. With several
    orbits and dimensions that ascent is local, so it starts from many directions.
    """
    first = orbits[0]
    outermost = first[norm(first, axis=1).argmax()]
    if len(orbits) == 1:
        return float(norm(outermost))
    if len(outermost) == 1:
        return float(max(sum(orbit.max() for orbit in orbits), -sum(orbit.min() for orbit in orbits)))
    random_starts = np.random.default_rng(0).normal(size=(DIRECTIONS, len(outermost)))
    points = np.vstack([outermost, random_starts])
    for _ in range(ASCENTS):
        reached = [orbit[(points @ orbit.T).argmax(axis=1)] for orbit in orbits]
        points, before = np.unique(np.sum(reached, axis=0), axis=0), points
        if np.array_equal(points, before):
            break
    return float(norm(points, axis=1).max())


def _periods(signal: Signal) -> Array:
    """Of each term; infinite for one that does not move."""
    return np.array([signal.shortest_period]) if isinstance(signal, Sampled) else signal.periods


def repeats(ratio: float) -> float:
    """The least q with which the ratio is some p/q; infinity if there is none up to `MAX_REPEATS`.

    The tolerance lets multiples of π that were typed with nine digits be simple fractions. It falls to rounding level
    as q grows, or any number would pass for some fraction.
    """
    fraction = Fraction(ratio).limit_denominator(MAX_REPEATS)
    return fraction.denominator if abs(fraction / ratio - 1) <= 1e-8 / fraction.denominator**2 + 2e-15 else np.inf
