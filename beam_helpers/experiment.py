"""The parameters of the notebooks, checked and made into a beam and its signals. It serves them, and is not public."""

from __future__ import annotations  # so that help() shows the short names of the types

import reprlib
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from . import paper, plots
from .loop.signals import Sampled, sampled
from .model.beam import Beam
from .model.galerkin import MAX_N
from .numerics import Array, Function, checks
from .numerics.notices import InputError

MAX_POWER = 30  # such a profile already reaches 2³⁰/3
HIGHEST_HARMONIC = 249  # with two sensors, the internal model is then at its limit of 1,000 states
MAX_REFERENCE_CORNERS = 1000
OTHER_RIGS = "For another number of them, write a case file."


def defaults() -> dict[str, Any]:
    """What paper.py holds for the notebooks' parameters. A reader may have edited that file."""
    return {
        "E": paper.BEAM.E,
        "d_kv": paper.BEAM.d_kv,
        "d_v": paper.BEAM.d_v,
        "sensors": paper.BEAM.sensors,
        "n_design": paper.N_DESIGN,
        "n_simulation": paper.N_SIMULATION,
        "q": paper.Q,
        "order": paper.ORDER,
        "alpha1": paper.ALPHA1,
        "alpha2": paper.ALPHA2,
        "low_gain": paper.LOW_GAIN,
        "low_gain_q": paper.LOW_GAIN_Q,
    }


def check(parameters: dict[str, Any]) -> None:
    """Refuse at once, and by its own name, a parameter that would stop a notebook only later.

    Parameters
    ----------
    parameters : dict
        Values by name. Those checked are the models' sizes, the harmonics and the low gain; `beam` checks the beam's.

    Raises
    ------
    InputError
        If one of them is outside its limits.
    """
    for name, value in parameters.items():
        if name in ("n_hand", "n_design", "n_simulation"):
            checks.integer(name, value, paper.BEAM.least_n, MAX_N)
        elif name in ("q", "low_gain_q"):
            frequencies(value, name)
        elif name == "low_gain":
            checks.positive(name, value)


def beam(E: float, d_kv: float, d_v: float, sensors: ArrayLike, profile_powers: ArrayLike) -> Beam:
    """The paper's beam, clamped at −1 and 1 and with its disturbance, but with these constants, sensors and actuators.

    Parameters
    ----------
    E : float
        The elastic modulus, which is positive. The paper has 10.
    d_kv : float
        The Kelvin–Voigt damping, which is positive. The paper has 0.01.
    d_v : float
        The viscous damping, zero or more. The paper has 0.4.
    sensors : array_like of shape (2,)
        The two positions, between −1 and 1, at which the deflection is read. The paper has [-0.6, 0.3].
    profile_powers : array_like of shape (2, 2)
        For each actuator, the whole numbers a and b, from 0 to 30, of its profile (1 + ξ)ᵃ·(1 − ξ)ᵇ/3. The paper has
        [[2, 6], [6, 2]].

    Returns
    -------
    Beam
        For `galerkin` and the `exact_` functions.
    """
    if checks.number("d_kv", d_kv) <= 0:
        raise InputError(
            f"d_kv must be positive, not {d_kv:g}. The method needs the Kelvin–Voigt damping: it leaves only finitely "
            "many slow modes, so that a finite model can stand for the beam.",
            "d_kv",
        )
    positions = checks.array("sensors", sensors)
    if positions.shape != (2,):
        raise InputError(
            f"sensors must be two positions, like [-0.6, 0.3], not {reprlib.repr(sensors)}. {OTHER_RIGS}", "sensors"
        )
    if positions[0] == positions[1]:
        raise InputError(
            f"Both sensors are at {positions[0]:g}, so they cannot follow two references. Move one.", "sensors"
        )
    powers = checks.array("profile_powers", profile_powers)
    if powers.shape != (2, 2):
        raise InputError(
            "profile_powers must be a pair of powers for each of the two actuators, like [[2, 6], [6, 2]], "
            f"not {reprlib.repr(profile_powers)}. {OTHER_RIGS}",
            "profile_powers",
        )
    if not np.isin(powers, range(MAX_POWER + 1)).all():
        raise InputError(
            f"profile_powers must be whole numbers from 0 to {MAX_POWER}, not {profile_powers!s}.", "profile_powers"
        )
    if (powers[0] == powers[1]).all():
        raise InputError(
            "profile_powers gives both actuators one profile, so they cannot steer two outputs.", "profile_powers"
        )
    actuators = [_profile(a, b) for a, b in powers.astype(int).tolist()]
    return Beam(
        E=E,
        I=paper.BEAM.I,
        d_kv=d_kv,
        d_v=d_v,
        actuators=actuators,
        sensors=positions.tolist(),
        disturbances=paper.BEAM.disturbances,
    )


