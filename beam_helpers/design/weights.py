"""The weights of Step 3, checked and carried into the plant's own coordinates.

The user's Q acts on the plant's coefficients: (α, α̇) for a beam's model, and the states themselves otherwise.
"coefficients" takes transposes as adjoints. "energy" takes adjoints in the plant's energy inner product; there a
square Q maps the state space to itself, and any other Q maps it to or from ℝᵏ.
"""

from typing import Any

import numpy as np

from ..loop.plant import Plant
from ..numerics import Array, checks
from ..numerics.notices import DesignError


def observer_weight(plant: Plant, Q1: Any, weights: str) -> Array:
    """Q1 Q1* on the state x."""
    Q = factor("Q1", Q1, len(plant.A), "rows")
    if not _in_energy(weights, Q):
        root = plant.from_coefficients @ Q
        return root @ root.T
    if np.ndim(Q1):
        Q = plant.from_coefficients @ Q @ plant.to_coefficients
    result = Q @ np.linalg.solve(plant.energy(), Q.T)
    return (result + result.T) / 2


def feedback_weight(plant: Plant, Q2: Any, weights: str) -> Array:
    """Q2* Q2 on the state x."""
    Q = factor("Q2", Q2, len(plant.A), "columns")
    if not _in_energy(weights, Q):
        root = Q @ plant.to_coefficients
        return root.T @ root
    if np.ndim(Q2):
        Q = plant.from_coefficients @ Q @ plant.to_coefficients
    result = Q.T @ plant.energy() @ Q
    return (result + result.T) / 2


def _in_energy(weights: str, Q: Array) -> bool:
    if not isinstance(weights, str) or weights not in ("coefficients", "energy"):
        raise DesignError(f'weights must be "coefficients" or "energy", not {weights!r}.', "weights")
    return weights == "energy" and Q.shape[0] == Q.shape[1]


def factor(name: str, value: Any, size: int, side: str) -> Array:
    """Q as a matrix with `size` "rows" or "columns"; a scalar is that multiple of the identity."""
    Q = checks.array(name, value, DesignError)
    if not Q.ndim:
        return checks.positive(name, Q, DesignError, or_zero=True) * np.eye(size)
    if Q.ndim != 2 or not Q.size or Q.shape[0 if side == "rows" else 1] != size:
        raise DesignError(f"{name} has shape {Q.shape}. Give a scalar, or a matrix with {size} {side}.", name)
    rounding = 1e-9 * abs(Q).max()  # a semidefinite matrix that was computed may dip this far below zero
    if np.array_equal(Q, Q.T) and np.linalg.eigvalsh(Q)[0] < -rounding:
        raise DesignError(f"{name} is symmetric with a negative eigenvalue. Give a positive semidefinite weight.", name)
    return Q


def inverse_root(name: str, value: Any, size: int) -> Array:
    """S with S Sᵀ = R⁻¹, for a positive definite R."""
    R = checks.array(name, value, DesignError)
    if not R.ndim:
        return np.eye(size) / np.sqrt(checks.positive(name, R, DesignError))
    if R.shape != (size, size):
        raise DesignError(f"{name} has shape {R.shape}. Give a scalar, or a matrix of shape {(size, size)}.", name)
    refusal = f"{name} must be symmetric and positive definite."
    if abs(R - R.T).max() > 1e-10 * abs(R).max():  # more than rounding explains
        raise DesignError(refusal, name)
    try:
        root = np.linalg.cholesky((R + R.T) / 2)
    except np.linalg.LinAlgError:
        raise DesignError(refusal, name) from None
    return np.linalg.inv(root).T
