"""Step 3: the observer gain and the feedback gain."""

from typing import Any

import numpy as np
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
    model: Plant, *, alpha1: float = 2.0, Q1: Any = 1.0, R1: Any = 1.0, weights: str = "coefficients"
) -> tuple[Array, Riccati]:
    """L = −Σ Cᵀ R1⁻¹, where (A + α₁) Σ + Σ (A + α₁)ᵀ − Σ Cᵀ R1⁻¹ C Σ + Q1 Q1* = 0; and the verified Σ."""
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
    Q0: Any = 1.0,
    Q2: Any = 1.0,
    R2: Any = 1.0,
    weights: str = "coefficients",
) -> tuple[Array, Array, Riccati]:
    """(K1, K2) = −R2⁻¹ Bsᵀ Π, where (As + α₂)ᵀ Π + Π (As + α₂) − Π Bs R2⁻¹ Bsᵀ Π + Qs* Qs = 0; and the verified Π."""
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
            "move the sensors and actuators apart and away from the nodes of the slow modes."
        ) from error
