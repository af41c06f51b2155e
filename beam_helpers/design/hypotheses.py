"""What the method asks of a plant. Each check refuses with the cause and the cure."""

from __future__ import annotations  # so that help() shows the short names of the types

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ..loop.plant import CIRCLE, Plant, check_plant
from ..numerics import TINY, Array, checks
from ..numerics.notices import DesignError, PoleError
from ..numerics.threads import one_thread
from .internal_model import clean_frequencies

# A gain this small beside its terms counts as zero: inverting it would leave under half the digits.
NEGLIGIBLE_GAIN = 1e-9
# A pole's share of B or C counts as zero only near rounding level, since states in mixed units make honest shares
# small. The Riccati solver's own checks refuse what lies just above.
NEGLIGIBLE_SHARE = 1e-12
# Poles this close, relative to their size, may be copies of one: rounding parts a triple pole by 1e-5.
REPEATED = 1e-4
# A decay rate is what rounding leaves of an integrator's if it is this small beside both the plant's typical slow rate
# and its fastest pole.
NO_DECAY_BESIDE_SLOW, NO_DECAY_BESIDE_FAST = 1e-10, 1e-13


@one_thread
def check_transmission_zeros(model: Plant, frequencies: ArrayLike) -> Array:
    """Check that the actuators can move the sensors independently at each tracked frequency ω, as the design needs.

    That is, P(iω) must have full row rank. Where it does not, iω is a transmission zero, and no controller can follow
    every reference at that frequency.

    Parameters
    ----------
    model : Plant
        A beam's model from `galerkin`, or a plant from `plant`, with the transfer function P.
    frequencies : array_like
        The tracked frequencies in rad/s, in any order.

    Returns
    -------
    ndarray
        The least singular value of P(iω) for each distinct frequency, in ascending order of ω; infinity where iω is
        exactly a pole. A small value means a large control at that frequency.

    Raises
    ------
    DesignError
        If there are fewer actuators than sensors, or at a transmission zero: where that value is below 1e-9 of the size
        that P would have if nothing cancelled. If a finer model has no zero there, the message says to raise n.
    """
    sensors, actuators = check_plant(model).D.shape
    if actuators < sensors:
        raise DesignError(
            f"The {model.name} has fewer actuators ({actuators}) than sensors ({sensors}), so its outputs cannot "
            "follow independent references. Add an actuator or remove a sensor.",
            "model",
        )
    frequencies = clean_frequencies(frequencies)
    idle = np.flatnonzero(~np.vstack([model.B, model.D]).any(axis=0))
    if actuators - len(idle) < sensors:
        raise DesignError(
            f"Actuator {idle[0] + 1} moves nothing, so there is a transmission zero at the frequency "
            f"{frequencies[0]:g} rad/s and at every other. If it is on a support, move it inward.",
            "model",
        )
    # python-control's `zeros` can be silently wrong on badly scaled states, so the rank is tested instead.
    smallest = []
    for omega in frequencies:
        if model.relative_gain(omega) < NEGLIGIBLE_GAIN:
            if model.finer().relative_gain(omega) > 1e3 * NEGLIGIBLE_GAIN:  # clearly not negligible
                raise DesignError(
                    f"The model has a transmission zero at {omega:g} rad/s, a finer one none. Raise n.", "frequencies"
                )
            raise DesignError(
                f"The {model.name} has a transmission zero at the frequency {omega:g} rad/s: there the actuators "
                "cannot move the sensors independently. Move a sensor or an actuator, or leave that frequency out.",
                "frequencies",
            )
        try:
            smallest.append(linalg.svdvals(model.transfer(1j * omega))[-1])
        except PoleError:
            smallest.append(np.inf)
    return np.array(smallest)


def check_shift(plant: Plant, name: str, value: float) -> float:
    shift = checks.positive(name, value, DesignError, or_zero=True)
    limit, reason = check_plant(plant).shift_limit()
    if shift >= limit * (1 - 1e-14):  # the limit is a rounded quotient
        raise DesignError(f"{name} = {shift:g} cannot be reached: {reason}. Choose {name} below {limit:g}.", name)
    return shift


def check_detectable(plant: Plant, alpha1: float) -> None:
    """Each pole that decays more slowly than α₁ must show in some output."""
    scales = plant.scales
    hidden = _hidden_poles(*scales.schur, plant.C @ scales.right[:, : scales.size], alpha1)
    _refuse_hidden(plant, hidden, "alpha1", alpha1, "detectable", "seen by any sensor", "a sensor")


def check_stabilisable(plant: Plant, alpha2: float) -> None:
    """Each pole that decays more slowly than α₂ must answer to some input."""
    scales = plant.scales
    T, U = scales.schur
    transposed = T.T[::-1, ::-1], U[:, ::-1]  # with the states in reverse order, Tᵀ is a Schur form again
    hidden = _hidden_poles(*transposed, (scales.left[: scales.size] @ plant.B).T, alpha2)
    _refuse_hidden(plant, hidden, "alpha2", alpha2, "stabilisable", "controlled by any actuator", "an actuator")


