"""Step 1, and the condition on the plant that every internal-model controller needs."""

from typing import Any

import numpy as np

from ..loop.controller import internal_dynamics
from ..model.beam import MAX_CHANNELS
from ..model.exact import exact_transfer
from ..model.galerkin import Model
from ..numerics import checks
from ..numerics.checks import Array
from .errors import DesignError

MAX_STATES = 1000
NEGLIGIBLE = 1e-9  # a gain this small beside the terms that make it up counts as zero


def clean_frequencies(frequencies: Any) -> Array:
    """The frequencies as a set: ascending, each once."""
    omega = np.sort(checks.vector("frequencies", frequencies, MAX_STATES // 2, DesignError))
    if omega[0] < 0:
        raise DesignError(f"frequencies must not be negative: give {-omega[0]:g} for {omega[0]:g}, which covers both.")
    return omega[np.append(True, np.diff(omega) > 1e-13 * omega[1:])]


def internal_model(frequencies: Any, outputs: int) -> tuple[Array, Array]:
    """G1 = diag(0, Ω₁, …, Ω_q) and G2 = (I, I, 0, …, I, 0)ᵀ of Step 1, in ascending order of frequency."""
    omega = clean_frequencies(frequencies)
    identity = np.eye(checks.integer("outputs", outputs, 1, MAX_CHANNELS, DesignError))
    if (size := outputs * (2 * len(omega) - (omega[0] == 0))) > MAX_STATES:
        raise DesignError(
            f"The internal model would have {size} states; the limit is {MAX_STATES}. Use fewer frequencies."
        )
    G2 = np.concatenate([[1.0, 0.0] if w else [1.0] for w in omega])
    return internal_dynamics(omega, outputs), np.kron(G2[:, None], identity)


def check_transmission_zeros(model: Model, frequencies: Any) -> Array:
    """The smallest singular value of P(iω) at each frequency; refuses where P(iω) loses row rank.

    python-control's `zeros` can be silently wrong on these states, so the rank is tested instead,
    with rows and columns scaled to make the test independent of units.
    """
    p, m = len(checks.instance("model", model, Model).C), model.B.shape[1]
    if m < p:
        raise DesignError(
            f"The beam has fewer actuators ({m}) than sensors ({p}), so its outputs cannot follow independent "
            "references. Add an actuator or remove a sensor."
        )
    smallest = []
    for omega in clean_frequencies(frequencies):
        c, d, b = model.modal_outputs, model.modal_denominators(1j * omega), model.modal_inputs
        P = (c / d) @ b
        scale = np.sqrt(np.outer(c**2 @ np.abs(1 / d), np.abs(1 / d) @ b**2)) + 1e-300
        scaled, plain = np.linalg.svd([P / scale, P], compute_uv=False)[:, -1]
        if NEGLIGIBLE <= scaled < 1e-2:  # with a rough load, the model's error can hide a zero of the PDE
            scaled = np.linalg.svd(exact_transfer(model.beam, 1j * omega) / scale, compute_uv=False)[-1]
        if scaled < NEGLIGIBLE:
            raise DesignError(
                f"The beam has a transmission zero at the frequency {omega:g} rad/s: there the actuators cannot move "
                "the sensors independently. Move a sensor or an actuator, or leave that frequency out."
            )
        smallest.append(plain)
    return np.array(smallest)
