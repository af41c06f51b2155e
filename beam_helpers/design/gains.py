"""Step 3: the observer gain and the feedback gain."""

from typing import Any

import numpy as np
from scipy import linalg

from ..model.galerkin import Model
from ..numerics import checks
from ..numerics.checks import Array
from ..numerics.threads import one_thread
from .errors import DesignError
from .internal_model import NEGLIGIBLE
from .riccati import Riccati, RiccatiError, solve_riccati
from .weights import factor, inverse_root, state_weight


@one_thread
def observer_gain(
    model: Model, *, alpha1: float = 2.0, Q1: Any = 1.0, R1: Any = 1.0, weights: str = "coefficients"
) -> tuple[Array, Riccati]:
    """L = −Σ Cᵀ R1⁻¹, where (A + α₁) Σ + Σ (A + α₁)ᵀ − Σ Cᵀ R1⁻¹ C Σ + Q1 Q1* = 0; and the verified Σ."""
    alpha1 = check_shift(model, "alpha1", alpha1)
    root, Q = inverse_root("R1", R1, len(model.C)), state_weight(model, "Q1", Q1, weights)
    _check_slow_modes(model, "alpha1", alpha1, model.modal_outputs.T, "seen by any sensor", "a sensor", Q)
    solution = _solve(model, "alpha1", alpha1, model.A.T, model.C.T @ root, Q)
    return -solution.X @ model.C.T @ root @ root.T, solution


@one_thread
def feedback_gain(
    model: Model,
    G1: Array,
    G2: Array,
    *,
    alpha2: float = 0.8,
    Q0: Any = 1.0,
    Q2: Any = 1.0,
    R2: Any = 1.0,
    weights: str = "coefficients",
) -> tuple[Array, Array, Riccati]:
    """(K1, K2) = −R2⁻¹ Bsᵀ Π, where (As + α₂)ᵀ Π + Π (As + α₂) − Π Bs R2⁻¹ Bsᵀ Π + Qs* Qs = 0; and the verified Π."""
    alpha2, k = check_shift(model, "alpha2", alpha2), len(G1)
    root, Q0 = inverse_root("R2", R2, model.B.shape[1]), factor("Q0", Q0, k)
    _check_observable(Q0, G1)
    Q = state_weight(model, "Q2", Q2, weights)
    _check_slow_modes(model, "alpha2", alpha2, model.modal_inputs, "controlled by any actuator", "an actuator", Q)
    A = np.block([[G1, G2 @ model.C], [np.zeros((2 * model.n, k)), model.A]])
    B = np.vstack([np.zeros((k, len(root))), model.B @ root])
    solution = _solve(model, "alpha2", alpha2, A, B, linalg.block_diag(Q0.T @ Q0, Q))
    K = -root @ B.T @ solution.X
    return K[:, :k], K[:, k:], solution


def check_shift(model: Model, name: str, value: float) -> float:
    shift, limit = checks.positive(name, value, DesignError, or_zero=True), model.beam.E / model.beam.d_kv
    if shift >= limit * (1 - 1e-14):
        raise DesignError(
            f"{name} = {shift:g} cannot be reached: the spectrum accumulates at -E/d_kv = {-limit:g}. "
            f"Choose {name} below {limit:g}."
        )
    return shift


def _check_slow_modes(model: Model, name: str, shift: float, gains: Array, fault: str, part: str, Q: Array) -> None:
    """Each mode that decays more slowly than the shift must be in reach of a channel, and have a weight."""
    n, omega = model.n, model.natural_frequencies
    decay = -model.beam.mode_eigenvalues(omega)[0].real
    largest = np.abs(gains[: max(8, int((decay <= shift).sum()))]).max(axis=0)
    for k in np.flatnonzero(decay <= shift):
        cause = f"{name} = {shift:g} cannot be reached: mode {k + 1}, at {omega[k]:.4g} rad/s, decays at {decay[k]:.4g}"
        if (np.abs(gains[k]) <= NEGLIGIBLE * largest).all():
            raise DesignError(f"{cause} and cannot be {fault}. Move {part}, or choose {name} below {decay[k]:.4g}.")
        if not Q[k, k] + Q[n + k, n + k]:
            raise DesignError(f"{cause} and has no weight in Q{name[-1]}. Give a positive Q{name[-1]}.")


def _check_observable(Q0: Array, G1: Array) -> None:
    if np.array_equal(Q0, Q0[0, 0] * np.eye(len(G1))) and Q0[0, 0]:
        return
    values, vectors = np.linalg.eigh(1j * G1)
    for value in values:
        seen = Q0 @ vectors[:, np.abs(values - value) <= 1e-12 * values[-1]]
        if np.linalg.matrix_rank(seen, tol=1e-13 * np.abs(Q0).max()) < seen.shape[1]:
            raise DesignError(
                f"Q0 gives no weight to part of the internal model at {abs(value):.4g} rad/s, so (Q0, G1) is not "
                "observable. Give a positive scalar, or a matrix of full column rank."
            )


def _solve(model: Model, name: str, shift: float, A: Array, B: Array, Q: Array) -> Riccati:
    try:
        return solve_riccati(A + shift * np.eye(len(A)), B, Q, model.natural_frequencies[0])
    except RiccatiError as error:
        raise DesignError(
            f"The Riccati equation for {name} = {shift:g} is too ill-conditioned to solve reliably: {error}. "
            f"Lower {name}, choose weights nearer to each other in size, drop high or nearly equal frequencies, or "
            "move the sensors and actuators apart and away from the nodes of the slow modes."
        ) from None
