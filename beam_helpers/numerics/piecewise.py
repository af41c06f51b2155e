"""Cut a user's function into pieces on which it is a polynomial, and integrate over pieces.

chebpy's adaptive fit starts on 17 points, so it can take a narrow bump for zero, and it cannot
resolve a kink (tests/test_libraries.py shows both). Here every fit must also match a dense scan.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre

from . import Array, Function
from .notices import AccuracyWarning, warn

# Pieces are 2**−level of the interval. At the last level, floats can only just tell a piece's nodes apart.
FIRST_LEVEL, LAST_LEVEL = 4, 48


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
        try:
            together = cls(name, function, True)(probes)
        except ValueError:
            return cls(name, function, False)
        try:
            alone = cls(name, function, False)(probes)
        except ValueError:
            return cls(name, function, True)
        return cls(name, function, bool(np.allclose(together, alone, rtol=1e-9, atol=0)))  # the same but for rounding

    def __call__(self, x: Array) -> Array:
        flat = x.flatten()
        try:
            with np.errstate(all="ignore"):
                raw = self.function(flat) if self.takes_arrays else [self.function(v) for v in flat.tolist()]
            values = np.asarray(raw)
            if values.dtype.kind not in "biuf" or values.size != x.size:
                raise TypeError("it must return one real number for each argument")
        except Exception as error:
            raise ValueError(f"{self.name} cannot be evaluated: {error}") from error
        values = values.astype(float).reshape(x.shape)
        if not (finite := np.isfinite(values)).all():
            raise ValueError(f"{self.name} is not finite at {x[~finite][0]:.6g}. Define it everywhere.")
        return values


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
    length = high - low
    scanned = f(low + length * (np.arange(2**scan) + 0.5) / 2**scan)
    nodes = chebyshev.chebpts1(degree + 1)
    fit = np.linalg.inv(chebyshev.chebvander(nodes, degree)).T
    ends = np.array([-1, 1]) * (1 - 1e-9)  # just inside, so that a jump on an edge belongs to neither piece
    local = (np.append(nodes, ends) + 1) / 2
    largest = np.maximum.accumulate(abs(scanned)) if causal else abs(scanned).max(keepdims=True)
    active = np.arange(2**FIRST_LEVEL)
    starts: list[Array] = []
    missed = mass = 0.0
    for level in range(FIRST_LEVEL, LAST_LEVEL + 1):
        width = 2.0**-level
        x = low + length * width * (active[:, None] + local)
        values = f(np.clip(x, np.nextafter(low, high), np.nextafter(high, low)))
        so_far = largest[(active * width * 2**scan).astype(int)] if causal else largest[-1]
        scale = np.maximum(so_far, abs(values).max(axis=1))
        # A piece of fewer than 2⁸ scanned points counts as short: its allowance grows as its width shrinks.
        allowed = tolerance * scale * max(1, 2.0 ** (level - scan + 8))

        # The cheap tests come first: the fit's error at both ends, and its last coefficient.
        at_nodes, at_ends = values[:, :-2], values[:, -2:]
        series = at_nodes @ fit
        error = abs(series @ chebyshev.chebvander(ends, degree).T - at_ends).max(axis=1)
        error = np.maximum(error, abs(series[:, -1]))
        if level <= scan and (fits := error <= allowed).any():
            inside = scanned.reshape(2**level, -1)[active[fits]]
            points = (2 * np.arange(inside.shape[1]) + 1) / inside.shape[1] - 1
            error[fits] = abs(series[fits] @ chebyshev.chebvander(points, degree).T - inside).max(axis=1)
        done = error <= allowed

        pieces_after_halving = sum(map(len, starts)) + done.sum() + 2 * (~done).sum()
        if level == LAST_LEVEL or pieces_after_halving > budget:
            done[:] = True
        missed += width * error[done].sum()
        mass += width * abs(values[done]).mean(axis=1).sum()
        starts.append(active[done] * width)
        active = (2 * active[~done, None] + [0, 1]).ravel()
        if not active.size:
            break
    mass = max(mass, abs(scanned).mean())
    if missed > 1e4 * tolerance * mass:  # jumps and narrow bumps that are resolved still add up to some tolerances
        warn(
            f"{f.name} is too rough or too fast to resolve fully: the relative accuracy reached is about "
            f"{missed / mass:.0e}. Smooth it, or give it as samples.",
            AccuracyWarning,
            stacklevel=2,
        )
    return np.append(low + length * np.sort(np.concatenate(starts)), high)


def joined(f: Vectorised, edges: Array, *, degree: int, tolerance: float) -> Array:
    """Those of `edges` that remain when each piece takes in its neighbours for as long as one polynomial fits f.

    `breakpoints` closes in on a jump or a kink by halving. This leaves an edge or two there instead.
    """
    x = edges[:-1, None] + np.diff(edges)[:, None] * (chebyshev.chebpts1(degree + 1) + 1) / 2
    values = f(x)
    kept = [0]
    for last in range(1, len(x)):
        fit = chebyshev.Chebyshev.interpolate(f, degree, edges[[kept[-1], last + 1]])
        pieces = slice(kept[-1], last + 1)
        if abs(fit(x[pieces]) - values[pieces]).max() > tolerance:
            kept.append(last)
    return edges[[*kept, -1]]


_legendre_rule = functools.cache(legendre.leggauss)


def gauss(edges: Array, points: int = 20) -> tuple[Array, Array]:
    """Nodes and weights of the Gauss rule on each interval between `edges`."""
    nodes, weights = _legendre_rule(points)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
