"""A user's own state-space system, checked and made into a plant."""

from __future__ import annotations  # so that help() shows the short names of the types

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..numerics import Array, checks
from ..numerics.notices import InputError
from .plant import MAX_CHANNELS, Plant

if TYPE_CHECKING:
    import control

MAX_PLANT_STATES = 2000


def plant(system: control.StateSpace | Sequence[ArrayLike], disturbances: int = 0) -> Plant:
    """Make a plant of any linear system, to use wherever a beam's model goes.

        ẋ = A x + B u + Bd w,  y = C x + D u + Dd w

    It may be unstable, and may have integrators or poles at the tracked frequencies; only `low_gain_controller` needs
    it stable. Nothing refines a plant, so a design is checked on these matrices alone.

    Parameters
    ----------
    system : control.StateSpace, (A, B, C) or (A, B, C, D)
        In continuous time, with at most 2,000 states. The matrices may be sparse, and D is zero if it is left out. A
        descriptor system, E ẋ = A x + B u, must first be brought to this form.
    disturbances : int, default 0
        How many of the system's inputs, counted from the last, are disturbances w. The others are the controls u.

    Returns
    -------
    Plant
        With the matrices in the coordinates given, and `margin`, `eigenvalues`, `transfer(s)` and `to_statespace()`.

    Raises
    ------
    InputError
        If the system is in discrete time or too large, an entry is not a finite real number, or the shapes do not fit.

    Notes
    -----
    A plant is stiff if its poles span many decades. Give such a plant in modal coordinates if you can: join a beam to
    other systems through `model.to_statespace()`, not `model.coefficient_form()`.
    """
    A, B, C, D = _fitting(*_arrays(_unpacked(system)))
    disturbances = checks.integer("disturbances", disturbances, 0, min(B.shape[1] - 1, MAX_CHANNELS))
    inputs = checks.integer("The number of inputs", B.shape[1] - disturbances, 1, MAX_CHANNELS, key="system")
    checks.integer("The number of outputs", len(C), 1, MAX_CHANNELS, key="system")
    return Plant(A, B[:, :inputs], C, D[:, :inputs], B[:, inputs:], D[:, inputs:])


def _unpacked(system: Any) -> tuple[Any, ...]:
    """The system's (A, B, C, D), as the user gave them."""
    if getattr(system, "dt", None):
        raise InputError(
            f"The system is in discrete time (dt = {system.dt}). Give it in continuous time, and use discretise on "
            "the controller.",
            "system",
        )
    if (isinstance(system, tuple | list) and len(system) == 5) or np.ndim(getattr(system, "E", 0)) == 2:
        raise InputError(
            "A descriptor system E ẋ = A x + B u must be reduced first. If E is invertible, give (E⁻¹A, E⁻¹B, C, D); "
            "otherwise eliminate its algebraic states.",
            "system",
        )
    if isinstance(system, Plant):
        system = system.A, np.hstack([system.B, system.Bd]), system.C, np.hstack([system.D, system.Dd])
    elif all(hasattr(system, name) for name in "ABCD"):
        system = system.A, system.B, system.C, system.D
    if not isinstance(system, tuple | list) or len(system) not in (3, 4):
        raise InputError(
            f"system must be a control.StateSpace, (A, B, C) or (A, B, C, D), not this {type(system).__name__}. "
            "control.ss converts a transfer function, and galerkin makes a beam's model.",
            "system",
        )
    return (*system, 0) if len(system) == 3 else tuple(system)


def _arrays(matrices: tuple[Any, ...]) -> list[Array]:
    shape = getattr(matrices[0], "shape", None)
    if shape:  # before a sparse A is filled in
        checks.integer("The number of states", shape[0], 1, MAX_PLANT_STATES, key="system")
    dense = [matrix.toarray() if hasattr(matrix, "toarray") else matrix for matrix in matrices]
    return [checks.array(name, matrix, key="system") for name, matrix in zip("ABCD", dense, strict=True)]


def _fitting(A: Array, B: Array, C: Array, D: Array) -> tuple[Array, Array, Array, Array]:
    """As matrices whose shapes fit together. A flat B is a column, a flat C is a row, and D = 0 has any shape."""
    A, C = np.atleast_2d(A, C)
    B = B.reshape(-1, 1) if B.ndim < 2 else B
    states = checks.integer("The number of states", len(A), 1, MAX_PLANT_STATES, key="system")
    if A.shape != (states, states):
        raise InputError(f"A has shape {A.shape}, but it must be square.", "system")
    if B.ndim != 2 or len(B) != states or not B.size:
        raise InputError(
            f"B has shape {B.shape}, but it needs A's {states} rows and a column for each input.", "system"
        )
    if C.ndim != 2 or C.shape[1] != states:
        raise InputError(
            f"C has shape {C.shape}, but it needs A's {states} columns and a row for each output.", "system"
        )
    channels = len(C), B.shape[1]
    D = np.zeros(channels) if not D.ndim and D == 0 else np.atleast_2d(D)
    if D.shape != channels:
        raise InputError(f"D has shape {D.shape}, but C and B call for the shape {channels}.", "system")
    return A, B, C, D
