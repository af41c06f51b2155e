"""Cut a user's function into pieces on which it is a polynomial, and integrate over pieces.

chebpy's adaptive fit starts on 17 points, so it can take a narrow bump for zero, and it cannot
resolve a kink (tests/test_libraries.py shows both). Here every fit must also match a dense scan.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre

from . import Array, Function, checks
from .notices import AccuracyWarning, FunctionError, warn

# Pieces are 2**−level of the interval. At the last level, floats can only just tell a piece's nodes apart.
FIRST_LEVEL, LAST_LEVEL = 4, 48
SHORT_PIECE = 8  # a piece is short if it holds fewer than 2**SHORT_PIECE scanned points
FIT_ENDS = np.array([-1, 1]) * (1 - 1e-9)  # just inside, so that a jump on an edge belongs to neither piece


@dataclass(frozen=True)
class Vectorised:
    """`function` on arrays, even if it was written with `math` or `if`, with every value checked."""

    name: str
    function: Function
    takes_arrays: bool

    @classmethod
    def of(cls, name: str, function: Function, low: float, high: float) -> "Vectorised":
        """Arrays are used if that gives what single values do. The probes avoid round, often singular, places."""
        probes = low + (high - low) * np.array([0.0917, 0.3183, 0.4343, 0.7071, 0.9069])
        on_arrays, on_numbers = cls(name, function, True), cls(name, function, False)
        try:
            together = on_arrays(probes)
        except FunctionError:
            return on_numbers  # which raises in its turn if the fault is not with arrays
        try:
            alone = on_numbers(probes)
        except FunctionError:
            return on_arrays
        agree = np.allclose(together, alone, rtol=1e-9, atol=0)  # but for rounding
        return on_arrays if agree else on_numbers

    def __call__(self, x: Array) -> Array:
        flat = x.flatten()
        try:
            with np.errstate(all="ignore"):
                raw = self.function(flat) if self.takes_arrays else [self.function(v) for v in flat.tolist()]
            values = np.asarray(raw)
        except Exception as error:  # the user's code, which may fail in any way
            raise self._refusal(f"cannot be evaluated: {error}") from error
        if values.dtype.kind not in "biuf" or values.size != x.size:
            raise self._refusal("cannot be evaluated: it must return one real number for each argument")
        values = values.astype(float).reshape(x.shape)
        finite = np.isfinite(values)
        if not finite.all():
            raise self._refusal(f"is not finite at {x[~finite][0]:.6g}. Define it everywhere.")
        return values

    def _refusal(self, fault: str) -> FunctionError:
        return FunctionError(f"{self.name} {fault}", checks.argument(self.name))


class _Scan:
    """A function's values at 2**depth evenly spaced points, against which the polynomial on a piece is judged.

    Piece i of a level runs from the share i/2**level of the interval to the next such share.
    """

    def __init__(self, f: Vectorised, low: float, high: float, depth: int, degree: int, causal: bool) -> None:
        self.f, self.low, self.high = f, low, high
        self.depth, self.degree = depth, degree
        self.scanned = f(low + (high - low) * (np.arange(2**depth) + 0.5) / 2**depth)
        sizes = abs(self.scanned)
        # At each point, the size that errors are measured against: the largest so far, or the largest of all.
        self.largest = np.maximum.accumulate(sizes) if causal else np.broadcast_to(sizes.max(), sizes.shape)
        self.mean_size = sizes.mean()
        self.nodes = chebyshev.chebpts1(degree + 1)
        self.to_series = np.linalg.inv(chebyshev.chebvander(self.nodes, degree)).T

    def values(self, level: int, pieces: Array) -> Array:
        """A row for each piece: f at its Chebyshev nodes, and then at its two ends."""
        low, high = self.low, self.high
        shares = (np.concatenate([self.nodes, FIT_ENDS]) + 1) / 2
        x = low + (high - low) * 2.0**-level * (pieces[:, None] + shares)
        return self.f(np.clip(x, np.nextafter(low, high), np.nextafter(high, low)))

    def allowance(self, level: int, pieces: Array, values: Array, tolerance: float) -> Array:
        """The error that each piece may have. A short piece's grows as its width shrinks."""
        first_points = (pieces * 2.0 ** (self.depth - level)).astype(int)
        size = np.maximum(self.largest[first_points], abs(values).max(axis=1))
        shortness = max(1, 2.0 ** (level - self.depth + SHORT_PIECE))
        return tolerance * size * shortness

    def errors(self, level: int, pieces: Array, values: Array, allowed: Array) -> Array:
        """Of each piece's fit. Only a fit whose ends and last coefficient pass is compared with the scan."""
        at_nodes, at_ends = values[:, :-2], values[:, -2:]
        series = at_nodes @ self.to_series
        errors = np.maximum(self._misfit(series, FIT_ENDS, at_ends), abs(series[:, -1]))
        passing = errors <= allowed
        if level <= self.depth and passing.any():
            count = 2 ** (self.depth - level)  # of scanned points in a piece
            points = (2 * np.arange(count) + 1) / count - 1
            scanned = self.scanned.reshape(-1, count)[pieces[passing]]
            errors[passing] = self._misfit(series[passing], points, scanned)
        return errors

    def _misfit(self, series: Array, points: Array, wanted: Array) -> Array:
        fitted = series @ chebyshev.chebvander(points, self.degree).T
        return abs(fitted - wanted).max(axis=1)


