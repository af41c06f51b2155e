"""The two bases that are polynomials from end to end."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.linalg import eig, inv, qr, solve, svd
from numpy.polynomial import chebyshev, legendre
from scipy import linalg, special

from ..numerics import Array
from ..numerics.notices import InputError
from ..numerics.piecewise import gauss
from .beam import Beam
from .loads import Load
from .supports import END_CONDITIONS

NODE_BATCH = 8192  # quadrature points at a time, which bounds the memory for a profile of many pieces


class PolynomialBasis(ABC):
    """Functions φₖ that satisfy the essential boundary conditions, with a weight w and the test functions wφₗ.

    M = (∫ φₖ·wφₗ)ₗₖ and F = (∫ φₖ″·(wφₗ)″)ₗₖ are the mass and stiffness matrices with the span mapped to [−1, 1], in
    units of the density and of E·I. Column k of `series` holds φₖ in the orthogonal polynomials of w.
    """

    beam: Beam
    series: Array
    M: Array
    F: Array

    @abstractmethod
    def modes(self) -> tuple[Array, Array]:
        """(λ, V) with F V = M V diag(λ), λ ascending."""

    @abstractmethod
    def polynomials(self, xi: Array) -> Array:
        """The orthogonal polynomials, one row for each ξ."""

    @abstractmethod
    def weight_in_angle(self, theta: Array) -> Array:
        """w(cos θ)·sin θ, which is smooth."""

    @abstractmethod
    def test_functions(self, xi: float) -> tuple[Array, Array]:
        """wφₖ and its derivative at one point."""

    def __call__(self, xi: Array) -> Array:
        """The functions, one row for each ξ."""
        return self.polynomials(xi) @ self.series

    def work(self, load: Load) -> Array:
        """The load's work on each test function. A density is integrated in θ, with ξ = cos θ."""
        beam, n = self.beam, len(self.M)
        half = beam.length / 2
        work = np.zeros(n)
        if load.edges:
            panels = np.linspace(0, np.pi, n // 4 + 3)  # two waves of the last function to each Gauss rule
            edges = np.arccos(beam.to_reference(load.edges))
            theta, weights = gauss(np.union1d(edges, np.clip(panels, edges[-1], edges[0])))
            x = beam.inside(beam.span[0] + half * (np.cos(theta) + 1))
            weights *= half * self.weight_in_angle(theta) * load.density(x)
            for i in range(0, len(theta), NODE_BATCH):
                batch = slice(i, i + NODE_BATCH)
                work += weights[batch] @ self.polynomials(np.cos(theta[batch])) @ self.series
        for force in load.forces:
            values, _ = self.test_functions(beam.to_reference([force.position])[0])
            work += force.size * values
        for moment in load.moments:
            _, slopes = self.test_functions(beam.to_reference([moment.position])[0])
            work += moment.size / half * slopes
        return work

    def readings(self, sensors: Sequence[Load]) -> Array:
        """One row for each sensor. Those of a plain beam each read a point's deflection."""
        return self(self.beam.to_reference([sensor.place[0] for sensor in sensors]))

    def fit(self, shape: Load, modes: Array) -> Array:
        """The combination of the columns of `modes` that is nearest to a shape, in the weighted L² norm."""
        return solve(self.M * (self.beam.length / 2) @ modes, self.work(shape))


class ShenBasis(PolynomialBasis):
    """The paper's basis for clamped ends, with w = (1 − ξ²)^(−1/2) and the matrices of Lemma 3.2."""

    def __init__(self, beam: Beam, n: int) -> None:
        self.beam = beam
        k = np.arange(n, dtype=float)
        l = k[:, None]
        self.series = (
            np.eye(n + 4, n) - np.eye(n + 4, n, -2) * 2 * (k + 2) / (k + 3) + np.eye(n + 4, n, -4) * (k + 1) / (k + 3)
        )
        M = np.select(
            [k == l, k == l + 2, k == l + 4],
            [
                ((l + 1) ** 2 + 4 * (l + 2) ** 2 + (l + 3) ** 2) / (2 * (l + 3) ** 2),
                -((l + 2) * (l + 5) + (l + 1) * (l + 4)) / ((l + 3) * (l + 5)),
                (l + 1) / (2 * (l + 3)),
            ],
        )
        M[0, 0] = 35 / 18
        self.M = np.pi * (M + np.triu(M, 1).T)
        self.F = np.pi * np.select(
            [k == l, (k > l) & ((k - l) % 2 == 0)],
            [
                8 * (l + 1) ** 2 * (l + 2) * (l + 4),
                8 * (l + 1) * (l + 2) * (l * (l + 4) + 3 * (k + 2) ** 2) / (k + 3),
            ],
        )

    def polynomials(self, xi: Array) -> Array:
        return chebyshev.chebvander(xi, len(self.series) - 1)

    def weight_in_angle(self, theta: Array) -> Array:
        return np.ones_like(theta)

    def test_functions(self, xi: float) -> tuple[Array, Array]:
        # φₖ = 8/(k + 3)·(1 − ξ²)²·Cₖ⁽²⁾ lets the weight's singularity cancel exactly.
        k = np.arange(len(self.M))
        gap = (1 - xi) * (1 + xi)
        value = special.eval_gegenbauer(k, 2, xi)
        slope = np.append(0, 4 * special.eval_gegenbauer(k[:-1], 3, xi))
        factor = 8 / (k + 3) * np.sqrt(gap)
        return factor * gap * value, factor * (gap * slope - 3 * xi * value)

    def modes(self) -> tuple[Array, Array]:
        # The slow modes are the large eigenvalues of F⁻¹M. Scaled by the diagonal of F, that matrix
        # is graded, and QR finds its small eigenvalues to many digits too. Even and odd φₖ do not mix.
        n = len(self.M)
        scale = np.diag(self.F) ** -0.5
        M, F = (X * scale * scale[:, None] for X in (self.M, self.F))
        compliance, V = np.empty(n), np.zeros((n, n))
        for half in (slice(0, n, 2), slice(1, n, 2)):
            values, vectors = eig(linalg.solve_triangular(F[half, half], M[half, half]))
            if np.imag(values).any() or np.real(values).min() <= 0:
                raise InputError(f"The modes at n = {n} are lost to rounding error. Choose a smaller n.", "n")
            compliance[half], V[half, half] = values.real, vectors.real
        order = np.argsort(-compliance)
        return 1 / compliance[order], scale[:, None] * V[:, order]


class LegendreBasis(PolynomialBasis):
    """A basis for any supports, with w = 1 and F = I.

    It has the cubics that satisfy the essential conditions, then the double integrals of the Legendre
    polynomials P₂, P₃, …, which vanish at both ends with their slopes. The weak form does the rest.
    """

    def __init__(self, beam: Beam, n: int) -> None:
        self.beam = beam
        conditions = [
            legendre.legval(xi, legendre.legder(np.eye(4), order))
            for xi, end in zip((-1, 1), beam.supports, strict=True)
            for order in END_CONDITIONS[end]
            if order < 2
        ]
        cubics = linalg.null_space(conditions)
        k = cubics.shape[1]
        size = n - k + 4
        self._norms = np.sqrt(2 / (2 * np.arange(size) + 1))
        curvature = self._norms[:2, None] * legendre.legder(cubics, 2)
        self.series = np.zeros((size, n))
        self.series[:4, :k] = cubics @ inv(qr(curvature)[1])
        # Pⱼ integrates to (Pⱼ₊₁ − Pⱼ₋₁)/(2j + 1). Written out twice, the zeros of `series` stay exact.
        j = np.arange(2, size - 2)
        up, down = 1 / ((2 * j + 1) * (2 * j + 3)), 1 / ((2 * j + 1) * (2 * j - 1))
        for offset, values in ((-2, down), (0, -up - down), (2, up)):
            self.series[j + offset, j - 2 + k] = values / self._norms[j]
        self.M = self.series.T @ (self._norms[:, None] ** 2 * self.series)
        self.F = np.eye(n)

    def polynomials(self, xi: Array) -> Array:
        return legendre.legvander(xi, len(self.series) - 1)

    def weight_in_angle(self, theta: Array) -> Array:
        return np.sin(theta)

    def test_functions(self, xi: float) -> tuple[Array, Array]:
        values = self.polynomials(np.array([xi]))[0]
        return values @ self.series, values[:-1] @ legendre.legder(self.series)

    def modes(self) -> tuple[Array, Array]:
        _, values, rows = svd(self._norms[:, None] * self.series, full_matrices=False)  # a square root of M
        return values**-2, rows.T
