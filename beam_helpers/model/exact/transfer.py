"""The PDE of a uniform beam solved with no discretisation: its modes and its transfer function."""

import numpy as np

from ...numerics import Array, checks
from ...numerics.threads import one_thread
from ..beam import Beam
from ..measured import corrected
from .green import Green

MAX_MODES = 20_000
S_BATCH = 64  # values of s at a time, which bounds the memory


def exact_frequencies(beam: Beam, count: int) -> Array:
    """A uniform beam's first natural frequencies in rad/s, with any measured ones in their place."""
    _refuse(checks.instance("beam", beam, Beam).irregularities)
    count = checks.integer("count", count, 1, MAX_MODES)
    return corrected(beam.computed_frequencies(count), beam.measured_frequencies)


def frequencies_below(beam: Beam, highest: float) -> Array:
    """Every natural frequency up to `highest`."""
    count = 8  # enough for most calls; it doubles until it is
    while (omega := corrected(beam.computed_frequencies(count), beam.measured_frequencies))[-1] <= highest:
        if count == MAX_MODES:
            raise ValueError(
                f"The beam has too many modes below {highest:.3g} rad/s to check (the limit is {MAX_MODES:,}). "
                "Raise d_kv to a physical value, or lower the controller's gain and frequencies."
            )
        count = min(2 * count, MAX_MODES)
    return omega[omega <= highest]


@one_thread
def exact_transfer(beam: Beam, s: complex) -> Array:
    """P(s) from I·(E + d_kv·s)·v'''' + (density·s² + d_v·s)·v = b, by its Green's function."""
    return exact_transfers(check_exact(beam), np.array([checks.complex_number("s", s)]))[0]


def exact_transfers(beam: Beam, s: Array) -> Array:
    """P at each s, stacked along the first axis."""
    half = beam.length / 2
    stiffness = beam.I_along.mean * (beam.E + beam.d_kv * s) / half**3
    if not stiffness.all():
        raise ValueError(f"P(s) is not defined at s = -E/d_kv = {-beam.limit_rate:g}, where its poles accumulate.")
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
        raise ValueError(
            f"There is no exact solution here for a beam with {', and '.join(reasons)}. Use a model from "
            "galerkin(beam, n), and raise n until the result settles."
        )
