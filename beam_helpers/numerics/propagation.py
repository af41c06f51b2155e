"""The exact solution of ẋ = A x + B w(t) for inputs that are harmonic or piecewise polynomial."""

from math import factorial

import numpy as np
import slycot
from numpy.linalg import inv, norm, solve
from scipy import linalg

from . import Array
from .timescales import TimeScales

MAX_CONDITION = 1e6  # of a change of coordinates, which then keeps ten digits
CHUNK = 128  # steps to advance at a time, few enough for their states to stay in the processor's cache
PHI_TERMS = 24  # of a φ function, after which the tail is below rounding error wherever the series is used


class Propagator:
    """The system in coordinates z = left · x, x = Re(right · z), in which A is diag(poles, cluster).

    One pole stands for each conjugate pair. Eigenvalues whose eigenvectors are too close to parallel stay together in
    the matrix `cluster`, which is advanced by its exponential.
    """

    def __init__(self, scales: TimeScales, B: Array) -> None:
        T, right, left, sizes = _block_diagonal(*scales.schur)
        slow = scales.size
        right = scales.right[:, :slow] @ right
        left = left @ scales.left[:slow]
        first = np.cumsum(sizes) - sizes  # the first state of each block
        real, pair = first[sizes == 1], first[sizes == 2]

        # A block [[σ, above], [below, σ]] has the pole σ + iω and the eigenvector (1, iω/above), if ω² = −above·below.
        above, below = abs(T[pair, pair + 1]), abs(T[pair + 1, pair])
        is_well_conditioned = np.minimum(above, below) * MAX_CONDITION > np.maximum(above, below)
        pair = pair[is_well_conditioned]
        omega = np.sqrt(above * below)[is_well_conditioned]
        ratio = omega / T[pair, pair + 1]
        pair_right = right[:, pair] + 1j * ratio * right[:, pair + 1]
        pair_left = left[pair] - 1j * left[pair + 1] / ratio[:, None]

        rest = np.setdiff1d(np.arange(slow), np.concatenate([real, pair, pair + 1]))
        self.poles = np.concatenate([T[pair, pair] + 1j * omega, T[real, real], scales.fast])
        self.cluster = T[np.ix_(rest, rest)]

        self.right = np.hstack([pair_right, right[:, real], scales.right[:, slow:], right[:, rest]])
        self.left = np.vstack([pair_left, left[real], scales.left[slow:], left[rest]])
        self.B = self.left @ B

    def harmonic(self, frequencies: Array, amplitudes: Array, C: Array, time: float = 0.0) -> tuple[Array, Array]:
        """The motion under w = Re Σₖ amplitudes[k]·exp(iωₖt) that has no transient.

        Returns its state z at the time, and the phasors with which Re(C z) = Re Σₖ phasors[k]·exp(iωₖt).
        """
        forward = self._resolvent(1j * frequencies, amplitudes / 2)
        backward = self._resolvent(-1j * frequencies, amplitudes.conj() / 2)
        phases = np.exp(1j * frequencies * time)
        state = phases @ forward + phases.conj() @ backward
        phasors = forward @ C.T + (backward @ C.T).conj()
        return state, phasors

    def _resolvent(self, s: Array, amplitudes: Array) -> Array:
        """Rows z with (sI − A) z = B a, for each s and each row a of `amplitudes`."""
        k = len(self.poles)
        z = amplitudes @ self.B.T
        z[:, :k] /= s[:, None] - self.poles
        size = len(self.cluster)
        if size:
            for row, value in zip(z, s, strict=True):
                row[k:] = solve(value * np.eye(size) - self.cluster, row[k:])
        return z

    def periodic(self, z: Array, period: float) -> Array:
        """The state that recurs after `period` under an input which takes the state 0 to z."""
        k = len(self.poles)
        separate = -z[:k] / np.expm1(self.poles * period)
        cluster = solve(np.eye(len(self.cluster)) - linalg.expm(self.cluster * period), z[k:])
        return np.concatenate([separate, cluster])

    def advance(self, z: Array, steps: Array, inputs: Array) -> Array:
        """The state after each step. In step i, at the fraction τ of it, w = Σⱼ inputs[i, j] τʲ/j!.

        Over a step h, the pole λ with the row b of B takes z to exp(λh)·z + h·Σⱼ φⱼ₊₁(λh)·b·inputs[i, j].
        """
        k, terms = len(self.poles), inputs.shape[1]
        lengths, which = np.unique(steps, return_inverse=True)  # an even grid has only a few
        phi = _phi(lengths[:, None] * self.poles, terms)
        states = np.zeros((len(steps), len(z)), complex)
        for j in range(terms):
            weights = lengths[:, None] * phi[j + 1]
            states[:, :k] += weights[which] * (inputs[:, j] @ self.B[:k].T)
        previous = z[:k]
        for state, decay in zip(states[:, :k], phi[0][which], strict=True):
            state += decay * previous
            previous = state
        if len(self.cluster):
            maps = self._cluster_steps(lengths[:, None, None], terms)
            previous = z[k:].real
            for i in range(len(steps)):
                previous = maps[which[i]] @ np.concatenate([previous, inputs[i].ravel()])
                states[i, k:] = previous
        return states

    def _cluster_steps(self, steps: Array, terms: int) -> Array:
        """Maps from (state, inputs) to the next state, by Van Loan's exponential: integrators generate the input."""
        size, width = len(self.cluster), self.B.shape[1]
        B = self.B[len(self.poles) :].real
        scale = abs(B).max() or 1.0  # a large B would cost the exponential needless squarings
        integrators = np.eye(size + terms * width, k=width)
        generators = np.tile(integrators, steps.shape)
        generators[:, :size, :size] = self.cluster * steps
        generators[:, :size, size : size + width] = B / scale
        maps = linalg.expm(generators)[:, :size]
        maps[:, :, size:] *= scale * steps  # the input's columns, back in their own units
        return maps


def _block_diagonal(T: Array, U: Array) -> tuple[Array, Array, Array, Array]:
    """Split a Schur form into the smallest blocks that a well-conditioned transformation allows.

    MB03RD bounds each of its steps but not their product, so the bound is lowered until the product passes.
    """
    for bound in (1e5, 1e3, 10.0):
        blocks, right, sizes, _ = slycot.mb03rd(len(T), T, U, sort="C", pmax=bound)
        left = inv(right)
        conditions = norm(right, axis=0) * norm(left, axis=1)
        if conditions.max() < MAX_CONDITION:
            return blocks, right, left, sizes
    return T, U, U.T, np.array([len(T)])


def _phi(z: Array, last: int) -> list[Array]:
    """φ₀ = exp, …, φ_last, with φⱼ(z) = Σᵢ zⁱ/(i + j)!.

    The recurrence φⱼ₊₁ = (φⱼ − 1/j!)/z cancels for small z. There it runs downward instead, which sums the series.
    """
    phi = [np.exp(z)]
    small = abs(z) < 1 + last / 3  # beyond this, the steps upward lose about a digit in all
    divisor = np.where(small, 1, z)
    for j in range(last):
        phi.append((phi[j] - 1 / factorial(j)) / divisor)
    z = z[small]
    series = np.zeros_like(z)
    for j in range(last + PHI_TERMS, 0, -1):
        series *= z
        series += 1 / factorial(j)
        if j <= last:
            phi[j][small] = series
    return phi