def _hidden_poles(T: Array, U: Array, C: Array, shift: float) -> Iterator[complex]:
    """From the right, the poles λ of A = U T Uᵀ with Re λ ≥ −shift that fail the Hautus test on [A − λI; C]."""
    rounding = 1e-14 * abs(T).max()  # of a pole in the Schur form
    slow = np.diag(T) >= -shift - rounding
    if not slow.any():
        return
    T, U, _, _, count, *_ = linalg.lapack.dtrsen(slow, T, U, job="N")  # moves the slow poles to the front
    T = T[:count, :count]
    seen = C @ U[:, :count] / (np.linalg.norm(C, axis=1, keepdims=True) + TINY)
    size = max(abs(T).max(), shift) or 1.0
    # The fastest pole's rounding error turns the slow poles' eigenvectors, so a true zero can come out this large.
    negligible = np.clip(rounding / size, NEGLIGIBLE_SHARE, NEGLIGIBLE_GAIN)

    poles, vectors = np.linalg.eig(T)
    for i in np.argsort(-poles.real, kind="stable"):
        near = np.flatnonzero(abs(poles - poles[i]) < REPEATED * size)
        if np.linalg.norm(seen @ vectors[:, i]) < negligible:
            yield complex(poles[i].real, abs(poles[i].imag))
        elif len(near) > 1 and i == near[0]:
            # A repeated pole's eigenvectors are arbitrary, and only the mean of its computed copies is accurate.
            pole = poles[near].mean()
            pencil = np.vstack([(T - pole * np.eye(count)) / size, seen])
            if linalg.svdvals(pencil)[-1] < negligible:
                yield complex(pole.real, abs(pole.imag))


def _shows_in_transfer(plant: Plant, pole: complex) -> bool:
    """Whether a simple pole is a pole of P. If so it is controllable and observable, and only bad scaling hid it."""
    distances = np.sort(abs(plant.eigenvalues - pole))
    size = max(abs(pole), plant.rate)
    gap = min(distances[1], size) if len(distances) > 1 else size
    if gap < REPEATED * size:
        return False
    # The mean of (s − λ)·P(s) round a small circle is the residue.
    P = plant.transfers(pole + gap / 100 * CIRCLE)  # so far inside the gap that no other pole contributes
    residue = abs(P.T @ CIRCLE) / len(CIRCLE)
    return bool(residue.max() > 1e-4 * abs(P).max())  # far above what rounding leaves of a cancelled pole


def decays(plant: Plant, pole: complex) -> bool:
    """Whether the pole is left of the imaginary axis by more than rounding error."""
    fastest = abs(plant.eigenvalues).max()
    return -pole.real > min(NO_DECAY_BESIDE_SLOW * plant.rate, NO_DECAY_BESIDE_FAST * fastest)


def _refuse_hidden(
    plant: Plant, poles: Iterator[complex], name: str, shift: float, quality: str, fault: str, part: str
) -> None:
    for pole in poles:
        if _shows_in_transfer(plant, pole):
            continue
        decay, which = -pole.real, plant.describe_pole(pole)
        if not decays(plant, pole):
            raise DesignError(
                f"The {plant.name} is not {quality}: {which} does not decay and cannot be {fault}. Move or add {part}.",
                "model",
            )
        raise DesignError(
            f"{name} = {shift:g} cannot be reached, as the {plant.name} is not {quality} at that rate: {which} decays "
            f"at {decay:.4g} and cannot be {fault}. Move {part}, or choose {name} below {decay:.4g}.",
            name,
        )


def check_weighted(plant: Plant, name: str, Q: Array, shift: float) -> None:
    """A pole that is too slow needs a weight, or the Riccati equation has no reason to move it."""
    if not Q.any() and plant.margin <= shift:
        raise DesignError(
            f"The decay rate {shift:g} cannot be reached: {plant.describe_pole(plant.eigenvalues[0])} is slower and "
            f"has no weight in {name}. Give a positive {name}.",
            name,
        )


def check_internal_model_weighted(Q0: Array, G1: Array) -> None:
    """(Q0, G1) must be observable."""
    if Q0.shape == G1.shape and np.array_equal(Q0 != 0, np.eye(len(G1))):  # each state has a weight of its own
        return
    T, U = linalg.schur(G1)
    pole = next(_hidden_poles(T, U, Q0, 0), None)
    if pole is not None:
        raise DesignError(
            f"Q0 gives no weight to part of the internal model at {pole.imag:.4g} rad/s, so (Q0, G1) is not "
            "observable. Give a positive scalar, or a matrix of full column rank.",
            "Q0",
        )
