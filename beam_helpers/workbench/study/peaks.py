"""Peaks of a curve over a long time, by branch and bound.

A grid can step over a peak, and a grid fine enough for the fastest ripple can be too long to compute. So a curve is
asked for a band that is sure to hold it over an interval. An interval whose band cannot beat the best value so far is
dropped, however long it is, and the others are cut up.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...numerics import Array
from ...numerics.checks import AccuracyWarning
from ...numerics.notices import warn

TOLERANCE = 1e-6  # relative; it costs little more than the four digits that a report prints
LAST_TOLERANCE = 1e-4  # those four digits, for a search that has many cycles of nearly equal height to tell apart
PARTS = 8  # an interval is cut into this many, which gains two digits at a smooth peak
BATCH = 64  # intervals cut at a time: enough to fill numpy's loops, few enough to reach a good value early
LONG_SEARCH = 32  # batches; an ordinary search takes about ten
MAX_BATCHES = 20_000  # about a minute's work


@dataclass(frozen=True)
class Band:
    """A curve stays within `slack` of the line from `left` to `right`. Each array is intervals by channels."""

    left: Array
    right: Array
    slack: Array

    def __add__(self, other: "Band") -> "Band":
        return Band(self.left + other.left, self.right + other.right, self.slack + other.slack)

    @property
    def middle(self) -> Array:
        return (self.left + self.right) / 2

    @property
    def low(self) -> Array:
        return np.minimum(self.left, self.right) - self.slack

    @property
    def high(self) -> Array:
        return np.maximum(self.left, self.right) + self.slack


class Curve(Protocol):
    def band(self, starts: Array, stops: Array) -> Band:
        """A band for each interval, which narrows to nothing as the interval does."""


# size(values, slack) is the most that a convex measure of each row can be, if each entry is uncertain by its slack.
# With the slack negated it is the least.
Size = Callable[[Array, Array], Array]


def length(channels: slice, order: float) -> Size:
    """The norm of some channels: Euclidean for order 2, the largest magnitude for order ∞."""

    def size(values: Array, slack: Array) -> Array:
        return np.linalg.norm(np.maximum(np.abs(values) + slack, 0)[:, channels], order, axis=1)

    return size


def along(direction: Array) -> Size:
    """The component in a direction."""
    return lambda values, slack: values @ direction + slack @ np.abs(direction)


def values_at(curves: Sequence[Curve], t: Array) -> Array:
    """The sum of the curves, times by channels."""
    return _band_of_sum(curves, t, t).left


def peak(curves: Sequence[Curve], size: Size, stop: float, noise: float = 0.0) -> tuple[float, float]:
    """The largest size of the curves' sum on [0, stop], and a time for it. Gains below `noise` are not pursued."""

    def judge(starts: Array, stops: Array) -> tuple[Array, Array]:
        return _sure_and_possible(_band_of_sum(curves, starts, stops), size)

    return _maximise(judge, stop, noise)


def last_time_above(curves: Sequence[Curve], size: Size, level: float, stop: float) -> float:
    """The last time in [0, stop] at which the size of the curves' sum exceeds the level; 0 if there is none."""

    def judge(starts: Array, stops: Array) -> tuple[Array, Array]:
        sure, possible = _sure_and_possible(_band_of_sum(curves, starts, stops), size)
        return np.where(sure > level, (starts + stops) / 2, 0), np.where(possible > level, stops, 0)

    return _maximise(judge, stop, 0.0)[0]


def _band_of_sum(curves: Sequence[Curve], starts: Array, stops: Array) -> Band:
    first, *others = (curve.band(starts, stops) for curve in curves)
    return sum(others, first)


def _sure_and_possible(band: Band, size: Size) -> tuple[Array, Array]:
    """The least size at each interval's middle, and the most anywhere in it. On a line, a size peaks at an end."""
    return size(band.middle, -band.slack), np.maximum(size(band.left, band.slack), size(band.right, band.slack))


def _maximise(judge: Callable[[Array, Array], tuple[Array, Array]], stop: float, noise: float) -> tuple[float, float]:
    """The highest score on [0, stop] and its time, given each interval's sure score and its possible one.

    The search goes depth first, so its memory does not grow with the length of time.
    """
    best, when = -np.inf, 0.0
    to_beat = -np.inf
    stack = [(np.array([0.0]), np.array([stop]), np.array([np.inf]))]
    generator, batches = np.random.default_rng(0), 0
    while stack and batches < MAX_BATCHES:
        starts, stops, possible = stack.pop()
        promising = possible > to_beat
        if not promising.any():
            continue
        batches += 1
        edges = np.linspace(starts[promising], stops[promising], PARTS + 1, axis=1)
        starts, stops = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        if batches % LONG_SEARCH == 0:
            # Bands cannot rank the cycles of a slow beat, so the search would crawl up it. Scattered instants can.
            instants = generator.uniform(0, stop, 4 * BATCH * PARTS)
            starts, stops = np.append(starts, instants), np.append(stops, instants)

        sure, possible = judge(starts, stops)
        top = sure.argmax()
        if sure[top] > best:
            best, when = float(sure[top]), float(starts[top] + stops[top]) / 2
        to_beat = best + abs(best) * (TOLERANCE if batches < 10 * LONG_SEARCH else LAST_TOLERANCE) + noise

        divisible = stops - starts > PARTS * np.spacing(stops)
        kept = np.flatnonzero((possible > to_beat) & divisible)
        kept = kept[np.argsort(-possible[kept], kind="stable")]
        for first in reversed(range(0, len(kept), BATCH)):  # the most promising batch ends on top
            batch = kept[first : first + BATCH]
            stack.append((starts[batch], stops[batch], possible[batch]))

    ceiling = max((possible.max() for _, _, possible in stack), default=best)
    if ceiling > to_beat:
        warn(
            f"The motion has too many cycles to search them all: a figure given as {best:.4g} may be as large as "
            f"{ceiling:.4g}. Make the loop faster, or the duration shorter.",
            AccuracyWarning,
            stacklevel=2,
        )
    return best, when
