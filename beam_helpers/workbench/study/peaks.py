"""Peaks of a curve over time, to three digits: exact samples where it may move fast, then more around the summits."""

from collections.abc import Callable, Sequence

import numpy as np

from ...loop.signals import Harmonics, Sampled
from ...numerics import Array

Curve = Callable[[Array], Array]  # from increasing times to rows by time

PER_CYCLE = 100  # samples of the fastest wave, which miss its crest by 5e-4 at most
PER_E_FOLD = 60  # samples, each time that the time since a corner grows by the factor e
MOST = 30_000  # samples of each of those two kinds
TOLERANCE = 2e-5  # a summit that promises no more than this gain is left alone
SUMMITS, PARTS = 24, 16  # a zoom cuts each step beside so many summits into so many parts


def uneven(start: float, stop: float, count: float) -> Array:
    """So many points between start and stop, with steps of two lengths in an irrational ratio and in a random order.

    A wave that is too fast for them then fills a band of its true height, where even steps would show a slow one.
    """
    elapsed = np.cumsum(np.random.default_rng(0).choice([1, np.sqrt(2)], int(count) + 1))
    return start + (stop - start) * elapsed[:-1] / elapsed[-1]


def survey(signals: Sequence[Harmonics | Sampled], stop: float, rate: float) -> Array:
    """Times in [0, stop] that show a response to the signals. `rate` is that of the fastest ringing that matters.

    The start and each corner set off a transient, whose fast parts die first, so after each the steps grow
    geometrically. Other steps follow the waves.
    """
    corners = [signal.corners(0, stop) for signal in signals if isinstance(signal, Sampled)]
    edges = np.unique(np.concatenate([[0, stop], *corners]))
    e_folds = np.append(0, np.cumsum(np.log1p(rate * np.diff(edges))))
    places = uneven(0, e_folds[-1], min(PER_E_FOLD * e_folds[-1], MOST))
    piece = np.searchsorted(e_folds, places, "right") - 1
    ringing = edges[piece] + np.expm1(places - e_folds[piece]) / rate
    cycles = max(stop / min(signal.shortest_period for signal in signals), 10)
    return np.unique(np.concatenate([edges, ringing, uneven(0, stop, min(PER_CYCLE * cycles, MOST))]))


def zoomed(curve: Curve, t: Array, sizes: Callable[[Array], Array]) -> tuple[Array, Array]:
    """The times t with more around the peak of each row of sizes(values), and the curve's values at them all."""
    values = curve(t)
    for _ in range(6):  # which narrows a step ten-millionfold
        summits = np.concatenate([_promising(row) for row in sizes(values)])
        if not summits.size:
            break
        t, values = _with_more(curve, t, values, np.add.outer(summits, np.linspace(-1, 1, 2 * PARTS + 1)))
    return t, values


def _promising(row: Array) -> Array:
    """The summits that may hide a higher value, if the curve can rise as far beside each as it is seen to fall."""
    padded = np.pad(row, 1, "reflect")
    before, after = padded[:-2], padded[2:]
    hope = np.where(row >= np.maximum(before, after), 2 * row - np.minimum(before, after), -np.inf)
    best = np.argsort(-hope, kind="stable")[:SUMMITS]
    return best[hope[best] > row.max() + TOLERANCE * np.abs(row).max()]


def last_time_above(curve: Curve, t: Array, values: Array, level: float) -> float:
    """The last time at which a curve of one row exceeds the level, from values that do so somewhere.

    A later crest may pass the level between two samples, so the zoom covers all that come near it.
    """
    for share in 0.7, 0.97, 0.997, 1:
        above, near = (np.flatnonzero(values[0] > height)[-1] for height in (level, share * level))
        t, values = _with_more(curve, t, values, np.linspace(above, near + 1, 1500))
    return float(t[values[0] > level][-1])


def _with_more(curve: Curve, t: Array, values: Array, places: Array) -> tuple[Array, Array]:
    """Add samples at `places`, which are fractional indices into t."""
    more = np.unique(np.interp(places, np.arange(len(t)), t))
    t, first = np.unique(np.append(t, more), return_index=True)
    return t, np.hstack([values, curve(more)])[:, first]
