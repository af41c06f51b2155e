"""Antiresonances beside the tracked frequencies.

An internal model needs the sign of P at its frequencies, and that sign flips at an antiresonance. A model places
those less well than its resonances, since they move with the sensor and the actuator.
"""

import numpy as np

from ..loop.plant import Plant, channel_scales
from ..numerics import Array

NEAR = 0.15  # on measured beams, a model's antiresonances were up to 14% off
SHARP = 0.2  # the damping ratio below which a zero turns the phase within about that distance
POINTS = 1000  # which place a zero to the four digits that are printed


def antiresonance_warnings(model: Plant, frequencies: Array) -> list[str]:
    found = {omega: _nearest(model, omega) for omega in frequencies[frequencies > 0]}
    return [
        f"The tracked {omega / (2 * np.pi):.4g} Hz lies beside an antiresonance, at {zero / (2 * np.pi):.4g} Hz. If "
        "the real one is on its other side, as a slightly misplaced sensor or actuator can make it, the loop may be "
        "unstable. Check the phase there with a sine before you close the loop, or leave that frequency out."
        for omega, zero in found.items()
        if zero
    ]


def _nearest(model: Plant, tracked: float) -> float | None:
    """A sharp dip of det(P(iω) P(i·tracked)⁺), which is what the internal model sees with any number of channels."""
    omega = np.geomspace(tracked / (1 + NEAR), tracked / (1 - NEAR), POINTS)
    nearby = model.transfers(1j * omega)
    rows, columns = channel_scales(nearby)  # so that no channel is lost for its units
    inverse = np.linalg.pinv(model.transfer(1j * tracked) / rows / columns)
    gain = np.linalg.det(nearby / rows / columns @ inverse)
    size = abs(gain)
    dips = 1 + np.flatnonzero((size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]))
    # Beside a zero, the gain over its slope is the distance to that zero. Between two resonances it is far larger.
    slope = abs(np.gradient(gain, omega))
    is_sharp = size < SHARP * omega * slope
    zeros = omega[dips[is_sharp[dips]]]
    return zeros[abs(zeros - tracked).argmin()] if zeros.size else None
