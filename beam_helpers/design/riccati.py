"""A Riccati solver for stiff systems that verifies what it returns.

SciPy's and SLICOT's solvers work on the whole Hamiltonian matrix, whose norm grows like n⁸, and
return a wrong solution with no warning (tests/test_libraries.py).
"""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import inv, norm

from ..numerics import TINY, Array
from ..numerics.timescales import TimeScales

MAX_RESIDUAL = 1e-10  # entry by entry; a right solution is near 1e-15, and the stock solvers' wrong ones far above
# Newton's last step estimates the gain's relative error. It stops at the first, which is near rounding level. If
# rounding stalls it before, the second will do: no beam is known to six digits.
SETTLED_GAIN_ERROR, MAX_GAIN_ERROR = 1e-11, 1e-6
MAX_DOUBLINGS = 60  # 2⁶⁰ steps of the Cayley transform damp any pole that double precision can tell from the axis
MAX_NEWTON_STEPS = 30  # far from the solution a step halves the error, so this mends a start 1e6 times too large


class RiccatiError(ArithmeticError):
    """No solution passed the checks."""


@dataclass(frozen=True, eq=False)
class Riccati:
    """A verified solution of AᵀX + X A − X B Bᵀ X + Q = 0, as `observer_gain` and `feedback_gain` return it.

    A includes the shift, and B the weight R.

    Attributes
    ----------
    X : ndarray
        The stabilising solution, which is square and symmetric.
    residual : float
        The largest entry of the equation's left side, relative to the terms that make it up. It is below 1e-10.
    margin : float
        The decay rate of A − B Bᵀ X, which is positive: what the gain reaches beyond the shift.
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
        scales = TimeScales(A, factor * rate)
        try:
            return _attempt(A, B, Q, rate, scales)
        except RiccatiError as error:
            failure = error
        if not scales.fast.size:  # another attempt would be the same one
            break
    raise failure


def _attempt(A: Array, B: Array, Q: Array, rate: float, scales: TimeScales) -> Riccati:
    right, left = scales.right[:, : scales.size], scales.left[: scales.size]
    # Doubling is quickest for poles near the shift. The geometric mean serves the slowest and the fastest alike, and
    # it is lowered a little because the slow poles, being lightly damped, need the most steps.
    shift = np.sqrt(rate * max(abs(scales.slow).max(), 10 * rate)) / 3
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            X = _doubling(scales.slow, left @ B, right.T @ Q @ right, shift)
            return _newton(A, B, Q, left.T @ X @ left, rate)
    except (FloatingPointError, np.linalg.LinAlgError) as error:  # an overflow, or a singular matrix
        raise RiccatiError("the iteration broke down") from error


def _doubling(A: Array, B: Array, H: Array, shift: float) -> Array:
    """Structure-preserving doubling (Chu, Fan and Lin, 2005): each step squares the Cayley transform."""
    identity = np.eye(len(A))
    G = B @ B.T
    resolvent = inv(A - shift * identity)
    W = inv(A - shift * identity + G @ resolvent.T @ H)
    E = identity + 2 * shift * W
    G = 2 * shift * W @ G @ resolvent.T
    H = 2 * shift * W.T @ H @ resolvent
    for _ in range(MAX_DOUBLINGS):
        inverse = inv(identity + G @ H)
        forward = inverse @ E
        step = E.T @ (H @ forward)
        H = H + step
        G = G + E @ (inverse @ G) @ E.T
        E = E @ forward
        G, H = (G + G.T) / 2, (H + H.T) / 2
        # Convergence is quadratic, so after a step of 1e-7 the next would be at rounding level. But H may also rest
        # before a lightly weighted pole has shown itself; E, a power of the closed loop's transform, has then not died.
        resting = (abs(np.diag(step)) <= 1e-7 * abs(np.diag(H))).all()
        if resting and abs(np.trace(E)) < 0.1:
            break
    return H


def _newton(A: Array, B: Array, Q: Array, X: Array, rate: float) -> Riccati:
    """Each step solves the closed loop's Lyapunov equation for the residual."""
    previous = np.inf  # the size of the last step, relative to the gain
    moved = np.inf  # the sum of those sizes since the closed loop was last factored
    for _ in range(MAX_NEWTON_STEPS):
        K = B.T @ X
        if moved > 1e-9:  # otherwise A − B K is the matrix that was factored last, to nine digits
            closed = TimeScales(A - B @ K, rate)
            moved = 0.0
        margin = float(-closed.eigenvalues[0].real)
        if not margin > 0:
            raise RiccatiError("no stabilising solution was found")
        XA = X @ A
        R = XA + XA.T - K.T @ K + Q
        terms = abs(X) @ abs(A) + abs(X) @ abs(B) @ abs(K) + abs(Q)
        residual = _relative_residual(R, terms)
        if previous < 1e-9 and residual < MAX_RESIDUAL:  # so small a step has left only rounding error
            return Riccati(X, residual, margin)
        step = closed.lyapunov(R)
        error = float(norm(B.T @ step) / (norm(K) or 1))
        stalled = error > previous / 4  # this near the solution, only rounding error slows Newton's method so much
        settled = error < SETTLED_GAIN_ERROR or (stalled and error < MAX_GAIN_ERROR)
        if settled and residual < MAX_RESIDUAL:
            return Riccati(X, residual, margin)
        X = X + step
        previous = error
        moved += error
    raise RiccatiError(f"its residual stays at {residual:.0e} and the gain's error at {error:.0e}")


def _relative_residual(R: Array, terms: Array) -> float:
    """An entry whose own terms nearly vanish is judged by the diagonal of its row and column instead."""
    size = np.sqrt(np.diag(terms))
    scale = np.maximum(terms + terms.T, np.outer(size, size))
    return float(np.max(abs(R) / (scale + TINY)))
