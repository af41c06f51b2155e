"""A Riccati solver for stiff systems that verifies what it returns.

SciPy's and SLICOT's solvers work on the whole Hamiltonian matrix, whose norm grows like n⁸, and
return a wrong solution with no warning (tests/test_libraries.py).
"""

from dataclasses import dataclass

import numpy as np

from ..numerics import Array
from ..numerics.timescales import TimeScales

MAX_RESIDUAL = 1e-10
MAX_GAIN_ERROR = 1e-6


class RiccatiError(ArithmeticError):
    """No solution passed the checks."""


@dataclass(frozen=True, eq=False)
class Riccati:
    """A verified solution X, with what was verified.

    `residual` is the largest entry of the residual relative to the terms that make it up, and
    `margin` is the stability margin of A − B Bᵀ X.
    """

    X: Array
    residual: float
    margin: float


def solve_riccati(A: Array, B: Array, Q: Array, rate: float) -> Riccati:
    """The stabilising solution of AᵀX + XA − X B Bᵀ X + Q = 0; `rate` is a typical slow rate of A.

    Doubling solves the slow states' equation. Newton's method then corrects the whole solution, and its
    last step estimates the error of the gain BᵀX.
    """
    for factor in (1, 1e2, 1e4):  # heavy weights speed the slow states up, so fewer states may count as fast
        try:
            return _attempt(A, B, Q, rate, TimeScales(A, factor * rate))
        except RiccatiError as error:
            failure = error
    raise failure


def _attempt(A: Array, B: Array, Q: Array, rate: float, scales: TimeScales) -> Riccati:
    right, left = scales.right[:, : scales.size], scales.left[: scales.size]
    shift = np.sqrt(rate * max(np.abs(scales.slow).max(), 10 * rate)) / 3
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            X = _doubling(scales.slow, left @ B, right.T @ Q @ right, shift)
            return _newton(A, B, Q, left.T @ X @ left, rate)
    except (FloatingPointError, np.linalg.LinAlgError):
        raise RiccatiError("the iteration broke down") from None


def _doubling(A: Array, B: Array, H: Array, shift: float) -> Array:
    """Structure-preserving doubling (Chu, Fan and Lin, 2005): each step squares the Cayley transform."""
    identity, G = np.eye(len(A)), B @ B.T
    resolvent = np.linalg.inv(A - shift * identity)
    W = np.linalg.inv(A - shift * identity + G @ resolvent.T @ H)
    E, G, H = identity + 2 * shift * W, 2 * shift * W @ G @ resolvent.T, 2 * shift * W.T @ H @ resolvent
    for _ in range(60):
        inverse = np.linalg.inv(identity + G @ H)
        forward = inverse @ E
        step = E.T @ (H @ forward)
        E, G, H = E @ forward, G + E @ (inverse @ G) @ E.T, H + step
        G, H = (G + G.T) / 2, (H + H.T) / 2
        if (np.abs(np.diag(step)) <= 1e-7 * np.abs(np.diag(H))).all() and np.abs(np.trace(E)) < 0.1:
            break
    return H


def _newton(A: Array, B: Array, Q: Array, X: Array, rate: float) -> Riccati:
    previous = moved = np.inf
    for _ in range(30):
        K = B.T @ X
        if moved > 1e-9:  # otherwise A − B K is the matrix that was factored last, to nine digits
            closed, moved = TimeScales(A - B @ K, rate), 0.0
        margin = float(-closed.eigenvalues[0].real)
        if not margin > 0:
            raise RiccatiError("no stabilising solution was found")
        XA = X @ A
        R = XA + XA.T - K.T @ K + Q
        terms = np.abs(X) @ np.abs(A) + np.abs(X) @ np.abs(B) @ np.abs(K) + np.abs(Q)
        size = np.sqrt(np.diag(terms))
        residual = float(np.max(np.abs(R) / (np.maximum(terms + terms.T, np.outer(size, size)) + 1e-300)))
        step = closed.lyapunov(R)
        error = float(np.linalg.norm(B.T @ step) / (np.linalg.norm(K) or 1))
        settled = error < 1e-11 or previous / 4 < error < MAX_GAIN_ERROR
        if settled and residual < MAX_RESIDUAL:
            return Riccati(X, residual, margin)
        X, previous, moved = X + step, error, moved + error
    raise RiccatiError(f"its residual stays at {residual:.0e} and the gain's error at {error:.0e}")
