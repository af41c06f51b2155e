"""The PDE of a uniform beam solved with no discretisation: its modes and its transfer function."""

import numpy as np

from ...numerics import Array, checks
from ...numerics.notices import InputError, PoleError
from ...numerics.threads import one_thread
from ..beam import Beam
from ..measured import corrected
from .green import Green

MAX_MODES = 20_000
S_BATCH = 64  # values of s at a time, which bounds the memory


def exact_frequencies(beam: Beam, count: int) -> Array:
    """The undamped natural frequencies of a uniform beam, from its PDE.

        ωₖ = (xₖ/length)²·√(E·I/density)

    The xₖ are the roots of cos x·cosh x = 1 (two clamps), cos x·cosh x = −1 (a clamp and a free end), tan x = tanh x (a
    clamp and a pin) or sin x = 0 (two pins). Any measured frequencies take the place of the lowest, and the others are
    then scaled like the last of them.

    Parameters
    ----------
    beam : Beam
        With constant I and density, and no masses or springs. For any other, use a model's `natural_frequencies`.
    count : int
        How many to give, from 1 to 20,000.

    Returns
    -------
    ndarray of shape (count,)
        The lowest frequencies in rad/s, in ascending order.

    Raises
    ------
    InputError
        If the beam is of another kind.
    """
    _refuse(checks.instance("beam", beam, Beam).irregularities)
    count = checks.integer("count", count, 1, MAX_MODES)
    return corrected(beam.computed_frequencies(count), beam.measured_frequencies)


def frequencies_below(beam: Beam, highest: float) -> Array:
    """Every natural frequency up to `highest`."""
    count = 8  # enough for most calls; it doubles until it is
    while True:
        omega = corrected(beam.computed_frequencies(count), beam.measured_frequencies)
        if omega[-1] > highest:
            return omega[omega <= highest]
        if count == MAX_MODES:
            raise InputError(
                f"The beam has too many modes below {highest:.3g} rad/s to check (the limit is {MAX_MODES:,}). "
                "Raise d_kv to a physical value, or lower the controller's gain and frequencies.",
                "beam",
            )
        count = min(2 * count, MAX_MODES)


@one_thread
def exact_transfer(beam: Beam, s: complex) -> Array:
    """The transfer function of the beam's PDE from u to y, with no discretisation.

    Column j of P(s) is what the sensors read of the deflection v that solves

        I·(E + d_kv·s)·v'''' + (density·s² + d_v·s)·v = actuators[j],

    with the conditions of the supports. It is found from the Green's function.

    Parameters
    ----------
    beam : Beam
        A uniform beam with Kelvin–Voigt damping and sensors that are positions, and with no masses, springs or measured
        frequencies. For any other beam, use a model's `transfer`, and raise its n until the result settles.
    s : complex
        One point. For the frequency ω in rad/s, give `1j * omega`.

    Returns
    -------
    ndarray of shape (sensors, actuators)
        P(s), which is complex.

    Raises
    ------
    InputError
        If the beam is of another kind, or s is exactly a pole or too near −E/d_kv, where the poles accumulate.
    """
    check_exact(beam)
    s = checks.complex_number("s", s)
    return exact_transfers(beam, np.array([s]))[0]


def exact_transfers(beam: Beam, s: Array) -> Array:
    """P at each s, stacked along the first axis."""
    half = beam.length / 2
    stiffness = beam.I_along.mean * (beam.E + beam.d_kv * s) / half**3
    if not stiffness.all():
        raise PoleError(f"P(s) is not defined at s = -E/d_kv = {-beam.limit_rate:g}, where its poles accumulate.", "s")
    beta4 = -half * s / stiffness * (beam.density_along.mean * s + beam.d_v)

    # Wavenumbers within an octave of each other are alike enough to share a quadrature rule.
    octaves = np.ceil(np.log2(np.maximum(abs(beta4) ** 0.25, 1)))
    result = np.empty((len(s), len(beam.sensors), len(beam.actuators)), complex)
    for octave in np.unique(octaves):
        group = np.flatnonzero(octaves == octave)
        for batch in np.array_split(group, len(group) // S_BATCH + 1):
            for i, sensor in enumerate(beam.sensor_loads):
                green = Green(beam, beta4[batch], sensor.place[0])
                result[batch, i] = np.column_stack([green.work(load) for load in beam.actuator_loads])
    return result / stiffness[:, None, None]


def check_exact(beam: Beam) -> Beam:
    _refuse(checks.instance("beam", beam, Beam).beyond_exact_solution)
    return beam


def _refuse(reasons: list[str]) -> None:
    if reasons:
        raise InputError(
            f"There is no exact solution here for a beam with {', and '.join(reasons)}. Use a model from "
            "galerkin(beam, n), and raise n until the result settles.",
            "beam",
        )
