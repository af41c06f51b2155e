"""What the method asks of a plant. Each check refuses with the cause and the cure."""

from typing import Any

import numpy as np
from scipy import linalg

from ..loop.plant import Plant, check_plant
from ..numerics import Array, checks
from ..numerics.threads import one_thread
from .errors import DesignError
from .internal_model import clean_frequencies

# A gain this small beside its terms counts as zero: inverting it would leave under half the digits.
NEGLIGIBLE_GAIN = 1e-9
# A pole's share of B or C counts as zero only near rounding level, since states in mixed units make honest shares
# small. The Riccati solver's own checks refuse what lies just above.
NEGLIGIBLE_SHARE = 1e-12


@one_thread
def check_transmission_zeros(model: Plant, frequencies: Any) -> Array:
    """The smallest singular value of P(iω) at each frequency, or infinity at a pole; refuses where P loses row rank.

    python-control's `zeros` can be silently wrong on badly scaled states, so the rank is tested instead.
    """
    sensors, actuators = check_plant(model).D.shape
    if actuators < sensors:
        raise DesignError(
            f"The {model.name} has fewer actuators ({actuators}) than sensors ({sensors}), so its outputs cannot "
            "follow independent references. Add an actuator or remove a sensor."
        )
    smallest = []
    for omega in clean_frequencies(frequencies):
        if model.relative_gain(omega) < NEGLIGIBLE_GAIN:
            raise DesignError(
                f"The {model.name} has a transmission zero at the frequency {omega:g} rad/s: there the actuators "
                "cannot move the sensors independently. Move a sensor or an actuator, or leave that frequency out."
            )
        try:
            smallest.append(np.linalg.svd(model.transfer(1j * omega), compute_uv=False)[-1])
        except ValueError:
            smallest.append(np.inf)
    return np.array(smallest)


def check_shift(plant: Plant, name: str, value: float) -> float:
    shift = checks.positive(name, value, DesignError, or_zero=True)
    limit, reason = check_plant(plant).shift_limit()
    if shift >= limit * (1 - 1e-14):  # the limit is a rounded quotient
        raise DesignError(f"{name} = {shift:g} cannot be reached: {reason}. Choose {name} below {limit:g}.")
    return shift


def check_detectable(plant: Plant, alpha1: float) -> None:
    """Each pole that decays more slowly than α₁ must show in some output."""
    scales = plant.scales
    pole = _hidden_pole(scales.slow, plant.C @ scales.right[:, : scales.size], alpha1)
    if pole is not None:
        raise _out_of_reach(plant, pole, "alpha1", alpha1, "detectable", "seen by any sensor", "a sensor")


def check_stabilisable(plant: Plant, alpha2: float) -> None:
    """Each pole that decays more slowly than α₂ must answer to some input."""
    scales = plant.scales
    pole = _hidden_pole(scales.slow.T, (scales.left[: scales.size] @ plant.B).T, alpha2)
    if pole is not None:
        raise _out_of_reach(plant, pole, "alpha2", alpha2, "stabilisable", "controlled by any actuator", "an actuator")


def _hidden_pole(A: Array, C: Array, shift: float) -> complex | None:
    """The rightmost pole λ with Re λ ≥ −shift at which [A − λI; C] loses rank (the Hautus test), if there is one."""
    rounding = 1e-14 * np.abs(A).max()
    T, U, count = linalg.schur(A, sort=lambda real, imaginary: real >= -shift - rounding)
    T, seen = T[:count, :count], C @ U[:, :count]
    seen = seen / (np.linalg.norm(C, axis=1, keepdims=True) + np.finfo(float).tiny)
    size = max(np.abs(T).max(initial=0), shift) or 1.0
    for pole in np.sort_complex(np.linalg.eigvals(T))[::-1]:
        if pole.imag >= 0:
            pencil = np.vstack([(T - pole * np.eye(count)) / size, seen])
            if np.linalg.svd(pencil, compute_uv=False)[-1] < NEGLIGIBLE_SHARE:
                return complex(pole)
    return None


def _out_of_reach(
    plant: Plant, pole: complex, name: str, shift: float, quality: str, fault: str, part: str
) -> DesignError:
    decay, which = -pole.real, plant.describe_pole(pole)
    if decay <= 1e-12 * plant.rate:  # zero but for rounding
        return DesignError(
            f"The {plant.name} is not {quality}: {which} does not decay and cannot be {fault}. Move or add {part}."
        )
    return DesignError(
        f"{name} = {shift:g} cannot be reached, as the {plant.name} is not {quality} at that rate: {which} decays at "
        f"{decay:.4g} and cannot be {fault}. Move {part}, or choose {name} below {decay:.4g}."
    )


def check_weighted(plant: Plant, name: str, Q: Array, shift: float) -> None:
    """A pole that is too slow needs a weight, or the Riccati equation has no reason to move it."""
    if plant.margin <= shift and not Q.any():
        raise DesignError(
            f"The decay rate {shift:g} cannot be reached: {plant.describe_pole(plant.eigenvalues[0])} is slower and "
            f"has no weight in {name}. Give a positive {name}."
        )


def check_internal_model_weighted(Q0: Array, G1: Array) -> None:
    """(Q0, G1) must be observable."""
    if Q0.shape == G1.shape and np.array_equal(Q0 != 0, np.eye(len(G1))):  # each state has a weight of its own
        return
    pole = _hidden_pole(G1, Q0, 0)
    if pole is not None:
        raise DesignError(
            f"Q0 gives no weight to part of the internal model at {pole.imag:.4g} rad/s, so (Q0, G1) is not "
            "observable. Give a positive scalar, or a matrix of full column rank."
        )
