"""Linear algebra on stiff matrices, by separating the fast states from the slow ones.

Kelvin–Voigt damping gives the k-th mode a decay rate that grows like k⁴ and, in a spectral model,
up to n⁸. LAPACK's errors are relative to that largest rate and swamp the slow eigenvalues. But the
fast states are weakly coupled, so a fixed-point iteration removes them to full accuracy
(the Chang transformation of singular perturbation theory), and LAPACK sees the slow block alone.

Fast modes that oscillate, as with a constant damping ratio, stay in the slow block. Their frequencies are only the
square roots of those rates, which leaves the slow eigenvalues about nine digits at n = 200.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.linalg import eig, eigvals, inv
from scipy import linalg

from . import Array
from .threads import one_thread

# A state may count as fast from this multiple of the slow rate. Slower ones cost LAPACK under four digits, and are
# often too strongly coupled for the iteration to pay.
FAST = 5e3
# Fast states may drive each other by up to this share of their rates. That moves the rates by about its square.
WEAK = 1e-7
LINKS = 3  # weak couplings in a row that are followed; one more would pass on under 1e-20 of a state
INSEPARABLE_GAP = 1e-3  # relative; fast states this near in rate have no accurate eigenvectors of their own
# Residuals of the iteration, relative to their terms. It stops at the first, a little above the rounding error of a
# long sum. If it stalls before, the second will do, as that is what the Riccati solver asks.
CONVERGED, ACCEPTED = 1e-12, 1e-10
# After a few steps of grace the residual must shrink by this factor a step. Moving the cutoff is cheaper than waiting.
GRACE, CONTRACTION = 8, 0.4
# From this ratio of fast to slow within the slow block, a transfer function may lose its seventh digit. Each step of
# refinement then gains as many digits as the first solution had.
STIFF, REFINEMENTS = 1e5, 3
LAST_REFINEMENT = 1e-7  # a step that changes the result by less than this share leaves only about its square


class Split(NamedTuple):
    """With its states in this `order`, and with x_fast − L x_slow for x_fast, A is [[F, 0], [P, S]].

    S is the slow block. The fast block F is nearly diagonal.
    """

    S: Array
    F: Array
    P: Array
    L: Array
    order: Array


class TimeScales:
    """A = right · diag(slow, diag(fast)) · left, where left = right⁻¹ and `slow` is balanced.

    `rate` is a typical slow rate. It says where to try the split, and does not affect the result.
    """

    @one_thread
    def __init__(self, A: Array, rate: float, *, balance: bool = True) -> None:
        split, H = _uncoupled(A, rate)
        right, left = _change_of_states(split, H)
        self.size = len(split.S)
        self.fast = np.diag(split.F)
        self.slow, _, _, slow_units, _ = linalg.lapack.dgebal(split.S, scale=balance)
        units = np.concatenate([slow_units, np.ones(len(self.fast))])
        given_order = np.argsort(split.order)
        self.right = right[given_order] * units
        self.left = left[:, given_order] / units[:, None]

    @cached_property
    @one_thread
    def schur(self) -> tuple[Array, Array]:
        """(T, U) with slow = U T Uᵀ."""
        return linalg.schur(self.slow, check_finite=False)

    @cached_property
    def eigenvalues(self) -> Array:
        """All of them, from right to left."""
        slow = eigvals(self.schur[0])  # which only reads the blocks on the diagonal
        return np.sort_complex(np.concatenate([slow, self.fast]))[::-1]

    def separated(self, B: Array, C: Array) -> tuple[Array, Array, Array]:
        """(A, B, C) on the separated states, on which other libraries' algorithms keep their accuracy too."""
        return linalg.block_diag(self.slow, np.diag(self.fast)), self.left @ B, C @ self.right

    def lyapunov(self, R: Array) -> Array:
        """X with AᵀX + XA + R = 0, for symmetric R and stable A. It is not verified: check its residual."""
        T, U = self.schur
        k = self.size
        R = self.right.T @ R @ self.right
        X = np.empty_like(R)
        slow, scale, _ = linalg.lapack.dtrsyl(T, T, -U.T @ R[:k, :k] @ U, trana="T")
        X[:k, :k] = U @ slow @ U.T / scale
        X[k:, :k] = _coupling(np.diag(self.fast), R[k:, :k], -self.slow)[0]
        X[:k, k:] = X[k:, :k].T
        X[k:, k:] = -R[k:, k:] / np.add.outer(self.fast, self.fast)
        X = self.left.T @ X @ self.left
        return (X + X.T) / 2

    def transfer(self, B: Array, C: Array, s: Array) -> Array:
        """C (sI − A)⁻¹ B for each s, stacked along the first axis."""
        _, V, inverse = self._triangular
        B_slow, B_fast = np.split(self.left @ B, [self.size])
        C_slow, C_fast = np.hsplit(C @ self.right, [self.size])
        drive = B_slow.T[:, :, None]  # by input, state and s
        x = self._resolvent(s, inverse @ drive)
        slow = C_slow @ V @ x
        if self.is_stiff:  # iterative refinement, whose residual has the accuracy of each entry of A
            x = V @ x
            for _ in range(REFINEMENTS):
                residual = drive - s * x + self.slow @ x
                x += V @ self._resolvent(s, inverse @ residual)
                before = slow
                slow = C_slow @ x
                if np.allclose(before, slow, rtol=LAST_REFINEMENT, atol=0):
                    break
        fast = (C_fast / (s[:, None, None] - self.fast)) @ B_fast
        return slow.T + fast

    def _resolvent(self, s: Array, drive: Array) -> Array:
        """(sI − T)⁻¹ drive, for every s at once."""
        T = self._triangular[0]
        if T.ndim == 1:
            return drive / (s - T[:, None])
        x = drive * np.ones_like(s)
        for i in reversed(range(len(T))):  # back substitution
            x[:, i] += T[i, i + 1 :] @ x[:, i + 1 :]
            x[:, i] /= s - T[i, i]
        return x

    @cached_property
    def is_stiff(self) -> bool:
        """Whether the slow block has kept fast poles, as it does those that oscillate."""
        sizes = abs(self.eigenvalues)
        return any(STIFF * sizes[sizes > 0] < abs(self.slow).max())

    @cached_property
    def _triangular(self) -> tuple[Array, Array, Array]:
        """(T, V, V⁻¹) with slow = V T V⁻¹. T is a diagonal, which is far quicker, if that costs under three digits."""
        T, U = self.schur
        values, vectors = eig(T)
        if np.linalg.cond(vectors, 1) < 1e3 * len(T):
            return values + 0j, U @ vectors, inv(vectors) @ U.T
        T, V = linalg.schur(T, output="complex", check_finite=False)
        return T, U @ V, V.conj().T @ U.T


