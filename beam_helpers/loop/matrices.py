"""A user's own state-space system, checked and made into a plant."""

from typing import Any

import numpy as np

from ..numerics import Array, checks
from .plant import MAX_CHANNELS, Plant

MAX_PLANT_STATES = 2000


def plant(system: Any, disturbances: int = 0) -> Plant:
    """A plant from a `control.StateSpace` or from (A, B, C[, D]). Its last `disturbances` inputs are w."""
    A, B, C, D = _matrices(system)
    disturbances = checks.integer("disturbances", disturbances, 0, min(B.shape[1] - 1, MAX_CHANNELS))
    inputs = checks.integer("The number of inputs", B.shape[1] - disturbances, 1, MAX_CHANNELS)
    checks.integer("The number of outputs", len(C), 1, MAX_CHANNELS)
    return Plant(A, B[:, :inputs], C, D[:, :inputs], B[:, inputs:], D[:, inputs:])


def _matrices(system: Any) -> tuple[Array, Array, Array, Array]:
    if getattr(system, "dt", None):
        raise ValueError(
            f"The system is in discrete time (dt = {system.dt}). Give it in continuous time, and use discretise on "
            "the controller."
        )
    if (isinstance(system, tuple | list) and len(system) == 5) or np.ndim(getattr(system, "E", 0)) == 2:
        raise ValueError(
            "A descriptor system E ẋ = A x + B u must be reduced first. If E is invertible, give (E⁻¹A, E⁻¹B, C, D); "
            "otherwise eliminate its algebraic states."
        )
    if isinstance(system, Plant):
        system = system.A, np.hstack([system.B, system.Bd]), system.C, np.hstack([system.D, system.Dd])
    elif all(hasattr(system, name) for name in "ABCD"):
        system = system.A, system.B, system.C, system.D
    if not isinstance(system, tuple | list) or len(system) not in (3, 4):
        raise ValueError(
            f"system must be a control.StateSpace, (A, B, C) or (A, B, C, D), not this {type(system).__name__}. "
            "control.ss converts a transfer function, and galerkin makes a beam's model."
        )
    shape = getattr(system[0], "shape", None) or (1,)
    checks.integer("The number of states", shape[0], 1, MAX_PLANT_STATES)  # before a sparse A is filled in
    dense = [matrix.toarray() if hasattr(matrix, "toarray") else matrix for matrix in (*system, 0)]  # D = 0
    A, B, C, D = (checks.array(name, matrix) for name, matrix in zip("ABCD", dense, strict=False))

    A, C = np.atleast_2d(A, C)
    B = B.reshape(-1, 1) if B.ndim < 2 else B
    states = checks.integer("The number of states", len(A), 1, MAX_PLANT_STATES)
    if A.shape != (states, states):
        raise ValueError(f"A has shape {A.shape}, but it must be square.")
    if B.ndim != 2 or len(B) != states or not B.size:
        raise ValueError(f"B has shape {B.shape}, but it needs A's {states} rows and a column for each input.")
    if C.ndim != 2 or C.shape[1] != states:
        raise ValueError(f"C has shape {C.shape}, but it needs A's {states} columns and a row for each output.")
    channels = len(C), B.shape[1]
    D = np.zeros(channels) if not D.ndim and D == 0 else np.atleast_2d(D)
    if D.shape != channels:
        raise ValueError(f"D has shape {D.shape}, but C and B call for the shape {channels}.")
    return A, B, C, D
