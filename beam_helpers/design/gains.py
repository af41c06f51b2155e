"""Step 3: the observer gain and the feedback gain."""

from __future__ import annotations  # so that help() shows the short names of the types

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ..loop.plant import Plant
from ..numerics import Array
from ..numerics.notices import DesignError
from ..numerics.threads import one_thread
from . import hypotheses
from .riccati import Riccati, RiccatiError, solve_riccati
from .weights import factor, feedback_weight, inverse_root, observer_weight


@one_thread
def observer_gain(
    model: Plant, *, alpha1: float = 2.0, Q1: ArrayLike = 1.0, R1: ArrayLike = 1.0, weights: str = "coefficients"
) -> tuple[Array, Riccati]:
    """Step 3 of the design, first half: the gain L with which an observer estimates the plant's state.

        (A + α₁) Σ + Σ (A + α₁)ᵀ − Σ Cᵀ R1⁻¹ C Σ + Q1 Q1* = 0,    L = −Σ Cᵀ R1⁻¹

    Every eigenvalue of A + L C then has a real part below −α₁. The sign * is the adjoint.

    Parameters
    ----------
    model : Plant
        A beam's model from `galerkin`, or a plant from `plant`, with the matrices A and C.
    alpha1 : float, default 2
        α₁, the least rate at which the estimate converges: zero or more, and below E/d_kv for Kelvin–Voigt damping.
    Q1 : float or array_like of shape (states, k), default 1
        The weight on the states, which acts as the size of a noise that drives them. Raise it for a larger L. A number
        stands for that multiple of the identity. For a beam, the 2n rows belong to the paper's state (α, α̇).
    R1 : float or array_like of shape (sensors, sensors), default 1
        The weight on the sensors, which acts as the covariance of their noise: symmetric and positive definite. Raise
        it for a smaller L.
    weights : {"coefficients", "energy"}, default "coefficients"
        Whether Q1* is the transpose, or the adjoint in the beam's energy. See `reduced_order_controller`.

    Returns
    -------
    L : ndarray of shape (states, sensors)
        For the state x of `model.A`. On the paper's state it is `model.to_coefficients @ L`.
    solution : Riccati
        With Σ as `X`, the equation's `residual`, and the `margin` of A + L C beyond α₁.

    Raises
    ------
    DesignError
        If no sensor sees a pole that is slower than α₁, α₁ cannot be reached, a weight is not valid, or the solution
        fails its checks.
    """
    alpha1 = hypotheses.check_shift(model, "alpha1", alpha1)
    root = inverse_root("R1", R1, len(model.C))
    Q = observer_weight(model, Q1, weights)
    hypotheses.check_detectable(model, alpha1)
    hypotheses.check_weighted(model, "Q1", Q, alpha1)
    solution = _solve("alpha1", alpha1, model.A.T, model.C.T @ root, Q, model.rate)
    return -solution.X @ model.C.T @ root @ root.T, solution


@one_thread
def feedback_gain(
    model: Plant,
    G1: Array,
    G2: Array,
    *,
    alpha2: float = 0.8,
    Q0: ArrayLike = 1.0,
    Q2: ArrayLike = 1.0,
    R2: ArrayLike = 1.0,
    weights: str = "coefficients",
) -> tuple[Array, Array, Riccati]:
    """Step 3 of the design, second half: the feedback u = K1 z₁ + K2 x from the internal model and the plant's state.

    The two together have the matrices As = [[G1, G2 C], [0, A]] and Bs = [[G2 D], [B]]. With * for the adjoint,

        (As + α₂)ᵀ Π + Π (As + α₂) − Π Bs R2⁻¹ Bsᵀ Π + diag(Q0ᵀ Q0, Q2* Q2) = 0,    (K1, K2) = −R2⁻¹ Bsᵀ Π.

    This feedback minimises ∫ exp(2α₂t)·(‖Q0 z₁‖² + ‖Q2 x‖² + uᵀ R2 u) dt. Every eigenvalue of As + Bs (K1, K2) then has
    a real part below −α₂.

    Parameters
    ----------
    model : Plant
        A beam's model from `galerkin`, or a plant from `plant`, with the matrices A, B, C and D.
    G1 : ndarray of shape (internal model's states, internal model's states)
        From `internal_model`.
    G2 : ndarray of shape (internal model's states, sensors)
        From `internal_model`.
    alpha2 : float, default 0.8
        α₂, the least decay rate under this feedback: zero or more, and below E/d_kv for Kelvin–Voigt damping.
    Q0 : float or array_like of shape (k, internal model's states), default 1
        The weight on the internal model, which must reach all of it: (Q0, G1) must be observable. Raise it to remove
        the error sooner. A number stands for that multiple of the identity.
    Q2 : float or array_like of shape (k, states), default 1
        The weight on the plant's states. Raise it to damp the plant more. For a beam, the 2n columns belong to the
        paper's state (α, α̇).
    R2 : float or array_like of shape (actuators, actuators), default 1
        The weight on u, symmetric and positive definite. Raise it for a gentler control.
    weights : {"coefficients", "energy"}, default "coefficients"
        Whether Q2* is the transpose, or the adjoint in the beam's energy. See `reduced_order_controller`.

    Returns
    -------
    K1 : ndarray of shape (actuators, internal model's states)
        The gain on the internal model.
    K2 : ndarray of shape (actuators, states)
        The gain on the state x of `model.A`. On the paper's state it is `K2 @ model.from_coefficients`.
    solution : Riccati
        With Π as `X`, the equation's `residual`, and the `margin` of As + Bs (K1, K2) beyond α₂.

    Raises
    ------
    DesignError
        If no actuator drives a pole that is slower than α₂, α₂ cannot be reached, a weight is not valid, or the
        solution fails its checks. A transmission zero at a tracked frequency leaves no solution, and
        `check_transmission_zeros` names it.
    """
    alpha2 = hypotheses.check_shift(model, "alpha2", alpha2)
    root = inverse_root("R2", R2, model.B.shape[1])
    Q0 = factor("Q0", Q0, len(G1), "columns")
    Q = feedback_weight(model, Q2, weights)
    hypotheses.check_internal_model_weighted(Q0, G1)
    hypotheses.check_stabilisable(model, alpha2)
    hypotheses.check_weighted(model, "Q2", Q, alpha2)
    As = np.block([[G1, G2 @ model.C], [np.zeros((len(model.A), len(G1))), model.A]])
    Bs = np.vstack([G2 @ model.D, model.B])
    solution = _solve("alpha2", alpha2, As, Bs @ root, linalg.block_diag(Q0.T @ Q0, Q), model.rate)
    K1, K2 = np.hsplit(-root @ root.T @ Bs.T @ solution.X, [len(G1)])
    return K1, K2, solution


def _solve(name: str, shift: float, A: Array, B: Array, Q: Array, rate: float) -> Riccati:
    try:
        return solve_riccati(A + shift * np.eye(len(A)), B, Q, rate)
    except RiccatiError as error:
        raise DesignError(
            f"The Riccati equation for {name} = {shift:g} is too ill-conditioned to solve reliably: {error}. "
            f"Lower {name}, choose weights nearer to each other in size, drop high or nearly equal frequencies, or "
            "move the sensors and actuators apart and away from the nodes of the slow modes.",
            name,
        ) from error