def splits(A: Array, rate: float) -> Iterator[Split]:
    """Each split that holds, with ever fewer fast states. The last has none, and always holds."""
    rates = abs(np.diag(A))
    order = np.argsort(-rates, kind="stable")  # fast to slow, the order that suits the QR algorithm
    A = A[order][:, order]
    cutoff = FAST * max(rate, rates.min())
    while k := np.count_nonzero(rates > cutoff):
        F, Q = A[:k, :k], A[:k, k:]
        P, S = A[k:, :k], A[k:, k:]
        L, converged = _coupling(F, Q, S, P)
        if converged and not _has_equal_lags_in_series(F):
            split = Split(S + P @ L, F - L @ P, P, L, order)
            if _is_nearly_diagonal(split.F):
                yield split
        cutoff *= 4  # a step that passes a few of a beam's modes at a time
    n = len(A)
    yield Split(S=A, F=np.empty((0, 0)), P=np.empty((n, 0)), L=np.empty((0, n)), order=order)


def _uncoupled(A: Array, rate: float) -> tuple[Split, Array]:
    """The first split from which P can be removed too, and the H that removes it: H F = S H + P."""
    for split in splits(A, rate):
        H_transposed, converged = _coupling(split.F.T, -split.P.T, split.S.T)
        if converged:
            return split, H_transposed.T
    raise AssertionError("The last split has no fast state, and so no P to remove.")


def _change_of_states(split: Split, H: Array) -> tuple[Array, Array]:
    """The map from the uncoupled (slow, fast) states to A's own in the split's order, and its inverse."""
    L = split.L
    I_slow = np.eye(len(split.S))
    if not len(split.F):  # a search makes thousands of small splits with no fast state
        return I_slow, I_slow
    I_fast = np.eye(len(split.F))
    V = _eigenvectors(split.F)
    V_inverse = inv(V)
    right = np.block([[L, (I_fast + L @ H) @ V], [I_slow, H @ V]])
    left = np.block([[-H, I_slow + H @ L], [V_inverse, -V_inverse @ L]])
    return right, left


def _is_nearly_diagonal(F: Array) -> bool:
    """Whether each coupling is weak beside the decay rate of the faster of its two states."""
    decay_rates = -np.diag(F)
    coupling = F - np.diag(np.diag(F))
    return bool((abs(coupling) <= WEAK * np.maximum.outer(decay_rates, decay_rates)).all())


def _gaps(F: Array) -> Array:
    """Entry (i, j) is F[j, j] − F[i, i], or infinite where the two count as the same rate."""
    fast = np.diag(F)
    gaps = fast - fast[:, None]
    return np.where(abs(gaps) > INSEPARABLE_GAP * abs(fast), gaps, np.inf)


def _has_equal_lags_in_series(F: Array) -> bool:
    """Whether one state drives another of the same rate, one way. No change of coordinates uncouples those."""
    one_way = (F != 0) & (F.T == 0)
    return np.isinf(_gaps(F)[one_way]).any()


def _eigenvectors(F: Array) -> Array:
    """V with F V = V diag(F), for a nearly diagonal F.

    A weak coupling cannot just be dropped, since it may be the only path from an input to an output. Each step takes
    in the paths that are one link longer.
    """
    coupling = F - np.diag(np.diag(F))
    gaps = _gaps(F)
    identity = np.eye(len(F))
    V = identity
    for _ in range(LINKS):
        V = identity + coupling @ V / gaps
    return V


def _coupling(F: Array, Q: Array, S: Array, P: Array | None = None) -> tuple[Array, bool]:
    """Solve Q + F L = L (S + P L) by Jacobi's iteration, with every entry's residual at rounding level."""
    if not Q.size:
        return Q, True
    gaps = np.diag(S) - np.diag(F)[:, None]
    with np.errstate(all="ignore"):
        L = Q / gaps
        step = 0
        while True:
            slow = S if P is None else S + P @ L
            residual = Q + F @ L - L @ slow
            if step % 2:  # measuring the error costs as much as a step
                error = _relative_error(residual, abs(Q) + abs(F) @ abs(L) + abs(L) @ abs(slow))
                on_course = error <= CONTRACTION ** (step - GRACE)  # false for NaN too
                if error <= CONVERGED or not on_course:
                    return L + residual / gaps, error <= ACCEPTED
            L = L + residual / gaps
            step += 1


def _relative_error(residual: Array, terms: Array) -> float:
    # An entry may tend to exactly zero along with its terms, so none is held to less than a millionth of its row.
    floor = 1e-6 * terms.max(axis=1, keepdims=True) + 1e-250  # and a row of zeros, or near underflow, passes
    return np.max(abs(residual) / (terms + floor), initial=0)