def breakpoints(
    f: Vectorised,
    low: float,
    high: float,
    *,
    degree: int,
    tolerance: float,
    scan: int,
    budget: int,
    causal: bool = False,
) -> Array:
    """Edges of pieces on which f is a polynomial of `degree`, to `tolerance` times its largest value.

    Pieces are halved until the fit matches f at the piece's ends and at those of 2**scan evenly
    spaced points that lie in it. Very short pieces are held to the same integral of the error
    instead, which is what ends the halving at a jump. Past `budget` pieces it warns and stops.
    If `causal`, the largest value is the largest so far, so that a growing signal's end cannot spoil its start.
    """
    judge = _Scan(f, low, high, scan, degree, causal)
    pieces = np.arange(2**FIRST_LEVEL)  # those that are not yet accepted
    starts: list[Array] = []  # of the accepted ones, as shares of the interval
    total_error = total_size = 0.0  # integrals over the accepted ones
    for level in range(FIRST_LEVEL, LAST_LEVEL + 1):
        values = judge.values(level, pieces)
        allowed = judge.allowance(level, pieces, values, tolerance)
        errors = judge.errors(level, pieces, values, allowed)
        accepted = errors <= allowed

        count_after_halving = sum(map(len, starts)) + accepted.sum() + 2 * (~accepted).sum()
        if level == LAST_LEVEL or count_after_halving > budget:
            accepted[:] = True

        width = 2.0**-level
        starts.append(pieces[accepted] * width)
        total_error += width * errors[accepted].sum()
        total_size += width * abs(values[accepted]).mean(axis=1).sum()
        if accepted.all():
            break
        left_halves = 2 * pieces[~accepted]
        pieces = np.column_stack([left_halves, left_halves + 1]).ravel()

    _check_resolved(f.name, total_error, max(total_size, judge.mean_size), tolerance)
    shares = np.sort(np.concatenate(starts))
    return np.append(low + (high - low) * shares, high)


def _check_resolved(name: str, error: float, size: float, tolerance: float) -> None:
    if error > 1e4 * tolerance * size:  # jumps and narrow bumps that are resolved still add up to some tolerances
        warn(
            f"{name} is too rough or too fast to resolve fully: the relative accuracy reached is about "
            f"{error / size:.0e}. Smooth it, or give it as samples.",
            AccuracyWarning,
            stacklevel=3,
        )


def joined(f: Vectorised, edges: Array, *, degree: int, tolerance: float) -> Array:
    """Those of `edges` that remain when each piece takes in its neighbours for as long as one polynomial fits f.

    `breakpoints` closes in on a jump or a kink by halving. This leaves an edge or two there instead.
    """
    nodes = chebyshev.chebpts1(degree + 1)
    x = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2  # a row for each piece
    values = f(x)
    kept = [0]
    for last in range(1, len(x)):
        first = kept[-1]
        fit = chebyshev.Chebyshev.interpolate(f, degree, [edges[first], edges[last + 1]])
        pieces = slice(first, last + 1)
        if abs(fit(x[pieces]) - values[pieces]).max() > tolerance:
            kept.append(last)
    return edges[[*kept, -1]]


_legendre_rule = functools.cache(legendre.leggauss)


def gauss(edges: Array, points: int = 20) -> tuple[Array, Array]:
    """Nodes and weights of the Gauss rule on each interval between `edges`."""
    nodes, weights = _legendre_rule(points)
    half = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + half * (nodes + 1)
    return x.ravel(), (half * weights).ravel()
