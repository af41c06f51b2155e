"""Deflections of a beam, each held as a Legendre series on every panel of a mesh."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from ...numerics import Array
from ...numerics.piecewise import gauss
from ..loads import Load

PANEL_POINTS = 16  # of its Gauss rule; they fit a wave and a half to about 1e-8, and integrate it to rounding error


@dataclass(frozen=True, eq=False)
class Shapes:
    """The last axis of each array runs over the shapes.

    `series[i]` holds the deflection's Legendre coefficients on panel i, and `turns[i]` the change of slope across it.
    """

    edges: Array
    series: Array
    turns: Array
    left_slope: Array

    @classmethod
    def integrated(cls, edges: Array, curvature: Array, left_value: Array, left_slope: Array) -> "Shapes":
        """The shapes whose curvature is given at the nodes of `gauss(edges, PANEL_POINTS)`."""
        nodes, weights = legendre.leggauss(PANEL_POINTS)
        half = np.diff(edges)[:, None] / 2
        curvature = curvature.reshape(len(half), PANEL_POINTS, -1)
        to_series = np.linalg.inv(legendre.legvander(nodes, PANEL_POINTS - 1))
        series = half[:, None] ** 2 * (legendre.legint(to_series, 2, lbnd=-1) @ curvature)
        turns = half * (weights @ curvature)

        # So far each panel starts level at zero. Add the straight line that continues the panel before.
        slopes = left_slope + _sums_before(turns)
        rises = series.sum(axis=1) + 2 * half * slopes
        series[:, 0] += left_value + _sums_before(rises) + half * slopes
        series[:, 1] += half * slopes
        return cls(edges, series, turns, left_slope)

    @property
    def span(self) -> Array:
        return self.edges[[0, -1]]

    def combined(self, weights: Array) -> "Shapes":
        """One new shape for each column of `weights`."""
        return Shapes(
            self.edges, np.tensordot(self.series, weights, 1), self.turns @ weights, self.left_slope @ weights
        )

    def __call__(self, x: Array) -> Array:
        """The deflections, one row for each position."""
        panels, polynomials = self._locate(x)
        values = np.empty((len(x), len(self.left_slope)))
        for panel in np.unique(panels):
            here = panels == panel
            values[here] = polynomials[here] @ self.series[panel]
        return values

    def slope(self, x: float) -> Array:
        """The slopes at an edge."""
        return self.left_slope + self.turns[: self._edge(x)].sum(axis=0)

    def work(self, load: Load) -> Array:
        """The load's work on each shape. Its moments must act at edges."""
        work = np.zeros_like(self.left_slope)
        if load.edges:
            edges = np.clip(load.edges, *self.span)
            x, weights = gauss(np.union1d(edges, np.clip(self.edges, *edges[[0, -1]])))
            x = np.clip(x, *np.nextafter(self.span, self.span[::-1]))  # it may be singular at an end
            panels, polynomials = self._locate(x)
            integrals = np.zeros(self.series.shape[:2])
            np.add.at(integrals, panels, (weights * load.density(x))[:, None] * polynomials)
            work += np.tensordot(integrals, self.series, 2)
        for force in load.forces:
            work += force.size * self(np.array([force.position]))[0]
        # A pair of moments bends the panels between them. Subtracting two slopes would lose a short gauge's digits.
        bending = np.zeros(len(self.turns))
        for moment in load.moments:
            bending[: self._edge(moment.position)] += moment.size
        net_moment = sum(moment.size for moment in load.moments)
        return work + net_moment * self.left_slope + bending @ self.turns

    def _edge(self, x: float) -> int:
        return int(abs(self.edges - x).argmin())

    def _locate(self, x: Array) -> tuple[Array, Array]:
        """The panel of each position, and the Legendre polynomials there."""
        x = np.clip(x, *self.span)
        panels = np.searchsorted(self.edges[1:-1], x)
        local = 2 * (x - self.edges[panels]) / np.diff(self.edges)[panels] - 1
        return panels, legendre.legvander(local, self.series.shape[1] - 1)


def _sums_before(rows: Array) -> Array:
    return np.vstack([np.zeros_like(rows[0]), np.cumsum(rows[:-1], axis=0)])
