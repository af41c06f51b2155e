"""I and density as functions of position, with the places where they jump or bend located."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics import Array, checks
from ..numerics.notices import InputError
from ..numerics.piecewise import Vectorised, breakpoints, gauss, joined
from .loads import DEGREE, SAME_PLACE, SCAN, SCAN_BUDGET, Span

MAX_PIECES = 2000  # each costs the model 16 rows of a dense matrix
THINNEST = 1e-12  # of the largest value; a cubic taper reaches it at 1e-4 of the root's thickness


@dataclass(frozen=True, eq=False, repr=False)
class Distribution:
    """factor·function(x), which is positive, and smooth between successive `edges`. These run from end to end."""

    function: Callable[[Array], Array]
    edges: Array
    factor: float = 1.0

    def __call__(self, x: Any) -> Array:
        return self.factor * self.function(np.clip(np.asarray(x, float), self.edges[0], self.edges[-1]))

    def __repr__(self) -> str:
        low, high = self.extremes
        return f"Distribution(from {low:g} to {high:g})"

    @cached_property
    def extremes(self) -> tuple[float, float]:
        values = self(np.append(gauss(self.edges)[0], self.edges[[0, -1]]))
        return float(values.min()), float(values.max())

    @cached_property
    def mean(self) -> float:
        x, weights = gauss(self.edges)
        return self.factor * float(np.average(self.function(x), weights=weights))


def check_distribution(name: str, value: Any, span: Span) -> float | Distribution:
    """A positive number as it is, and a function scanned once."""
    if not callable(value):
        return checks.positive(name, value)
    if isinstance(value, Distribution) and (value.edges[0], value.edges[-1]) == span:
        return value
    function = Vectorised.of(name, value, *span)
    x = np.linspace(*span, 257)  # a first look, only to learn the function's size
    largest = check_positive(name, x, function(x))
    # On the logarithm the tolerance is relative to the local value, and the reciprocal is resolved too.
    logarithm = _Logarithm(name, function, True, largest)
    edges = breakpoints(logarithm, *span, degree=DEGREE, tolerance=1e-13, scan=SCAN, budget=SCAN_BUDGET)
    edges = joined(logarithm, edges, degree=DEGREE, tolerance=1e-11)  # a hundred times the scan's, so that fits join
    slivers = np.diff(edges)[:-1] < SAME_PLACE * (span[1] - span[0])  # the scan leaves one around each jump
    return graded(name, function, np.delete(edges, 1 + np.flatnonzero(slivers)))


@dataclass(frozen=True)
class _Logarithm(Vectorised):
    largest: float

    def __call__(self, x: Array) -> Array:
        values = self.function(x)
        check_positive(self.name, x, values, self.largest)
        return np.log(values / self.largest) - 1  # the scan's tolerance is relative, so keep away from zero


def check_positive(name: str, x: Array, values: Array, largest: float = 0.0) -> float:
    largest = max(largest, values.max())
    if values.min() <= THINNEST * largest:
        raise InputError(
            f"{name} must be positive all along the beam, but it is {values.min():.3g} at {x.flat[values.argmin()]:.6g}"
            f". Keep it above {THINNEST:g} of its largest value; cut a sharp tip off.",
            name,
        )
    return checks.positive(name, largest)


def graded(name: str, function: Callable[[Array], Array], edges: Array) -> Distribution:
    """Halve the pieces until the value changes at most twofold on each, so that a polynomial fits its reciprocal."""
    shortest = SAME_PLACE * (edges[-1] - edges[0])
    while len(edges) <= MAX_PIECES + 1:
        values = function(gauss(edges)[0]).reshape(len(edges) - 1, -1)
        middles = (edges[:-1] + edges[1:]) / 2
        steep = (values.max(axis=1) > 2 * values.min(axis=1)) & (np.diff(edges) > shortest)
        finer = np.union1d(edges, middles[steep])
        if len(finer) == len(edges):
            return Distribution(function, edges)
        edges = finer
    raise InputError(
        f"{name} has more than {MAX_PIECES:,} smooth pieces. Smooth it, or give it at fewer positions.", name
    )
