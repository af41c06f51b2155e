"""Step 1: the internal model."""

from __future__ import annotations  # so that help() shows the short names of the types

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ..loop.plant import MAX_CHANNELS
from ..numerics import Array, checks
from ..numerics.notices import DesignError

MAX_INTERNAL_STATES = 1000


def clean_frequencies(frequencies: ArrayLike) -> Array:
    """The frequencies as a set: ascending, each once."""
    omega = np.sort(checks.vector("frequencies", frequencies, MAX_INTERNAL_STATES // 2, DesignError))
    if omega[0] < 0:
        raise DesignError(
            f"frequencies must not be negative: give {-omega[0]:g} for {omega[0]:g}, which covers both.", "frequencies"
        )
    distinct = np.diff(omega) > 1e-13 * omega[1:]  # 3·π and 2π·1.5 may differ by rounding
    return omega[np.append(True, distinct)]


def internal_model(frequencies: ArrayLike, outputs: int) -> tuple[Array, Array]:
    """Step 1 of the design: the system ż = G1 z + G2 e that has a pole at each tracked frequency, for each sensor.

        G1 = diag(0, Ω₁, …, Ω_q),  Ωₖ = [[0, ωₖ I], [−ωₖ I, 0]],  G2 = (I, I, 0, …, I, 0)ᵀ

    I and 0 have a row for each sensor. The first block of each matrix is there only if 0 is among the frequencies.

    Parameters
    ----------
    frequencies : array_like
        The tracked frequencies in rad/s, none negative. They are put in ascending order, and each counts once.
    outputs : int
        The number of sensors.

    Returns
    -------
    G1 : ndarray of shape (states, states)
        It has 2·outputs states for each positive frequency, and `outputs` states for the frequency 0.
    G2 : ndarray of shape (states, outputs)
        It feeds the error to each block.

    Raises
    ------
    DesignError
        If a frequency is negative, or there are over 500 frequencies or 1,000 states.
    """
    omega = clean_frequencies(frequencies)
    identity = np.eye(checks.integer("outputs", outputs, 1, MAX_CHANNELS, DesignError))
    size = outputs * sum(2 if w else 1 for w in omega)
    if size > MAX_INTERNAL_STATES:
        raise DesignError(
            f"The internal model would have {size} states; the limit is {MAX_INTERNAL_STATES}. Use fewer frequencies.",
            "frequencies",
        )
    # For one output: an integrator at frequency zero, and an oscillator [[0, ω], [−ω, 0]] at each other frequency.
    G1 = linalg.block_diag(*([[0, w], [-w, 0]] if w else [[0]] for w in omega))
    G2 = np.vstack([[[1.0], [0.0]] if w else [[1.0]] for w in omega])
    return np.kron(G1, identity), np.kron(G2, identity)
