"""Peaks of a curve over time, to three digits: exact samples where it may move fast, then more around the summits."""

from collections.abc import Callable, Sequence

import numpy as np

from ...loop.signals import Harmonics, Sampled
from ...numerics import Array

Curve = Callable[[Array], Array]  # from increasing times to rows by time

PER_CYCLE = 100  # samples of the fastest wave, which miss its crest by 5e-4 at most
FEWEST_CYCLES = 10  # slower waves are sampled as if they had so many, for the sake of their transients
PER_GROWTH = 60  # samples, each time that the time since a corner grows by the factor e
MOST = 30_000  # samples of each of those two kinds
TOLERANCE = 2e-5  # a summit that promises no more than this gain is left alone
ZOOMED_SUMMITS, PARTS = 24, 16  # a zoom cuts each step beside so many summits into so many parts
ZOOMS_IN_TIME = 6  # which narrow a step ten-millionfold
# The shares of a level above which a crest may pass it between two samples. They rise as the samples close in.
NEAR_SHARES = 0.7, 0.97, 0.997, 1
PER_CROSSING = 1500  # further samples for each of those shares


def uneven(start: float, stop: float, count: float) -> Array:
    """So many points between start and stop, with steps of two lengths in an irrational ratio and in a random order.

    A wave that is too fast for them then fills a band of its true height, where even steps would show a slow one.
    """
    steps = np.random.default_rng(0).choice([1, np.sqrt(2)], int(count) + 1)
    elapsed = np.cumsum(steps)
    return start + (stop - start) * elapsed[:-1] / elapsed[-1]


def survey(signals: Sequence[Harmonics | Sampled], stop: float, rate: float) -> Array:
    """Times in [0, stop] that show a response to the signals. `rate` is that of the fastest ringing that matters.

    The start and each corner set off a transient, whose fast parts die first, so after each the steps grow
    geometrically. Other steps follow the waves.
    """
    corners = [signal.corners(0, stop) for signal in signals if isinstance(signal, Sampled)]
    edges = np.unique(np.concatenate([[0, stop], *corners]))
    # The time τ since a corner has the age log(1 + rate·τ). Even steps in the age are geometric steps in τ.
    lifetimes = np.log1p(rate * np.diff(edges))
    births = np.append(0, np.cumsum(lifetimes))
    places = uneven(0, births[-1], min(PER_GROWTH * births[-1], MOST))
    corner = np.searchsorted(births, places, "right") - 1
    after_corners = edges[corner] + np.expm1(places - births[corner]) / rate

    cycles = max(FEWEST_CYCLES, *(stop / signal.shortest_period for signal in signals))
    along_waves = uneven(0, stop, min(PER_CYCLE * cycles, MOST))
    return np.unique(np.concatenate([edges, after_corners, along_waves]))


def zoomed(curve: Curve, t: Array) -> tuple[Array, Array]:
    """The times t with more around the peak of each of the curve's rows, and its values at them all."""
    values = curve(t)
    around = np.linspace(-1, 1, 2 * PARTS + 1)
    for _ in range(ZOOMS_IN_TIME):
        summits = np.concatenate([_promising(row) for row in values])
        if not summits.size:
            break
        t, values = _with_more(curve, t, values, np.add.outer(summits, around))
    return t, values


def _promising(row: Array) -> Array:
    """The summits that may hide a higher value, if the curve can rise as far beside each as it is seen to fall."""
    padded = np.pad(row, 1, "reflect")
    before, after = padded[:-2], padded[2:]
    is_summit = row >= np.maximum(before, after)
    fall = row - np.minimum(before, after)
    ceiling = np.where(is_summit, row + fall, -np.inf)
    best = np.argsort(-ceiling, kind="stable")[:ZOOMED_SUMMITS]
    return best[ceiling[best] > row.max() + TOLERANCE * abs(row).max()]


def last_time_above(curve: Curve, t: Array, values: Array, level: float) -> float:
    """The last time at which a curve of one row exceeds the level, from values that do so somewhere.

    A later crest may pass the level between two samples, so the zoom covers all that come near it.
    """
    for share in NEAR_SHARES:
        last_above = np.flatnonzero(values > level)[-1]
        last_near = np.flatnonzero(values > share * level)[-1]
        t, values = _with_more(curve, t, values, np.linspace(last_above, last_near + 1, PER_CROSSING))
    return float(t[values[0] > level][-1])


def _with_more(curve: Curve, t: Array, values: Array, places: Array) -> tuple[Array, Array]:
    """Add samples at `places`, which are fractional indices into t."""
    more = np.unique(np.interp(places, np.arange(len(t)), t))
    t, first = np.unique(np.append(t, more), return_index=True)
    return t, np.hstack([values, curve(more)])[:, first]
