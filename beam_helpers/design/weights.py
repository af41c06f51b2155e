"""The weights of Step 3, checked and carried into the model's modal coordinates."""

from typing import Any

import numpy as np
from scipy import linalg

from ..model.galerkin import Model
from ..numerics import checks
from ..numerics.checks import Array
from .errors import DesignError


def factor(name: str, value: Any, size: int, axis: int = 1) -> Array:
    """Q as a matrix with `size` entries along `axis`; a scalar is that multiple of the identity."""
    Q = checks.array(name, value, DesignError)
    if not Q.ndim:
        return checks.positive(name, Q, DesignError, or_zero=True) * np.eye(size)
    if Q.ndim != 2 or Q.shape[axis] != size or not Q.size:
        raise DesignError(
            f"{name} has shape {Q.shape}. Give a scalar, or a matrix with {size} {('rows', 'columns')[axis]}."
        )
    if np.array_equal(Q, Q.T) and np.linalg.eigvalsh(Q)[0] < -1e-9 * np.abs(Q).max():
        raise DesignError(f"{name} is symmetric with a negative eigenvalue. Give a positive semidefinite weight.")
    return Q


def inverse_root(name: str, value: Any, size: int) -> Array:
    """S with S Sᵀ = R⁻¹, for a positive definite R."""
    R = checks.array(name, value, DesignError)
    if not R.ndim:
        return np.eye(size) / np.sqrt(checks.positive(name, R, DesignError))
    if R.shape != (size, size):
        raise DesignError(f"{name} has shape {R.shape}. Give a scalar, or a matrix of shape {(size, size)}.")
    try:
        if np.abs(R - R.T).max() <= 1e-10 * np.abs(R).max():
            return np.linalg.inv(np.linalg.cholesky((R + R.T) / 2)).T
    except np.linalg.LinAlgError:
        pass
    raise DesignError(f"{name} must be symmetric and positive definite.")


def state_weight(model: Model, name: str, value: Any, weights: str) -> Array:
    """Q1 Q1* or Q2* Q2 on the modal state, for a Q given on the coefficients (α, α̇).

    "coefficients" takes transposes as adjoints. "energy" takes adjoints in the inner product with the Gram
    matrix diag(EI·(F + Fᵀ)/2, density·M); a square Q maps that space to itself, any other to or from ℝᵏ.
    """
    if not isinstance(weights, str) or weights not in ("coefficients", "energy"):
        raise DesignError(f'weights must be "coefficients" or "energy", not {weights!r}.')
    observer = name == "Q1"
    Q = factor(name, value, 2 * model.n, axis=0 if observer else 1)
    if weights == "coefficients" or Q.shape[0] != Q.shape[1]:
        root = model.from_coefficients @ Q if observer else (Q @ model.to_coefficients).T
        return root @ root.T
    beam, T = model.beam, model.to_coefficients
    gram = T.T @ linalg.block_diag(beam.E * beam.I * (model.F + model.F.T) / 2, beam.density * model.M) @ T
    if np.ndim(value):
        Q = model.from_coefficients @ Q @ T
    result = Q @ np.linalg.solve(gram, Q.T) if observer else Q.T @ gram @ Q
    return (result + result.T) / 2
