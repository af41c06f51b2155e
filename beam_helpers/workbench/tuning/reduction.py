"""Balanced truncation of a plant that need not be stable, by SLICOT's AB09MD."""

import numpy as np
import slycot
from scipy import linalg
from slycot.exceptions import SlycotArithmeticError

from ...loop.plant import Plant, channel_scales
from ...numerics import Array
from ...numerics.notices import DesignError

LASTING = 1e-3  # of the rate; a pole that decays more slowly is kept as an unstable one is, for it may be an integrator
WEAKEST = 1e-6  # of the strongest state; weaker ones change no design, and would only make it stiff
TWINS = 0.9  # the Hankel singular values of a lightly damped mode's two states are closer than this ratio


def reduced(plant: Plant, states: int, rate: float) -> Plant:
    """The plant's unstable part, whole, and as much of the rest as makes `states`, whatever coordinates it came in."""
    # Each channel is brought to unit size, so that its units do not decide which states are kept.
    shift = max(2 * plant.eigenvalues[0].real, 0) + rate / 10  # to the right of every pole
    rows, columns = channel_scales(plant.transfers(shift + rate * np.array([0, 1j, 10j])) - plant.D)
    A, B, C = plant.scales.separated(plant.B / columns, plant.C / rows)
    A, B, C, unstable, values = _balanced(A, B, C, -LASTING * rate)

    room = max(states - unstable, 0)
    stable = int(np.count_nonzero(values[:room] > WEAKEST * values.max(initial=0)))
    # Half of a mode would be a slow real pole that the plant does not have, with the static gain of the mode's peak.
    if 0 < stable < len(values) and values[stable] > TWINS * values[stable - 1]:
        stable += 1
    kept = slice(unstable, unstable + stable)
    parts = [(A[kept, kept], B[kept], C[:, kept])]
    if unstable:
        parts.insert(0, _balanced_unstable(A[:unstable, :unstable], B[:unstable], C[:, :unstable], shift))

    As, Bs, Cs = zip(*parts, strict=True)
    B, C = np.vstack(Bs), np.hstack(Cs)
    if not len(B):  # P is its feedthrough alone, and a plant needs a state
        return Plant(-rate * np.eye(1), 0 * plant.B[:1], 0 * plant.C[:, :1], plant.D, rate=rate)
    return Plant(linalg.block_diag(*As), B * columns, C * rows, plant.D, rate=rate)


def _balanced(A: Array, B: Array, C: Array, boundary: float) -> tuple[Array, Array, Array, int, Array]:
    """(A, B, C) in two uncoupled parts, the size of the first, and the Hankel singular values of the second.

    The first has the poles from `boundary` rightward. The second has the others, balanced and minimal.
    """
    try:  # continuous time, the square-root method that balances, and scaling first
        size, Ar, Br, Cr, stable, values = slycot.ab09md("C", "B", "S", len(A), B.shape[1], len(C), A, B, C, boundary)
    except SlycotArithmeticError:
        raise DesignError(
            "The plant cannot be reduced for the tuning: rounding cannot tell its slowest poles from unstable ones. "
            "Give it in modal coordinates, or leave out its fastest poles.",
            "beams",
        ) from None
    unstable = len(A) - stable
    return Ar, Br, Cr, unstable, values[: size - unstable]


def _balanced_unstable(A: Array, B: Array, C: Array, shift: float) -> tuple[Array, Array, Array]:
    """The same system, in states that do not depend on those it came in. The weights act on them.

    They are those that balance it once it is shifted left. Truncating it there would invent unstable poles.
    """
    A, B, C, _, _ = _balanced(A - shift * np.eye(len(A)), B, C, 0)
    return A + shift * np.eye(len(A)), B, C