def _profile(a: int, b: int) -> Function:
    return lambda x: (1 + x) ** a * (1 - x) ** b / 3


def frequencies(q: int, name: str = "q") -> Array:
    """The harmonics of the paper's period, up to the number `q`.

    Returns 0, π, …, qπ in rad/s. Unless q is a whole number from 0 to 249, it is refused under the given `name`.
    """
    return np.pi * np.arange(checks.integer(name, q, 0, HIGHEST_HARMONIC) + 1)


def reference(corners: ArrayLike) -> Sampled:
    """The signal that joins the `corners` by straight lines, and repeats with the paper's period of 2.

    Each corner is a pair of a time and a value, and the times rise from 0 to 2 at most. The paper's triangle is [[0,
    0.1], [1, 0.5]]. Returns a signal for `simulate`, which can also be called on times.
    """
    points = checks.array("reference_corners", corners)
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(
            "reference_corners must be pairs of a time and a value, like [[0, 0.1], [1, 0.5]], "
            f"not {reprlib.repr(corners)}.",
            "reference_corners",
        )
    checks.integer("The number of reference_corners", len(points), 1, MAX_REFERENCE_CORNERS, key="reference_corners")
    times, values = points.T
    outside = times[(times < 0) | (times > paper.PERIOD)]
    if outside.size:
        raise InputError(
            f"reference_corners has the time {outside[0]:g}, outside the period. "
            f"Give times from 0 to {paper.PERIOD:g}.",
            "reference_corners",
        )
    checks.check_increasing("The times of reference_corners", times, strictly=True, key="reference_corners")
    signal = sampled(times, values, paper.PERIOD)
    if signal.values[-1] != signal.values[0]:
        raise InputError(
            f"reference_corners has the value {values[0]:g} at the start of the period and {values[-1]:g} at its end, "
            f"the next one's start. The reference cannot jump, so put the last corner before {paper.PERIOD:g}.",
            "reference_corners",
        )
    return signal


def fourier_series(signal: Sampled, highest: int) -> Array:
    """The Fourier series of a `signal` from `reference`, up to the harmonic `highest`.

    Returns the complex c₀, …, c_highest with which the signal is Re Σ cₖ·exp(ikπt). Notebook 01 has the formula.
    """
    slopes = np.diff(signal.values) / np.diff(signal.t)
    bends = slopes - np.roll(slopes, 1)  # the change of slope at each corner
    omega = np.pi * np.arange(1, highest + 1)
    waves = -np.exp(-1j * np.outer(omega, signal.t[:-1])) @ bends / omega**2
    mean = np.trapezoid(signal.values, signal.t) / paper.PERIOD
    return np.append(mean, waves)


def paper_axes(ax: Axes, low: float, high: float) -> None:
    """Give the axes `ax` the vertical range of the paper's figure, from `low` to `high`.

    The range is widened if it would cut a curve off, and is not used if the curves would fill under a third of it.
    """
    if ax.dataLim.height > (high - low) / 3:
        plots.widen(ax, low, high)
