"""What a modal test gives: damping ratios and natural frequencies, each listed by mode."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numerics import Array, checks
from ..numerics.notices import InputError, warn

MAX_LISTED = 200
# A first mode with ζ = 0.5 loses 97% of its swing in one cycle, so nobody has measured it; 0.5% is typical.
# Above 0.2 is rare even with a damping layer.
DOUBTFUL_RATIO, IMPOSSIBLE_RATIO = 0.2, 0.5
# Handbook constants and a real clamp leave a model 10% or 20% off. A missed mode is a factor of 1.5 to 6.
DOUBTFUL_FACTOR, IMPOSSIBLE_FACTOR = 1.5, 2.0


def by_mode(values: Any, count: int) -> Array:
    """One value for each of `count` modes; the last one listed holds for the rest."""
    values = np.atleast_1d(values)
    return values[np.minimum(np.arange(count), len(values) - 1)]


def corrected(omega: Array, measured: Sequence[float]) -> Array:
    """The lowest frequencies `omega`, with the measured ones in their place and the others scaled like the last."""
    known = min(len(measured), len(omega))
    if not known:
        return omega
    return np.append(measured[:known], omega[known:] * measured[known - 1] / omega[known - 1])


def check_damping_ratio(value: Any) -> float | tuple[float, ...]:
    ratios = checks.vector("damping_ratio", value, MAX_LISTED)
    if ratios.min() <= 0:
        raise InputError(
            f"damping_ratio must be positive, not {ratios.min():g}. Bare metal has about 0.001.", "damping_ratio"
        )
    first = ratios[0]
    if first >= IMPOSSIBLE_RATIO or ratios.max() >= 1:
        typed = first if first >= IMPOSSIBLE_RATIO else ratios.max()
        raise InputError(
            f"damping_ratio = {typed:g} would hardly let the mode vibrate. It is a fraction, not per cent: "
            f"for {typed:g}% write {typed / 100:g}.",
            "damping_ratio",
        )
    if first > DOUBTFUL_RATIO:
        warn(
            f"damping_ratio = {first:g} means {100 * first:g}%, which few beams have. If it was typed in per cent, "
            f"write {first / 100:g}.",
            stacklevel=2,
        )
    return tuple(ratios.tolist()) if np.ndim(value) else float(first)


def check_frequencies(value: Any) -> tuple[float, ...]:
    if value is None or (isinstance(value, list | tuple | np.ndarray) and not np.size(value)):
        return ()
    measured = checks.vector("measured_frequencies", value, MAX_LISTED)
    if measured.min() <= 0:
        raise InputError(
            "measured_frequencies must be positive. List the bending modes from the first one up.",
            "measured_frequencies",
        )
    falls = np.flatnonzero(np.diff(measured) <= 0)
    if falls.size:
        raise InputError(
            f"measured_frequencies must increase, but entry {falls[0] + 2} is not above entry {falls[0] + 1}. "
            "List them in order, from the first mode up.",
            "measured_frequencies",
        )
    return tuple(measured.tolist())


def check_near(measured: Sequence[float], factors: Array) -> None:
    """Measured frequencies correct a model by these factors; they cannot stand in for a wrong model."""
    worst = int(abs(np.log(factors)).argmax())
    distance = max(factors[worst], 1 / factors[worst])
    if distance <= DOUBTFUL_FACTOR:
        return
    frequencies = measured[worst], measured[worst] / factors[worst]
    given, own = (f"{omega:.4g} rad/s ({omega / (2 * np.pi):.4g} Hz)" for omega in frequencies)
    message = (
        f"measured_frequencies puts mode {worst + 1} at {given}, far from the model's {own}. Check that they are in "
        "rad/s (in a case file, measured_frequencies_hz takes Hz), that no bending mode is left out, and the units "
        "of E, I and density."
    )
    if distance > IMPOSSIBLE_FACTOR:
        raise InputError(message, "measured_frequencies")
    warn(message, stacklevel=2)
